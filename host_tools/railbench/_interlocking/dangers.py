"""What looks dangerous in a layout, though it makes a table."""

from collections.abc import Container, Iterator
from itertools import combinations, groupby
from typing import NamedTuple

from railbench._interlocking.layout import Choice, End, Layout
from railbench._interlocking.table import Table
from railbench._output import Phrase

_MOST_NAMED = 6


class Danger(NamedTuple):
    place: str  # a key in the layout's file
    text: str

    def __str__(self) -> str:
        return f"{self.place}: {self.text}"


def find_dangers(table: Table) -> list[Danger]:
    return [
        *_unguarded_ends(table),
        *_passed_signals(table),
        *_misplaced_joints(table),
        *_short_overlaps(table),
        *_undeclared_crossovers(table.layout),
        *_unused_parts(table),
    ]


def warning_lines(table: Table) -> list[str]:
    return [f"{table.layout.path.name}: warning: {danger}" for danger in find_dangers(table)]


def _some(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + " ..." * (len(names) > _MOST_NAMED)


def _unguarded_ends(table: Table) -> Iterator[Danger]:
    layout = table.layout
    stops = layout.buffers | layout.line_ends
    routes_at: dict[tuple[str, End], list[str]] = {}
    for route in table.routes.values():
        last = route.path[-1]
        for leg in layout.exits(last.start) if not route.block else ():
            end = End(last.track, leg)
            # A layout that declares no stop at all is taken to have one at each open end.
            is_open = bool(stops) and end not in stops
            if layout.links[end] not in layout.signals_at if end in layout.links else is_open:
                routes_at.setdefault((route.destination, end), []).append(route.name)
    for (destination, end), names in routes_at.items():
        text = Phrase(
            "no signal or buffer stands at {end}, the end of {routes}",
            end=str(end),
            routes=_some(names),
        )
        yield Danger(f"destinations.{destination}", text)


def _passed_signals(table: Table) -> Iterator[Danger]:
    for route in table.routes.values():
        if route.passed_signals:
            text = Phrase(
                "passes {signals} at stop; list it in `group`, or put a destination before it",
                signals=_some(route.passed_signals),
            )
            yield Danger(f"routes.{route.name}", text)


def _misplaced_joints(table: Table) -> Iterator[Danger]:
    """Where the track circuits cannot tell how far a train has come."""
    layout = table.layout
    for entry, names in layout.signals_at.items():
        circuit, rear = layout.circuit(entry.track), layout.links.get(entry)
        if rear and layout.circuit(rear.track) == circuit:
            text = Phrase(
                "stands inside the circuit {circuit}, so a train that waits there keeps it at stop",
                circuit=circuit,
            )
            yield from (Danger(f"signals.{name}", text) for name in names)
    for route in table.routes.values():
        met = [each for each, _ in groupby(layout.circuit(step.track) for step in route.path)]
        for circuit in dict.fromkeys(each for each in met if met.count(each) > 1):
            text = Phrase(
                "leaves the circuit {circuit} and enters it again, so its release is not safe",
                circuit=circuit,
            )
            yield Danger(f"routes.{route.name}", text)


def _short_overlaps(table: Table) -> Iterator[Danger]:
    layout = table.layout
    for route in table.routes.values():
        locked = {*route.sections, *route.overlap_tracks}
        for point in layout.choices.get((route.signal, route.destination), Choice()).overlap:
            if locked.isdisjoint(layout.circuit(layout.points[p]) for p in layout.machine(point)):
                text = Phrase(
                    "the overlap does not lead to {point}, so its track is not locked; "
                    "list the points on the way, or put it in `flank`",
                    point=point,
                )
                yield Danger(f"routes.{route.name}", text)


def _next_point(layout: Layout, end: End, over: Container[str]) -> End | None:
    """The leg that is met from this one, past any of the tracks `over`."""
    met = layout.links.get(end)
    while met and met.track in over:
        met = next(layout.onward(met), None)
    return met if met and layout.tracks[met.track].point else None


def _undeclared_crossovers(layout: Layout) -> Iterator[Danger]:
    point_on = {name: track.point for name, track in layout.tracks.items() if track.point}
    plain = {name for name, track in layout.tracks.items() if track.shape == "plain"}
    # Several tracks, or one on which trains stop, are a line of their own and no crossover.
    stops = {*layout.berths, *(entry.track for entry in layout.signals_at)}
    between = {name for name, track in layout.tracks.items() if track.kind == "diamond"}
    between |= {
        name
        for name in plain - stops
        if plain.isdisjoint(on.track for leg in "CN" for on in layout.onward(End(name, leg)))
    }
    straight = {track: _next_point(layout, End(track, "N"), plain) for track in point_on}
    crossovers = []
    for one in point_on:
        other = _next_point(layout, End(one, "R"), between)
        # Two points whose normal legs meet as well make a loop.
        if other and other.leg == "R" and one < other.track and straight[one] != (other.track, "N"):
            crossovers.append((one, other.track))
    for one, two in crossovers:
        if point_on[two] not in layout.machine(point_on[one]):
            text = Phrase(
                "{one} and {other} look like a crossover, but are not in `pairs`",
                one=point_on[one],
                other=point_on[two],
            )
            yield Danger(f"tracks.{one}", text)
    bare = [each for each in crossovers if _next_point(layout, End(each[0], "R"), plain)]
    for first, second in combinations(bare, 2):
        is_declared = any(
            point_on[b] in layout.crossing(point_on[a]) for a in first for b in second
        )
        if {straight[track] for track in first} == {(t, "N") for t in second} and not is_declared:
            text = Phrase(
                "the crossovers of {one} and {other} look crossed, but are not in `scissors`",
                one=point_on[first[0]],
                other=point_on[second[0]],
            )
            yield Danger(f"tracks.{first[0]}", text)


def _unused_parts(table: Table) -> Iterator[Danger]:
    layout, routes = table.layout, table.routes.values()
    signals = {name for route in routes for name in (route.signal, *route.group)}
    for name in layout.signals:
        if name not in signals and name not in layout.distants:
            yield Danger(f"signals.{name}", Phrase("has no route to any destination"))
    watched = {circuit for route in routes for circuit in route.approach + route.overlap_tracks}
    for name in layout.tracks:
        if name not in table.tracks_on_paths and layout.circuit(name) not in watched:
            yield Danger(f"tracks.{name}", Phrase("no route uses it"))
