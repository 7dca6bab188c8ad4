"""A working interlocking, driven by the table. Free of I/O: its owner says how much time passes."""

from collections.abc import Iterator
from typing import NamedTuple

from railbench._interlocking.following import RouteState, follow
from railbench._interlocking.layout import Condition
from railbench._interlocking.table import Route, Table, leads_to
from railbench._output import Phrase

Timer = tuple[str, str]  # what kind of thing it belongs to, and its name


class Refused(Exception):
    """The message says why."""


class PointState(NamedTuple):
    lie: str = "N"  # where it is, or is going
    moving_ms: int = 0  # still to go
    failed: bool = False


class Saved(NamedTuple):
    occupied: frozenset[str]
    clearing: frozenset[tuple[str, int]]
    blocked: frozenset[str]
    points: tuple[PointState, ...]
    routes: frozenset[tuple[str, RouteState]]
    standing: frozenset[str]
    crossing_ms: frozenset[tuple[str, int]]
    failed_crossings: frozenset[str]


class Interlocking:
    def __init__(self, table: Table, point_ms: int = 4000) -> None:
        self.table = table
        self._layout = table.layout
        self._point_ms = point_ms
        self.occupied: set[str] = set()  # track circuits
        self.clearing: dict[str, int] = {}  # until each one's relay picks up
        self.blocked: set[str] = set()
        self.points = dict.fromkeys(self._layout.points, PointState())
        self.routes: dict[str, RouteState] = {}  # those that are set
        self.standing: set[str] = set()  # TTB routes, which are set again after each train
        self.crossing_ms: dict[str, int] = {}  # until each is closed; an open one is absent
        self.failed_crossings: set[str] = set()
        for name, route in table.routes.items():
            if route.ttb and not any(self._obstacles(route)):
                self.set_route(name)

    def set_route(self, name: str) -> None:
        route = self._route(name)
        for reason in self._obstacles(route):
            raise Refused(reason)
        self._lock(route)
        self._settle()

    def cancel_route(self, name: str) -> None:
        """The signal drops. The locks stay for the approach time if a train may be coming."""
        route, state = self._route(name), self.routes.get(name)
        if not (state or name in self.standing):
            raise Refused(Phrase("{route} is not set", route=name))
        if state:
            for track in filter(self._is_down, route.sectional[state.released : state.reached]):
                raise Refused(Phrase("a train is on {track}", track=track))
            if state.release_ms is None:
                must_wait = state.reached or (state.has_cleared and self._may_be_coming(route))
                wait_ms = 1000 * route.approach_seconds if must_wait else 0
                self.routes[name] = state._replace(may_clear=False, release_ms=wait_ms)
        self.standing.discard(name)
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
        """A track stands for the circuit that it is in."""
        if (circuit := self._layout.circuit(track)) not in self._layout.circuits:
            raise Refused(Phrase("there is no track {track}", track=track))
        if is_occupied:
            self.occupied.add(circuit)
            self.clearing.pop(circuit, None)
        elif circuit in self.occupied:
            self.occupied.remove(circuit)
            if pickup_ms := self._layout.pickup_ms(circuit):
                self.clearing[circuit] = pickup_ms
        self._settle()

    def set_blocked(self, block: str, is_blocked: bool) -> None:
        (self.blocked.add if is_blocked else self.blocked.discard)(block)
        self._settle()

    def set_failed(self, name: str, has_failed: bool) -> None:
        """A point, or a level crossing."""
        if name in self._layout.crossings:
            (self.failed_crossings.add if has_failed else self.failed_crossings.discard)(name)
        elif name in self.points:
            self.points[name] = self.points[name]._replace(failed=has_failed)
        else:
            raise Refused(Phrase("there is no point {point}", point=name))
        self._settle()

    def advance(self, milliseconds: int) -> None:
        """One timer may start another, so time stops at each."""
        while milliseconds > 0 and (timers := self.timers()):
            step = min(milliseconds, *timers.values())
            milliseconds -= step
            for timer, remaining in timers.items():
                self._set_timer(timer, remaining - step)
            self._settle()

    def timers(self) -> dict[Timer, int]:
        """The milliseconds left on each that runs."""
        timers = {("point", n): p.moving_ms for n, p in self.points.items() if self.is_moving(n)}
        timers |= {("route", n): s.release_ms for n, s in self.routes.items() if s.release_ms}
        timers |= {("track", name): left for name, left in self.clearing.items()}
        for name, left in self.crossing_ms.items():
            if left and name not in self.failed_crossings:
                timers["crossing", name] = left
        return timers

    def expire(self, timer: Timer) -> None:
        """Runs one timer out before the others, for exploring every order of events."""
        self._set_timer(timer, 0)
        self._settle()

    def save(self) -> Saved:
        return Saved(
            frozenset(self.occupied),
            frozenset(self.clearing.items()),
            frozenset(self.blocked),
            tuple(self.points.values()),
            frozenset(self.routes.items()),
            frozenset(self.standing),
            frozenset(self.crossing_ms.items()),
            frozenset(self.failed_crossings),
        )

    def restore(self, saved: Saved) -> None:
        self.occupied, self.clearing = set(saved.occupied), dict(saved.clearing)
        self.blocked, self.standing = set(saved.blocked), set(saved.standing)
        self.points = dict(zip(self._layout.points, saved.points, strict=True))
        self.routes = dict(sorted(saved.routes))
        self.crossing_ms = dict(saved.crossing_ms)
        self.failed_crossings = set(saved.failed_crossings)

    def is_moving(self, point: str) -> bool:
        """A machine loses its power when a train overruns onto it."""
        state, layout = self.points[point], self._layout
        return (
            bool(state.moving_ms)
            and not state.failed
            and not self._is_down(layout.circuit(layout.points[point]))
        )

    def detected(self, point: str) -> str | None:
        state = self.points[point]
        return None if state.moving_ms or state.failed else state.lie

    def is_closed(self, crossing: str) -> bool:
        return self.crossing_ms.get(crossing) == 0 and crossing not in self.failed_crossings

    def clear_signals(self) -> dict[str, str]:
        """Each with its route."""
        clear: dict[str, str] = {}
        for name, state in self.routes.items():
            route = self.table.routes[name]
            if state.is_clear:
                clear |= dict.fromkeys((route.signal, *route.group), name)
            elif (
                state.reached
                and state.has_cleared
                and state.group_may_clear
                and state.release_ms is None
            ):
                clear |= dict.fromkeys(self._group_ahead(route, state), name)
        for name, main in self._layout.distants.items():
            if main in clear:
                clear[name] = clear[main]
        return clear

    def held_tracks(self, name: str) -> list[str]:
        """The circuits of its path that a route has not freed."""
        return self.table.routes[name].sections[self.routes[name].released :]

    def held_points(self, name: str) -> dict[str, str]:
        route = self.table.routes[name]
        if name in self.standing:
            return route.lies
        freed = route.sectional[: self.routes[name].released]
        lies = (route.points | route.flank).items()
        return {p: lie for p, lie in lies if route.held_by.get(p) not in freed} | route.overlap

    def _is_down(self, circuit: str) -> bool:
        """Its relay, which bridges a short loss of shunt."""
        return circuit in self.occupied or circuit in self.clearing

    def _set_timer(self, timer: Timer, remaining: int) -> None:
        kind, name = timer
        if kind == "point":
            self.points[name] = self.points[name]._replace(moving_ms=remaining)
        elif kind == "route":
            self.routes[name] = self.routes[name]._replace(release_ms=remaining)
        elif kind == "crossing":
            self.crossing_ms[name] = remaining
        elif remaining:
            self.clearing[name] = remaining
        else:
            del self.clearing[name]

    def _moves(self, route: Route) -> dict[str, str]:
        return {point: lie for point, lie in route.lies.items() if self.points[point].lie != lie}

    def _obstacles(self, route: Route) -> Iterator[str]:
        if route.name in self.routes and self.routes[route.name].reached:
            yield Phrase("a train is still in {route}", route=route.name)
        yield from self._conflicts(route)
        yield from self._hindrances(route)
        yield from self._immobile(self._moves(route), route)

    def _lock(self, route: Route) -> None:
        self._throw(self._moves(route))
        state = self.routes.get(route.name, RouteState())
        self.routes[route.name] = state._replace(
            may_clear=True, group_may_clear=True, release_ms=None
        )
        if route.ttb:
            self.standing.add(route.name)

    def _may_be_coming(self, route: Route) -> bool:
        """On its approach, or on that of a route which leads up to it."""
        if not route.approach or any(map(self._is_down, route.approach)):
            return True
        for name, state in self.routes.items():
            before = self.table.routes[name]
            if state.has_cleared and route.signal in leads_to(self._layout, before):
                is_approached = not before.approach or any(map(self._is_down, before.approach))
                if state.reached or is_approached:
                    return True
        return False

    def _route(self, name: str) -> Route:
        if name not in self.table.routes:
            raise Refused(Phrase("there is no route {route}", route=name))
        return self.table.routes[name]

    def _conflicts(self, route: Route) -> Iterator[str]:
        for name in sorted(self.standing.intersection(route.locked_routes)):
            yield Phrase("{route} is set", route=name)
        for name, state in self.routes.items():
            other = self.table.routes[name]
            if name in route.locked_routes or (
                other.signal in route.locked_signals and not state.released
            ):
                yield Phrase("{route} is set", route=name)
            elif state.reached:  # the point that kept the two apart may be behind the train
                held = self.held_tracks(name)
                shared = [track for track in route.claimed if track in held]
                if route.signal not in leads_to(self._layout, other):
                    held = held + other.overlap_tracks
                shared += [track for track in self._taken(other, held) if track in route.sections]
                for track in shared:
                    yield Phrase("{track} is still locked by {route}", track=track, route=name)

    def _taken(self, route: Route, held: list[str]) -> Iterator[str]:
        """The circuits that it holds, and those that foul its way over them."""
        layout = self._layout
        beyond = [track for circuit in route.overlap_tracks for track in layout.circuits[circuit]]
        for track in (*(step.track for step in route.path), *beyond):
            if (circuit := layout.circuit(track)) in held:
                yield from (circuit, *layout.fouling(track, route.lies))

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
        for crossing in filter(self.failed_crossings.__contains__, route.crossings):
            yield Phrase("the crossing {crossing} has failed", crossing=crossing)

    def _immobile(self, moves: dict[str, str], asking: Route | None) -> Iterator[str]:
        for point in moves:
            for name in (*self.routes, *sorted(self.standing)):
                if lie := self.held_points(name).get(point):
                    yield Phrase(
                        "point {point} is locked normal by {route}"
                        if lie == "N"
                        else "point {point} is locked reverse by {route}",
                        point=point,
                        route=name,
                    )
            for track in filter(self._is_down, self.table.detectors(point)):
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
        """The group's signals that the train has yet to pass, with their sections' numbers."""
        layout = self._layout
        circuits = {name: layout.circuit(layout.signals[name].track) for name in route.group}
        places = {n: route.sections.index(c) for n, c in circuits.items() if c in route.sections}
        return {name: at for name, at in places.items() if at >= state.reached}

    def _is_way_clear(self, route: Route, start: int = 0) -> bool:
        passed = route.sections[:start]
        return (
            all(self.detected(p) == lie for p, lie in self.held_points(route.name).items())
            and not any(self._is_down(track) for track in route.control if track not in passed)
            and route.block not in self.blocked
            and all(self.is_closed(x) for x in route.crossings if self._holds(route.name, x))
        )

    def _may_be_short(self, route: Route) -> bool:
        """Of pointwork or a crossing on its destination's last circuit, which may only blip."""
        is_behind = any(map(self._is_down, route.berth[:-1]))
        return is_behind and not self._is_plain(route, len(route.sections) - 1)

    def _is_plain(self, route: Route, start: int) -> bool:
        """Whether no pointwork or level crossing lies on its path from this section on."""
        layout, ahead = self._layout, route.sections[start:]
        crossed = [track for name in route.crossings for track in layout.crossings[name].tracks]
        tracks = (step.track for step in route.path if layout.circuit(step.track) in ahead)
        return all(layout.tracks[t].shape == "plain" and t not in crossed for t in tracks)

    def _holds(self, name: str, crossing: str) -> bool:
        circuits = map(self._layout.circuit, self._layout.crossings[crossing].tracks)
        is_on_route = crossing in self.table.routes[name].crossings
        return is_on_route and not set(self.held_tracks(name)).isdisjoint(circuits)

    def _settle(self) -> None:
        self._work_crossings()
        for name in list(self.routes):
            self._work_route(self.table.routes[name])
        for name in sorted(self.standing):
            route, state = self.table.routes[name], self.routes.get(name)
            if not (state and state.may_clear) and not any(self._obstacles(route)):
                self._lock(route)
                self._work_crossings()
                self._work_route(route)
        self._work_crossings()

    def _work_crossings(self) -> None:
        for name, crossing in self._layout.crossings.items():
            circuits = map(self._layout.circuit, (*crossing.tracks, *crossing.approach))
            if any(map(self._is_down, circuits)) or any(self._holds(r, name) for r in self.routes):
                self.crossing_ms.setdefault(name, 1000 * crossing.seconds)
            else:
                self.crossing_ms.pop(name, None)

    def _work_route(self, route: Route) -> None:
        name, layout = route.name, self._layout
        state = self.routes[name]
        if not state.is_locked and all(self.detected(p) == lie for p, lie in route.lies.items()):
            state = state._replace(is_locked=True)
        before = layout.links.get(layout.signals[route.signal].entry)
        rear = layout.circuit(before.track) if before else None
        if rear in route.sections:  # the signal stands inside a circuit
            rear = None
        state = self.routes[name] = follow(route, state, rear, self.occupied, self.clearing)
        if state.may_clear and self._is_way_clear(route):
            state = state._replace(is_clear=True, has_cleared=True)
        elif state.is_clear:
            state = state._replace(is_clear=False, may_clear=False)
        if route.group and not state.may_clear:
            places = self._group_ahead(route, state).values()
            if not state.reached or not all(self._is_way_clear(route, at) for at in places):
                state = state._replace(group_may_clear=False)
        is_in = state.is_in(route)
        may_roll_on = route.overlap or route.overlap_tracks or state.reached < len(route.sections)
        must_wait = may_roll_on or state.is_in_doubt(route) or (is_in and self._may_be_short(route))
        if (
            is_in
            and must_wait
            and state.release_ms is None
            and self._is_plain(route, state.reached)
        ):
            state = state._replace(release_ms=1000 * route.approach_seconds)
        self.routes[name] = state
        if state.release_ms == 0 or (is_in and state.released == state.left and not must_wait):
            del self.routes[name]
