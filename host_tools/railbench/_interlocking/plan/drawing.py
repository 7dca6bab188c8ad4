"""Draws a placed station: its rails, its symbols, and labels that keep clear of both."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from railbench._interlocking.layout import BRANCHES, End, Layout, Signal
from railbench._interlocking.plan import symbols
from railbench._interlocking.plan.place import Places
from railbench._interlocking.plan.shapes import Box, Disc, Part, Shape, Stroke, Text, box_of, pixels
from railbench._interlocking.plan.space import Space, nearest_on, without_straight_corners
from railbench._interlocking.plan.symbols import turned
from railbench._output import translated

_MARGIN = 24
_NARROWEST_LEGEND = 900
_PLAINLY_NEARER = 3
_SIGNAL_LEVELS = (16, 34, 52)  # from the rail; several may share a joint


class Drawing(NamedTuple):
    parts: list[Part]
    shown: set[str]  # the legend's entries that it needs

    @property
    def box(self) -> Box:
        shapes = [shape for part in self.parts for shape in part.shapes]
        return Box.around(box_of(shapes).corners if shapes else [0, 960 + 320j], _MARGIN)

    def framed(self, title: str, language: str = "en") -> "Drawing":
        """With a title above it and a legend below."""
        box = self.box
        heading = Text(0, title, "title", is_flush_left=True)
        left, right = box.left + _MARGIN, max(box.right, box.left + _NARROWEST_LEGEND)
        shapes: list[Shape] = []
        at = complex(left, box.bottom + 20)
        for name, sample in (symbols.LEGEND[key] for key in symbols.LEGEND if key in self.shown):
            text, room = (
                Text(0, translated(name, language), "note", is_flush_left=True),
                box_of(sample),
            )
            width = room.size.real + 6 + text.width
            if at.real + width > right:
                at = complex(left, at.imag + 40)
            shapes += (shape.moved(at - room.left) for shape in sample)
            shapes.append(text.moved(at + width - text.width / 2))
            at += width + 18
        top = [heading.moved(complex(left + heading.width / 2, box.top - 6))]
        return self._replace(
            parts=[*self.parts, Part("title", "", [*top]), Part("legend", "", shapes)]
        )

    def above(self, table: Part) -> "Drawing":
        corner = complex(self.box.left + _MARGIN, self.box.bottom + _MARGIN)
        moved = table._replace(shapes=[shape.moved(corner) for shape in table.shapes])
        return self._replace(parts=[*self.parts, moved])


def leg_key(track: str, leg: str) -> str:
    return f"leg:{leg}:{track}"


def draw_plan(layout: Layout, places: Places) -> Drawing:
    return _Draughtsman(layout, places).draw()


class _Draughtsman:
    def __init__(self, layout: Layout, places: Places) -> None:
        self._layout, self._space = layout, Space()
        self._centres = {name: pixels(place.centre) for name, place in places.items()}
        self._legs = {
            End(name, leg): [self._centres[name], *map(pixels, place.legs[leg])]
            for name, place in places.items()
            for leg in layout.legs(name)
        }
        self._parts: dict[tuple[str, str], list[Shape]] = {}
        self._shown: set[str] = set()

    def draw(self) -> Drawing:
        """What cannot move comes first, and then the labels that most need to be close."""
        layout = self._layout
        for end, spots in self._legs.items():
            self._fix("track", end.track, [Stroke(spots, "rail", leg_key(*end))])
        self._bridges()
        for end in self._legs:
            self._end(end)
        for name in layout.tracks:
            self._pointwork(name)
        for name, crossing in layout.crossings.items():
            self._crossing(name, crossing.tracks[0])
        self._given_labels()
        for name, signal in layout.signals.items():
            self._signal(name, signal)
        for name in layout.tracks:
            self._point_numbers(name)
        for name, track in layout.tracks.items():
            if not track.label:
                self._label("track", name, self._track_name(name), name, -1)
        self._destinations()
        for name in layout.tracks:
            self._fouling(name)
        return Drawing([Part(*key, shapes) for key, shapes in self._parts.items()], self._shown)

    def _fix(self, kind: str, name: str, shapes: list[Shape], symbol: str = "") -> None:
        self._space.take(shapes)
        self._parts.setdefault((kind, name), []).extend(shapes)
        self._shown.add(symbol)

    def _fit(self, kind: str, name: str, shapes: list[Shape], wishes: list[complex]) -> list[Shape]:
        fitted = self._space.fit(shapes, wishes)
        self._parts.setdefault((kind, name), []).extend(fitted)
        return fitted

    def _label(self, kind: str, name: str, shapes: list[Shape], track: str, side: int) -> None:
        """Beside a track's middle: above it for the side -1, if there is room."""
        size, centre = box_of(shapes).size, self._centres[track]
        rise, aside = (size.imag / 2 + 7) * 1j * side, size.real / 2 + 4
        shifts = (0, -aside, aside)
        wishes = [centre + way * rise + shift for way in (1, -1) for shift in shifts]
        wishes += [
            centre + way * (rise + 16j * side) + shift for way in (1, -1) for shift in shifts
        ]
        self._lead(box_of(self._fit(kind, name, shapes, wishes)), track)

    def _lead(self, label: Box, track: str) -> None:
        """A thin line ties a label to its track, if it found room only nearer to another."""
        middle = sum(label.corners) / 2
        legs = (self._legs[End(track, leg)] for leg in self._layout.legs(track))
        rails = [segment for spots in legs for segment in pairwise(spots)]
        own = nearest_on(rails, middle)
        nearest = nearest_on([*rails, *self._space.rails_near(middle)], middle)
        if abs(own - middle) > abs(nearest - middle) + _PLAINLY_NEARER:
            x = min(max(own.real, label.left), label.right)
            y = min(max(own.imag, label.top), label.bottom)
            self._fix("mark", "", [Stroke([complex(x, y), own], "leader")])

    def _way(self, track: str, leg: str) -> complex:
        """In which a leg leaves the centre."""
        centre, first, *_ = self._legs[End(track, leg)]
        return (first - centre) / abs(first - centre) if first != centre else 1

    def _outward(self, end: End) -> complex:
        return next((b - a for a, b in reversed([*pairwise(self._legs[end])]) if a != b), 1)

    def _end(self, end: End) -> None:
        layout, other = self._layout, self._layout.links.get(end)
        if other and end < other and layout.circuit(end.track) != layout.circuit(other.track):
            symbol, shapes = "joint", symbols.JOINT
        elif end in layout.buffers:
            symbol, shapes = "buffer", symbols.BUFFER
        elif end in layout.line_ends:
            symbol, shapes = "line_end", symbols.LINE_END
        else:
            return
        self._fix("mark", "", turned(shapes, self._outward(end), self._legs[end][-1]), symbol)

    def _bridges(self) -> None:
        """Two diagonals that cross are a scissors. Nothing else crosses on the level."""
        rails = Space()
        for end, spots in self._legs.items():
            other = self._layout.links.get(end)
            if not other or end < other:
                whole = [*spots, *(self._legs[other][-2::-1] if other else ())]
                rails.take([Stroke(without_straight_corners(whole), "rail")])
        for spot, segments in rails.crossings().items():
            ways = sorted((b - a for a, b in segments), key=lambda way: abs(way.imag))
            if not (ways[0].imag and ways[1].real):
                self._fix("mark", "", turned(symbols.BRIDGE, ways[1], spot), "bridge")

    def _branch_side(self, name: str) -> int:
        """1 if its reverse leg goes down the page."""
        return 1 if "R" not in self._layout.legs(name) or self._way(name, "R").imag > 0 else -1

    def _pointwork(self, name: str) -> None:
        track, centre = self._layout.tracks[name], self._centres[name]
        straight = self._way(name, "N")
        if track.shape == "diamond":
            self._fix("mark", "", turned(symbols.DIAMOND, 1, centre), "diamond")
        elif track.derailer:
            self._fix("mark", "", turned(symbols.DERAILER, 1, centre), "derailer")
        elif track.point_names:
            away = (
                -1
                if "R" in self._layout.legs(name) and (self._way(name, "R") / straight).imag > 0
                else 1
            )
            start = centre + straight * (0 if track.point else 30)
            self._fix("mark", "", turned(symbols.normal_lie(away), straight, start), "point")
        for way in self._layout.ways(name) if track.shape.endswith("slip") else ():
            if (way.one in BRANCHES) != (way.other in BRANCHES):
                curve = symbols.slip(self._way(name, way.one), self._way(name, way.other))
                self._fix("mark", "", turned(curve, 1, centre), "slip")
        for number, point in enumerate(track.point_names):
            spot = centre + straight * (12 * number - 6 * (len(track.point_names) - 1))
            self._fix("point", point, [Disc(spot, 4.5, key=f"point:{point}")])

    def _point_numbers(self, name: str) -> None:
        for number, point in enumerate(self._layout.tracks[name].point_names):
            machine = self._layout.machine(point)
            self._shown.add("pair" if machine[1:] else "")
            text = Text(0, "=".join(machine), "point")
            toe, side = self._way(name, "CN"[number]).real, self._branch_side(name)
            centre, behind = self._centres[name], toe * (text.width / 2 + (8 if number else -4))
            wishes = [
                centre + behind - 15j * side,
                centre - 21j * side,
                centre + behind + 15j * side,
            ]
            self._fit("throw", point, [text], wishes)

    def _crossing(self, name: str, track: str) -> None:
        start, end = self._legs[End(track, "N")][:2]
        spot = start + (end - start) * 0.6
        self._fix("crossing", name, turned(symbols.ROAD, end - start, spot), "crossing")
        text = Text(0, name, "name")
        lamp = Disc(-text.width / 2 - 7, 4.5, key=f"crossing:{name}")
        self._fit("crossing", name, [lamp, text], [spot + 6 - 24j, spot + 6 + 24j])

    def _track_name(self, name: str) -> list[Shape]:
        circuit = self._layout.circuit(name)
        return [Text(0, name if circuit == name else f"{name} ({circuit})", "track")]

    def _given_labels(self) -> None:
        layout = self._layout

        def put(
            kind: str, name: str, shapes: list[Shape], at: complex, by: tuple[float, float]
        ) -> None:
            self._fix(kind, name, turned(shapes, 1, at + pixels(complex(*by))))

        for name, track in layout.tracks.items():
            if track.label:
                put("track", name, self._track_name(name), self._centres[name], track.label)
        for name, signal in layout.signals.items():
            if signal.label:
                put(
                    "signal",
                    name,
                    [Text(0, name, "name")],
                    self._legs[signal.entry][-1],
                    signal.label,
                )
        for name, goal in layout.destinations.items():
            if goal.label:
                put(
                    "destination",
                    name,
                    symbols.destination(name),
                    self._centres[goal.tracks[0]],
                    goal.label,
                )

    def _signal(self, name: str, signal: Signal) -> None:
        joint = self._legs[signal.entry][-1]
        way = -1 if self._outward(signal.entry).real > 0 else 1
        shapes = turned(symbols.signal(signal.kind, f"signal:{name}"), way)
        if not signal.label:
            text = Text(0, name, "name")
            shapes.append(text.moved(-way * (text.width / 2 + 4)))
        self._shown.add(signal.kind)
        self._fit("signal", name, shapes, [*self._signal_spots(joint, way, signal.side)])

    @staticmethod
    def _signal_spots(joint: complex, way: int, side: str | None) -> Iterator[complex]:
        """Trains keep to the left in Korea, and so do their signals."""
        first = 1j * way * (1 if side == "right" else -1)
        for across in [first] if side else [first, -first]:
            for level in _SIGNAL_LEVELS:
                yield from (joint + across * level - way * back for back in (0, 12, 24))

    def _destinations(self) -> None:
        layout = self._layout
        for name, goal in layout.destinations.items():
            self._shown.add("destination")
            if not goal.label:
                self._label("destination", name, symbols.destination(name), goal.tracks[0], 1)
        for goal in layout.destinations.values():
            if goal.block and ("block", goal.block) not in self._parts:
                self._shown.add("block_section")
                shapes = symbols.block(goal.block, f"block:{goal.block}")
                ends = (End(track, leg) for track in goal.tracks for leg in layout.legs(track))
                if end := next((end for end in ends if end not in layout.links), None):
                    way = 1 if self._outward(end).real > 0 else -1
                    spot = self._legs[end][-1] + way * (box_of(shapes).right + 18)
                    self._fit("block", goal.block, shapes, [spot])
                else:
                    self._label("block", goal.block, shapes, goal.tracks[-1], 1)

    def _fouling(self, name: str) -> None:
        listed = self._layout.tracks[name].fouling
        by_lie = (
            {"": listed}
            if isinstance(listed, list)
            else {f"{lie}: ": n for lie, n in listed.items()}
        )
        if words := [lie + ", ".join(names) for lie, names in by_lie.items() if names]:
            self._shown.add("fouling")
            self._label("fouling", name, symbols.fouling("; ".join(words)), name, 1)
