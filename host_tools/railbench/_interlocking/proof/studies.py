"""A whole station has too many states, so it is explored a few routes at a time."""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

from railbench._interlocking.proof.ground import Ground, Start
from railbench._interlocking.table import Route, Table, leads_to


class Study(NamedTuple):
    routes: tuple[str, ...]
    starts: tuple[Start, ...]
    tracks: tuple[str, ...]  # of its routes' paths
    is_timed: bool = False  # points and relays may be slower than anything else
    faults_recur: bool = False
    is_long: bool = False  # its train may stand on any number of tracks


def studies(table: Table, ground: Ground, trains: int) -> Iterator[Study]:
    """Of the table, only the routes' names and paths are read, which no edit changes."""
    layout, routes = table.layout, list(table.routes.values())
    starts = {route.name: ground.start(route.signal) for route in routes}

    def study(chosen: tuple[Route, ...], *placed: Start) -> Study:
        names = dict.fromkeys(route.name for route in chosen)
        tracks = dict.fromkeys(step.track for route in chosen for step in route.path)
        return Study(tuple(names), placed, tuple(tracks))

    for route in routes:
        alone = study((route,), starts[route.name])
        yield alone._replace(is_timed=True)
        yield alone._replace(faults_recur=True)
        yield alone._replace(is_long=True)
    if trains == 1:  # with more, one of them runs through
        for route in routes:
            for onward in routes:
                if onward.signal in leads_to(layout, route):
                    yield study((route, onward), starts[route.name])
        return
    for route in routes:
        for track in sorted(ground.near(step.track for step in route.path)):
            yield study((route,), starts[route.name], Start(track, None))
        if block := layout.destinations[route.destination].block:
            last = route.path[-1].track
            yield study((route,), starts[route.name], Start(last, None, frozenset([last]), block))
    reach = {route.name: _reach(ground, route, starts[route.name]) for route in routes}
    for chosen in combinations_with_replacement(routes, trains):
        if _are_joined([reach[route.name] for route in chosen]):
            yield study(chosen, *(starts[route.name] for route in chosen))


def _reach(ground: Ground, route: Route, start: Start) -> set[str]:
    """The circuits and points that a train on this route may touch."""
    layout = ground.layout
    tracks = {start.track, *start.line, *(step.track for step in route.path)} - {""}
    if not ground.orders[route.name].stops_short:
        tracks |= ground.beyond(route.path[-1].start)
    points = (point for track in tracks for point in layout.tracks[track].point_names)
    machines = {own for point in points for own in layout.machine(point)}
    return {*map(layout.circuit, ground.near(tracks)), *machines, route.signal}


def _are_joined(reaches: list[set[str]]) -> bool:
    joined, *rest = reaches
    while touching := [reach for reach in rest if reach & joined]:
        joined = joined.union(*touching)
        rest = [reach for reach in rest if reach not in touching]
    return not rest
