"""A working interlocking, driven by the table. Free of I/O: its owner says how much time passes."""

from collections.abc import Iterator
from typing import NamedTuple

from railbench._interlocking.layout import Condition
from railbench._interlocking.table import Route, Table
from railbench._output import Phrase


class Refused(Exception):
    """The message says why."""


class PointState(NamedTuple):
    lie: str = "N"  # where it is, or is going
    moving_ms: int = 0  # still to go
    failed: bool = False


class RouteState(NamedTuple):
    is_locked: bool = False  # its points have arrived
    may_clear: bool = True  # a signal that has dropped waits for a new request
    has_cleared: bool = False
    group_may_clear: bool = True  # and so do the signals further on that cleared with it
    reached: int = 0  # tracks that a train has entered, in order
    released: int = 0  # and has left
    release_ms: int | None = None  # until a timer frees it all


class Interlocking:
    def __init__(self, table: Table, point_ms: int = 4000) -> None:
        self.table = table
        self._layout = table.layout
        self._point_ms = point_ms
        self.occupied: set[str] = set()
        self.blocked: set[str] = set()
        self.points = dict.fromkeys(self._layout.points, PointState())
        self.routes: dict[str, RouteState] = {}  # those that are set

    def set_route(self, name: str) -> None:
        route = self._route(name)
        state = self.routes.get(name, RouteState())
        if state.reached:
            raise Refused(Phrase("a train is still in {route}", route=name))
        moves = {point: lie for point, lie in route.lies.items() if self.points[point].lie != lie}
        for reason in (
            *self._conflicts(route),
            *self._hindrances(route),
            *self._immobile(moves, route),
        ):
            raise Refused(reason)
        self._throw(moves)
        self.routes[name] = state._replace(may_clear=True, group_may_clear=True, release_ms=None)
        self._settle()

    def cancel_route(self, name: str) -> None:
        """The signal drops. The locks stay for the approach time if a train may be coming."""
        route, state = self._route(name), self.routes.get(name)
        if not state:
            raise Refused(Phrase("{route} is not set", route=name))
        for track in self.occupied.intersection(route.sectional[state.released : state.reached]):
            raise Refused(Phrase("a train is on {track}", track=track))
        may_be_coming = not route.approach or not self.occupied.isdisjoint(route.approach)
        if state.release_ms is None:
            wait = (
                route.approach_seconds
                if state.reached or (state.has_cleared and may_be_coming)
                else 0
            )
            self.routes[name] = state._replace(may_clear=False, release_ms=1000 * wait)
        self._settle()

    def move_point(self, name: str, lie: str) -> None:
        if name not in self.points:
            raise Refused(Phrase("there is no point {point}", point=name))
        if self.points[name].lie != lie:
            moves = dict.fromkeys(self._layout.machine(name), lie)
            for reason in self._immobile(moves, None):
                raise Refused(reason)
            self._throw(moves)
            self._settle()

    def set_occupied(self, track: str, is_occupied: bool) -> None:
        if track not in self._layout.tracks:
            raise Refused(Phrase("there is no track {track}", track=track))
        (self.occupied.add if is_occupied else self.occupied.discard)(track)
        self._settle()

    def set_blocked(self, block: str, is_blocked: bool) -> None:
        (self.blocked.add if is_blocked else self.blocked.discard)(block)
        self._settle()

    def set_failed(self, point: str, has_failed: bool) -> None:
        if point not in self.points:
            raise Refused(Phrase("there is no point {point}", point=point))
        self.points[point] = self.points[point]._replace(failed=has_failed)
        self._settle()

    def advance(self, milliseconds: int) -> None:
        for name, point in self.points.items():
            if self.is_moving(name):
                self.points[name] = point._replace(moving_ms=max(0, point.moving_ms - milliseconds))
        for name, state in self.routes.items():
            if state.release_ms:
                self.routes[name] = state._replace(
                    release_ms=max(0, state.release_ms - milliseconds)
                )
        self._settle()

    def is_moving(self, point: str) -> bool:
        """A machine loses its power when a train overruns onto it."""
        state = self.points[point]
        return (
            bool(state.moving_ms)
            and not state.failed
            and self._layout.points[point] not in self.occupied
        )

    def detected(self, point: str) -> str | None:
        state = self.points[point]
        return None if state.moving_ms or state.failed else state.lie

    def clear_signals(self) -> dict[str, str]:
        """Each with its route."""
        clear: dict[str, str] = {}
        for name, state in self.routes.items():
            route = self.table.routes[name]
            if state.has_cleared and state.may_clear:
                clear |= dict.fromkeys((route.signal, *route.group), name)
            elif state.has_cleared and state.group_may_clear and state.release_ms is None:
                clear |= dict.fromkeys(self._group_ahead(route, state), name)
        return clear

    def held_tracks(self, name: str) -> list[str]:
        return [step.track for step in self.table.routes[name].path[self.routes[name].released :]]

    def held_points(self, name: str) -> dict[str, str]:
        route = self.table.routes[name]
        freed = route.sectional[: self.routes[name].released]
        return {
            p: lie for p, lie in route.points.items() if route.held_by[p] not in freed
        } | route.overlap

    def _route(self, name: str) -> Route:
        if name not in self.table.routes:
            raise Refused(Phrase("there is no route {route}", route=name))
        return self.table.routes[name]

    def _conflicts(self, route: Route) -> Iterator[str]:
        for name, state in self.routes.items():
            other = self.table.routes[name]
            if name in route.locked_routes or (
                other.signal in route.locked_signals and not state.released
            ):
                yield Phrase("{route} is set", route=name)
            elif state.reached:  # the point that kept the two apart may be behind the train
                shared = (track for track in route.claimed if track in self.held_tracks(name))
                yield from (
                    Phrase("{track} is still locked by {route}", track=track, route=name)
                    for track in shared
                )

    def _hindrances(self, route: Route) -> Iterator[str]:
        yield from (
            Phrase("{track} is occupied", track=track)
            for track in route.control
            if track in self.occupied
        )
        if route.block in self.blocked:
            yield Phrase("the block {block} is not clear", block=route.block)
        yield from (
            Phrase("point {point} has failed", point=point)
            for point in route.lies
            if self.points[point].failed
        )

    def _immobile(self, moves: dict[str, str], asking: Route | None) -> Iterator[str]:
        for point in moves:
            for name in self.routes:
                if lie := self.held_points(name).get(point):
                    yield Phrase(
                        "point {point} is locked normal by {route}"
                        if lie == "N"
                        else "point {point} is locked reverse by {route}",
                        point=point,
                        route=name,
                    )
            if (track := self._layout.points[point]) in self.occupied:
                yield Phrase("point {point} is under a train on {track}", point=point, track=track)
            if self.points[point].failed:
                yield Phrase("point {point} has failed", point=point)
            for across in self._layout.crossing(point):
                if moves[point] == moves.get(across, self.points[across].lie) == "R":
                    yield Phrase(
                        "point {across}, across the scissors from {point}, is reverse",
                        across=across,
                        point=point,
                    )
        active = [self.table.routes[name] for name in self.routes] + ([asking] if asking else [])
        for route in active:
            for condition in route.conditional:
                for other in active:
                    if other is not route and self._applies(condition, other, moves):
                        yield Phrase(
                            "{route} locks {other} with the points so",
                            route=route.name,
                            other=other.name,
                        )

    def _applies(self, condition: Condition, other: Route, moves: dict[str, str]) -> bool:
        return condition.lock in (other.name, other.signal) and all(
            moves.get(point, self.points[point].lie) == lie for point, lie in condition.when.items()
        )

    def _throw(self, moves: dict[str, str]) -> None:
        for point, lie in moves.items():
            self.points[point] = PointState(lie, self._point_ms)

    def _group_ahead(self, route: Route, state: RouteState) -> dict[str, int]:
        """The group's signals that the train has yet to pass, with their places in the path."""
        tracks = [step.track for step in route.path]
        places = {name: tracks.index(self._layout.signals[name].track) for name in route.group}
        return {name: at for name, at in places.items() if at >= state.reached}

    def _is_way_clear(self, route: Route, start: int) -> bool:
        ahead = set(route.control) - {step.track for step in route.path[:start]}
        is_set = all(self.detected(p) == lie for p, lie in self.held_points(route.name).items())
        return is_set and not ahead & self.occupied and route.block not in self.blocked

    def _settle(self) -> None:
        for name, state in list(self.routes.items()):
            route = self.table.routes[name]
            is_detected = all(self.detected(point) == lie for point, lie in route.lies.items())
            state = self._follow_train(
                route, state._replace(is_locked=state.is_locked or is_detected)
            )
            if is_detected and state.may_clear and not any(self._hindrances(route)):
                state = state._replace(has_cleared=True)
            elif state.has_cleared or state.reached:
                state = state._replace(may_clear=False)
            if route.group and not state.may_clear:
                places = self._group_ahead(route, state).values()
                if not state.reached or not all(self._is_way_clear(route, at) for at in places):
                    state = state._replace(group_may_clear=False)
            is_run = state.released >= len(route.sectional)
            if is_run and route.overlap and state.release_ms is None:  # it may still be moving
                state = state._replace(release_ms=1000 * route.approach_seconds)
            self.routes[name] = state
            if state.release_ms == 0 or (is_run and not route.overlap):
                del self.routes[name]

    def _follow_train(self, route: Route, state: RouteState) -> RouteState:
        path, reached, released = route.path, state.reached, state.released
        while state.is_locked and reached < len(path) and self._has_entered(route, reached):
            reached += 1
        while released + 1 < reached and path[released].track not in self.occupied:
            released += 1
        if reached == state.reached:
            return state._replace(released=released)
        # A train that comes on stops any timer. One that has arrived may start the time release.
        has_arrived = reached == len(path) and route.release_seconds is not None
        release_ms = 1000 * (route.release_seconds or 0) if has_arrived else None
        return state._replace(
            reached=reached, released=released, release_ms=release_ms, may_clear=False
        )

    def _has_entered(self, route: Route, at: int) -> bool:
        track = route.path[at].track
        if track not in self.occupied or track in route.control:
            return track in self.occupied
        # A call-on's destination may hold another train. Ours must have drawn up behind it.
        behind = route.sectional[:-1] or route.approach
        return route.sectional[-1] in self.occupied and self.occupied.isdisjoint(behind)
