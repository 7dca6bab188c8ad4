"""The interlocking table, derived from a layout."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import NoReturn

from railbench._files import InputError
from railbench._interlocking.layout import OPPOSITE, Choice, Condition, End, Layout, route_name
from railbench._interlocking.protection import Flanks, Guard, overlap_tracks, sighted_from
from railbench._interlocking.search import DEFAULT_LIMIT, Steps, chosen_paths, station_paths

# Call-on is assumed, since it shares the home's mast, and so is block.
_APPROACH_SECONDS = {"home": 90, "call_on": 90, "block": 90}
_OTHER_APPROACH_SECONDS = 30


@dataclass
class Route:
    """Occupancy is known by track circuit, so only `path` names tracks."""

    name: str
    kind: str
    signal: str
    destination: str
    path: Steps
    points: dict[str, str]  # with their lies, in running order
    held_by: dict[str, str]  # the circuit whose release frees each point
    overlap: dict[str, str]
    overlap_tracks: list[str]
    flank: dict[str, str]
    flank_signals: list[str]
    detector: list[str]
    crossings: list[str]
    locked_signals: list[str]
    locked_routes: list[str]
    conditional: list[Condition]
    group: list[str]
    passed_signals: list[str]
    control: list[str]
    block: str | None
    sectional: list[str]
    berth: list[str]  # the destination's circuits
    length: float | None  # of the destination
    release_seconds: int | None
    approach: list[str]
    approach_seconds: int
    ttb: bool
    other_paths: int
    is_chosen: bool  # by the designer, or for want of any other path

    @property
    def lies(self) -> dict[str, str]:
        return self.points | self.flank | self.overlap

    @property
    def sections(self) -> list[str]:
        return self.sectional + self.berth

    @property
    def claimed(self) -> list[str]:
        """The path, the overlap, and what fouls them."""
        return list(dict.fromkeys([*self.sections, *self.control]))


@dataclass
class Table:
    layout: Layout
    routes: dict[str, Route]
    tracks_on_paths: frozenset[str] = frozenset()  # those not chosen too
    left_out: frozenset[tuple[str, str]] = frozenset()  # by an editor: a point, and its detector

    def detectors(self, point: str) -> list[str]:
        return [each for each in self.layout.detectors(point) if (point, each) not in self.left_out]


def make_table(layout: Layout, limit: int | None = None) -> Table:
    flanks, signals = Flanks(layout), set()
    routes: dict[str, Route] = {}
    found = station_paths(layout, limit or DEFAULT_LIMIT)
    for ends, paths in found.items():
        route = _RouteMaker(layout, flanks, *ends).make(paths, is_first=ends[0] not in signals)
        signals.add(route.signal)
        if routes.setdefault(route.name, route) is not route:
            raise InputError(f"{layout.path}: two routes would be named {route.name}")
    for route in routes.values():
        for condition in route.conditional:
            if condition.lock not in routes and condition.lock not in layout.signals:
                cause = f"conditional: unknown signal or route {condition.lock}"
                raise InputError(f"{layout.path}: routes.{route.name}: {cause}")
    _lock_conflicting_routes(layout, list(routes.values()))
    passed = (step.track for paths in found.values() for path in paths for step in path)
    return Table(layout, routes, frozenset(passed))


class _RouteMaker:
    def __init__(self, layout: Layout, flanks: Flanks, signal: str, destination: str) -> None:
        self._layout = layout
        self._flanks = flanks
        self._ends = signal, destination
        self._choice = layout.choices.get(self._ends, Choice())
        self._held_by: dict[str, str] = {}

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self._layout.path}: routes.{route_name(*self._ends)}: {cause}")

    def _circuits(self, tracks: Iterable[str]) -> list[str]:
        return list(dict.fromkeys(map(self._layout.circuit, tracks)))

    def make(self, paths: list[Steps], is_first: bool) -> Route:
        layout, choice = self._layout, self._choice
        signal, destination = layout.signals[self._ends[0]], layout.destinations[self._ends[1]]
        chosen = chosen_paths(paths, choice.via)
        if not chosen:
            self._refuse(f"no path passes {', '.join(choice.via)}" if paths else "there is no path")
        path = chosen[0]
        tracks = [step.track for step in path]
        standing = [track for track in tracks if track in destination.tracks]
        berth = self._circuits(standing)
        sections = self._circuits(tracks)
        points = self._points(path)
        overlap = self._overlap(points)
        beyond = overlap_tracks(layout, path, points | overlap, choice.overlap) if overlap else []
        beyond += choice.overlap_tracks
        flank, flank_signals = self._flank(path, points | overlap)
        lies = points | flank | overlap
        over = [*tracks, *(track for track in beyond if track in layout.tracks)]
        fouling = (circuit for track in over for circuit in layout.fouling(track, lies))
        control = self._circuits([*sections, *fouling, *beyond])
        if signal.kind in ("shunt_indicator", "call_on"):  # another train may stand there
            control = [circuit for circuit in control if circuit not in berth]
        if (seconds := choice.approach_seconds) is None:
            seconds = _APPROACH_SECONDS.get(signal.kind, _OTHER_APPROACH_SECONDS)
        lengths = [layout.tracks[track].length for track in standing]
        is_automatic = is_first and (signal.ttb or signal.kind == "block")
        return Route(
            name=route_name(*self._ends),
            kind=signal.kind,
            signal=self._ends[0],
            destination=self._ends[1],
            path=path,
            points=points,
            held_by=self._held_by,
            overlap=overlap,
            overlap_tracks=[each for each in self._circuits(beyond) if each not in sections],
            flank=flank,
            flank_signals=flank_signals,
            detector=list(dict.fromkeys(c for point in lies for c in layout.detectors(point))),
            crossings=[n for n, x in layout.crossings.items() if set(x.tracks) & set(tracks)],
            locked_signals=list(self._opposing_signals(path)),
            locked_routes=[],
            conditional=choice.conditional,
            group=self._group(path),
            passed_signals=self._passed_signals(path),
            control=control,
            block=destination.block,
            sectional=[circuit for circuit in sections if circuit not in berth],
            berth=berth,
            length=sum(filter(None, lengths)) if all(lengths) else None,
            release_seconds=choice.release_seconds,
            approach=self._circuits([*self._approach(), *signal.approach, *choice.approach]),
            approach_seconds=seconds,
            ttb=is_automatic if choice.ttb is None else choice.ttb,
            other_paths=len(paths) - 1,
            is_chosen=len(chosen) == 1,
        )

    def _points(self, path: Steps) -> dict[str, str]:
        """A point that the path leaves free is locked normal."""
        layout = self._layout
        needed = {
            own: lie
            for step in path
            for point, lie in step.lies(layout).items()
            for own in layout.machine(point)
        }
        lies = {}
        for step in path:
            for point in layout.tracks[step.track].point_names:
                for other in (*layout.machine(point), *layout.crossing(point)):
                    lies[other] = needed.get(other, "N")
                    self._held_by[other] = layout.circuit(step.track)
        return lies

    def _overlap(self, points: dict[str, str]) -> dict[str, str]:
        overlap: dict[str, str] = {}
        for point, lie in self._choice.overlap.items():
            for own in self._layout.machine(point):
                if overlap.setdefault(own, lie) != lie or points.get(own, lie) != lie:
                    self._refuse(f"overlap: {own} would be needed both ways")
        for point in [point for point, lie in overlap.items() if lie == "R"]:
            for across in self._layout.crossing(point):
                if "R" in (overlap.setdefault(across, "N"), points.get(across)):
                    self._refuse(
                        f"overlap: {point} and {across} would be reverse across a scissors"
                    )
        return overlap

    def _flank(self, path: Steps, needed: dict[str, str]) -> tuple[dict[str, str], list[str]]:
        """The designer's guards come first. A derived one that the route rules out is left."""
        layout, given = self._layout, self._choice.flank
        guards = [(Guard(*each), path[-1]) for each in given.items() if each[1] != "none"]
        overridden = {own for name in given for own in layout.machine(name)}
        for step in path if layout.derives_flank else ():
            guards += [(g, step) for g in self._flanks.of(step) if g.name not in overridden]
        flank: dict[str, str] = {}
        signals = [guard.name for guard, _ in guards if guard.order == "stop"]
        for (point, lie), step in guards:
            if lie != "stop" and layout.allows({point: lie}, needed | flank):
                lies = dict.fromkeys(layout.machine(point), lie)
                lies |= dict.fromkeys(layout.crossing(point) if lie == "R" else (), "N")
                flank |= {own: lie for own, lie in lies.items() if own not in needed}
                for own in lies:
                    self._hold_until(own, layout.circuit(step.track), path)
            elif lie != "stop" and point in given:
                self._refuse(f"flank: {point} would be needed both ways")
        return flank, list(dict.fromkeys(signals))

    def _hold_until(self, point: str, circuit: str, path: Steps) -> None:
        if (held := self._held_by.setdefault(point, circuit)) != circuit:
            order = self._circuits(step.track for step in path)
            self._held_by[point] = max(held, circuit, key=order.index)

    def _approach(self) -> Iterator[str]:
        """A driver who has passed a clear distant signal may be unable to stop."""
        layout = self._layout
        entry = layout.signals[self._ends[0]].entry
        if rear := layout.links.get(entry):
            yield rear.track
            # A train anywhere in a destination may be rolling up to the signal at its end.
            for berth in layout.berths.get(rear.track, ()):
                yield from berth[::-1] if berth[-1] == rear.track else berth
        for distant, main in layout.distants.items():
            if main == self._ends[0]:
                yield from sighted_from(layout, layout.signals[distant].entry, entry)

    def _opposing_signals(self, path: Steps) -> Iterator[str]:
        for step in path:
            for leg in step.exit or self._layout.exits(step.start):
                yield from self._layout.signals_at.get(End(step.track, leg), [])

    def _group(self, path: Steps) -> list[str]:
        for name in self._choice.group:
            if self._layout.signals[name].entry not in {step.start for step in path[1:]}:
                self._refuse(f"group: the path does not pass {name} in its direction")
        return self._choice.group

    def _passed_signals(self, path: Steps) -> list[str]:
        """At the places on the way where none clears with the route."""
        places = (self._layout.signals_at.get(step.start, []) for step in path[1:])
        cleared = set(self._choice.group)
        return [name for names in places if cleared.isdisjoint(names) for name in names]


def leads_to(layout: Layout, route: Route) -> list[str]:
    """The signals at its end, from which a train may go on."""
    entries = layout.onward(route.path[-1].start)
    return [name for entry in entries for name in layout.signals_at.get(entry, [])]


class _Index(defaultdict[Hashable, int]):
    """Sets of routes as bit masks, so that pairs which a point keeps apart cost little."""

    def __init__(self, keys_of_each: Iterable[Iterable[Hashable]]) -> None:
        super().__init__(int)
        for number, keys in enumerate(keys_of_each):
            for key in keys:
                self[key] |= 1 << number

    def with_any(self, keys: Iterable[Hashable]) -> int:
        return reduce(or_, map(self.__getitem__, keys), 0)


def _lock_conflicting_routes(layout: Layout, routes: list[Route]) -> None:
    claims = [set(route.claimed) - set(route.overlap_tracks) for route in routes]
    over = _Index(route.sections for route in routes)
    claiming = _Index(claims)
    overlapping = _Index(route.overlap_tracks for route in routes)
    needing = _Index(route.lies.items() for route in routes)
    starting = _Index([route.signal] for route in routes)
    guarded_by = _Index(route.flank_signals for route in routes)
    leading_to = _Index(leads_to(layout, route) for route in routes)
    ending = _Index([route.destination] for route in routes)
    for number, route in enumerate(routes):
        sharing = claiming.with_any(route.sections) | over.with_any(claims[number])
        # The route onward runs over the overlap, and is no danger to it.
        sharing |= over.with_any(route.overlap_tracks) & ~starting.with_any(leads_to(layout, route))
        sharing |= overlapping.with_any(route.sections) & ~leading_to[route.signal]
        sharing |= starting.with_any(route.flank_signals) | guarded_by[route.signal]
        excluded = needing.with_any((point, OPPOSITE[lie]) for point, lie in route.lies.items())
        conflicts = (sharing & ~excluded | ending[route.destination]) & ~(1 << number)
        while conflicts:
            lowest = conflicts & -conflicts
            route.locked_routes.append(routes[lowest.bit_length() - 1].name)
            conflicts ^= lowest
