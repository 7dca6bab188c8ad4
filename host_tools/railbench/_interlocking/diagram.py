"""The station as SVG. Each part has a key, by which a preview or a live panel gives it a class."""

from collections.abc import Mapping
from typing import Any

from railbench._files import InputError
from railbench._interlocking.layout import BRANCHES, End, Layout
from railbench._interlocking.placement import place_tracks
from railbench._interlocking.table import Route, Table
from railbench._output import template

_COLUMN, _ROW = 124, 96
_LEFT, _TOP = 110, 84
_JOINT = 2

_Point = tuple[float, float]


def leg_key(track: str, leg: str) -> str:
    return f"leg:{leg}:{track}"


def route_legs(layout: Layout, route: Route) -> list[tuple[str, str]]:
    """Each track and leg that the route runs over."""
    return [
        (step.track, leg)
        for step in route.path
        for leg in (step.entry, step.exit or layout.exits(step.start)[0])
    ]


def preview_of(table: Table, route: Route) -> dict[str, str]:
    locked = [*route.locked_signals, *(table.routes[name].signal for name in route.locked_routes)]
    classes = {f"signal:{name}": "stop" for name in locked}
    classes |= {f"signal:{name}": "clear" for name in (route.signal, *route.group)}
    return classes | {leg_key(*leg): "lit" for leg in route_legs(table.layout, route)}


class _Geometry:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.places = place_tracks(layout)
        left = min(place.x for place in self.places.values())
        top = min(place.y for place in self.places.values())
        self.centres = {
            name: (_LEFT + _COLUMN * (place.x - left), _TOP + _ROW * (place.y - top))
            for name, place in self.places.items()
        }

    def side(self, end: End) -> int:
        return self.places[end.track].side(end.leg)

    def leg(self, end: End) -> list[_Point]:
        """From the track's centre to its joint with the next."""
        x, y = self.centres[end.track]
        side, other = self.side(end), self._layout.links.get(end)
        is_branch = end.leg in BRANCHES
        if not other:
            rise = is_branch * (_ROW / 3 if end.leg == "R" else -_ROW / 3)
            return [(x, y), (x + side * _COLUMN / 2, y + rise)]
        far_x, far_y = self.centres[other.track]
        if self.side(other) == side or (far_x - x) * side <= 0:  # a loop: go round
            turn = x + side * _COLUMN * 0.45
            below = max(y, far_y) + _ROW * 0.55
            start = [] if is_branch else [(turn, y)]
            return [(x, y), *start, (turn, below), ((x + far_x) / 2, below)]
        if y == far_y or is_branch == (other.leg in BRANCHES):
            return [(x, y), ((x + far_x) / 2, (y + far_y) / 2)]
        if is_branch:
            knee = x + side * _COLUMN * 0.4
            return [(x, y), (knee, far_y), (x + side * _COLUMN * 0.65, far_y)]
        return [(x, y), (far_x - side * _COLUMN * 0.65, y)]


def _shortened(points: list[_Point]) -> str:
    (x0, y0), (x1, y1) = points[-2:]
    share = _JOINT / (abs(complex(x1 - x0, y1 - y0)) or 1)
    points = [*points[:-1], (x1 - (x1 - x0) * share, y1 - (y1 - y0) * share)]
    return " ".join(f"{x:.0f},{y:.0f}" for x, y in points)


def draw(layout: Layout, classes: Mapping[str, str] | None = None, caption: str = "") -> str:
    geometry = _Geometry(layout)
    tracks: list[dict[str, Any]] = []
    for name, track in layout.tracks.items():
        legs = {
            leg_key(name, leg): _shortened(geometry.leg(End(name, leg)))
            for leg in layout.legs(name)
        }
        x, y = geometry.centres[name]
        goes_up = "R" in layout.legs(name) and geometry.leg(End(name, "R"))[-1][1] <= y
        tracks.append({"name": name, "points": track.point_names, "legs": legs, "x": x, "y": y})
        tracks[-1] |= {"label_y": y + 21 if goes_up else y - 12, "stops": []}
    by_name = {track["name"]: track for track in tracks}
    for name, destination in layout.destinations.items():
        by_name[destination.tracks[0]]["stops"].append(name)
    signals: list[dict[str, Any]] = []
    stacked: dict[End, int] = {}
    for name, signal in layout.signals.items():
        x, y = geometry.leg(signal.entry)[-1]
        direction = -geometry.side(signal.entry)
        level = stacked[signal.entry] = stacked.get(signal.entry, -1) + 1
        y -= direction * (17 + 28 * level)  # on the driver's left
        signals.append(
            {"name": name, "x": x, "y": y, "direction": direction, "shunts": signal.shunts}
        )
    return template(__file__, "station.svg").render(
        title=caption or layout.name,
        width=max(x for x, _ in geometry.centres.values()) + _LEFT,
        height=max(y for _, y in geometry.centres.values()) + _TOP - 10,
        tracks=tracks,
        signals=signals,
        buffers=[geometry.leg(end)[-1] for end in sorted(layout.buffers)],
        crossings={name: geometry.centres[x.tracks[0]] for name, x in layout.crossings.items()},
        classes=classes or {},
    )


def draw_preview(table: Table, name: str) -> str:
    layout = table.layout
    if name not in table.routes:
        raise InputError(f"{layout.path}: no route {name}; `interlock routes` lists them")
    return draw(layout, preview_of(table, table.routes[name]), f"{layout.name}: {name}")
