"""The interlocking table, derived from a layout."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import NoReturn

from railbench._files import InputError
from railbench._interlocking.layout import Choice, Condition, End, Layout, route_name
from railbench._interlocking.search import DEFAULT_LIMIT, Steps, chosen_paths, station_paths

_APPROACH_SECONDS = {"home": 90, "call_on": 90}  # call-on is assumed: it shares the home's mast
_OTHER_APPROACH_SECONDS = 30
_OPPOSITE = {"N": "R", "R": "N"}


@dataclass
class Route:
    name: str
    kind: str
    signal: str
    destination: str
    path: Steps
    points: dict[str, str]  # with their lies, in running order
    held_by: dict[str, str]  # the track whose release frees each point
    overlap: dict[str, str]
    locked_signals: list[str]
    locked_routes: list[str]
    conditional: list[Condition]
    group: list[str]
    control: list[str]
    block: str | None
    sectional: list[str]
    release_seconds: int | None
    approach: list[str]
    approach_seconds: int
    other_paths: int
    is_chosen: bool  # by the designer, or for want of any other path

    @property
    def lies(self) -> dict[str, str]:
        return self.points | self.overlap

    @property
    def claimed(self) -> list[str]:
        """The path, and the tracks that foul it."""
        return list(dict.fromkeys([*self.sectional, self.path[-1].track, *self.control]))


@dataclass
class Table:
    layout: Layout
    routes: dict[str, Route]


def make_table(layout: Layout, limit: int | None = None) -> Table:
    signals_at = defaultdict(list)
    for name, signal in layout.signals.items():
        signals_at[signal.entry].append(name)
    routes: dict[str, Route] = {}
    for ends, paths in station_paths(layout, limit or DEFAULT_LIMIT).items():
        route = _RouteMaker(layout, signals_at, *ends).make(paths)
        if routes.setdefault(route.name, route) is not route:
            raise InputError(f"{layout.path}: two routes would be named {route.name}")
    for route in routes.values():
        for condition in route.conditional:
            if condition.lock not in routes and condition.lock not in layout.signals:
                cause = f"conditional: unknown signal or route {condition.lock}"
                raise InputError(f"{layout.path}: routes.{route.name}: {cause}")
    _lock_conflicting_routes(list(routes.values()))
    return Table(layout, routes)


class _RouteMaker:
    def __init__(
        self, layout: Layout, signals_at: dict[End, list[str]], signal: str, destination: str
    ) -> None:
        self._layout = layout
        self._signals_at = signals_at
        self._ends = signal, destination
        self._choice = layout.choices.get(self._ends, Choice())

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self._layout.path}: routes.{route_name(*self._ends)}: {cause}")

    def make(self, paths: list[Steps]) -> Route:
        layout, choice = self._layout, self._choice
        signal, destination = layout.signals[self._ends[0]], layout.destinations[self._ends[1]]
        chosen = chosen_paths(paths, choice.via)
        if not chosen:
            self._refuse(f"no path passes {', '.join(choice.via)}" if paths else "there is no path")
        path = chosen[0]
        tracks = [step.track for step in path]
        points, held_by = self._points(path)
        may_be_occupied = signal.kind in ("shunt_indicator", "call_on")
        control = dict.fromkeys([*tracks, *self._fouling(path, points)])
        if may_be_occupied:
            del control[tracks[-1]]
        rear = layout.links.get(signal.entry)
        approach = [*([rear.track] if rear else []), *signal.approach, *choice.approach]
        if (seconds := choice.approach_seconds) is None:
            seconds = _APPROACH_SECONDS.get(signal.kind, _OTHER_APPROACH_SECONDS)
        return Route(
            name=route_name(*self._ends),
            kind=signal.kind,
            signal=self._ends[0],
            destination=self._ends[1],
            path=path,
            points=points,
            held_by=held_by,
            overlap=self._overlap(points),
            locked_signals=list(self._opposing_signals(path)),
            locked_routes=[],
            conditional=choice.conditional,
            group=self._group(path),
            control=list(control),
            block=destination.block,
            sectional=tracks[:-1],
            release_seconds=choice.release_seconds,
            approach=list(dict.fromkeys(approach)),
            approach_seconds=seconds,
            other_paths=len(paths) - 1,
            is_chosen=len(chosen) == 1,
        )

    def _points(self, path: Steps) -> tuple[dict[str, str], dict[str, str]]:
        layout = self._layout
        run_over = [(point, step) for step in path if (point := layout.tracks[step.track].point)]
        needed = {
            own: step.lie for point, step in run_over if step.lie for own in layout.machine(point)
        }
        lies, held_by = {}, {}
        for point, step in run_over:
            for other in (*layout.machine(point), *layout.crossing(point)):
                lies[other] = needed.get(other, "N")
                held_by[other] = step.track
        return lies, held_by

    def _overlap(self, points: dict[str, str]) -> dict[str, str]:
        overlap: dict[str, str] = {}
        for point, lie in self._choice.overlap.items():
            for own in self._layout.machine(point):
                if overlap.setdefault(own, lie) != lie or points.get(own, lie) != lie:
                    self._refuse(f"overlap: {own} would be needed both ways")
        return overlap

    def _fouling(self, path: Steps, points: dict[str, str]) -> Iterator[str]:
        for step in path:
            track = self._layout.tracks[step.track]
            if isinstance(track.fouling, list):
                yield from track.fouling
            else:
                yield from track.fouling.get("R" if points[track.point or ""] == "R" else "N", [])

    def _opposing_signals(self, path: Steps) -> Iterator[str]:
        for step in path:
            for leg in step.exit or self._layout.exits(End(step.track, step.entry)):
                yield from self._signals_at.get(End(step.track, leg), [])

    def _group(self, path: Steps) -> list[str]:
        passed = {End(step.track, step.entry) for step in path[1:]}
        for name in self._choice.group:
            if self._layout.signals[name].entry not in passed:
                self._refuse(f"group: the path does not pass {name} in its direction")
        return self._choice.group


def _lock_conflicting_routes(routes: list[Route]) -> None:
    """Sets of routes are bit masks, so that pairs which a point keeps apart cost little."""
    over: defaultdict[str, int] = defaultdict(int)
    claiming: defaultdict[str, int] = defaultdict(int)
    ending: defaultdict[str, int] = defaultdict(int)
    needing: defaultdict[tuple[str, str], int] = defaultdict(int)
    for number, route in enumerate(routes):
        ending[route.destination] |= 1 << number
        for step in route.path:
            over[step.track] |= 1 << number
        for track in route.claimed:
            claiming[track] |= 1 << number
        for lie in route.points.items():
            needing[lie] |= 1 << number
    for number, route in enumerate(routes):
        sharing = reduce(or_, (claiming[step.track] for step in route.path))
        sharing = reduce(or_, (over[track] for track in route.control), sharing)
        excluded = reduce(or_, (needing[p, _OPPOSITE[lie]] for p, lie in route.points.items()), 0)
        conflicts = (sharing & ~excluded | ending[route.destination]) & ~(1 << number)
        while conflicts:
            lowest = conflicts & -conflicts
            route.locked_routes.append(routes[lowest.bit_length() - 1].name)
            conflicts ^= lowest
