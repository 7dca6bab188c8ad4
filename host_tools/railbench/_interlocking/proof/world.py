"""What may happen next in a study, and whether it does harm."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from railbench._interlocking.layout import End
from railbench._interlocking.proof.ground import Ground, Order, Start
from railbench._interlocking.proof.machine import Act, Machine, View
from railbench._interlocking.proof.studies import Study

SPENT = Act("spent", "")
_WAITS = {
    "point": "point {1} arrives",
    "track": "the relay of {1} picks up",
    "crossing": "crossing {1} closes",
    "route": "the release timer of {1} runs out",
}


class Train(NamedTuple):
    stage: str = "away"  # due, here, gone
    on: tuple[str, ...] = ()  # tail first
    front: End | None = None
    route: str | None = None  # until it reaches that route's destination
    seen: str | None = None  # clear at the next signal, so that it may be unable to stop there
    is_halted: bool = False  # until a signal before it clears
    is_warned: bool = False  # its route was taken back, and further signals with it


class State(NamedTuple):
    view: View
    trains: tuple[Train, ...]
    fault: Act | None = None  # while it lasts, the act that began it


class Harm(NamedTuple):
    kind: str
    text: str


class Move(NamedTuple):
    words: tuple[str, int, str]  # a pattern, a train's number and a name; filled in only if shown
    acts: tuple[Act, ...]
    state: State
    harm: Harm | None = None

    @property
    def text(self) -> str:
        return self.words[0].format(*self.words[1:])


class World:
    def __init__(self, ground: Ground, machine: Machine, study: Study) -> None:
        self._ground, self._machine, self._study = ground, machine, study
        self._layout = layout = ground.layout
        self._circuit = {track: layout.circuit(track) for track in layout.tracks}
        self._points = {name: track.point_names for name, track in layout.tracks.items()}
        self._circuits = list(dict.fromkeys(map(layout.circuit, study.tracks)))
        self._commands = [Act(verb, name) for name in study.routes for verb in ("set", "cancel")]
        self._guards: dict[tuple[tuple[Train, ...], str], dict[str, Harm]] = {}
        self.start = State(machine.start, (Train(),) * len(study.starts))
        self.opening = self._clear_the_way()

    def _clear_the_way(self) -> list[Move]:
        """Another TTB route may keep one of ours from ever being set, and so from being tried."""
        view, ours = self.start.view, self._study.routes
        if all(r in view.routes or self._machine.do(view, Act("set", r)) is not view for r in ours):
            return []
        moves = []
        for route in (route for route in view.routes if route not in ours):
            for act in (Act("cancel", route), Act("route", route)):
                if route in self.start.view.routes:
                    words = _WAITS.get(act.verb, "cancel {1}"), 0, route
                    moves.append(self._move(self.start, words, (act,), self.start.trains, None))
                    self.start = moves[-1].state
        return moves

    def moves(self, state: State) -> Iterator[Move]:
        view, trains, fault = state
        for act in self._commands:
            if self._machine.do(view, act) is not view:
                after = self._warned(trains, act.name) if act.verb == "cancel" else trains
                yield self._move(state, (act.verb + " {1}", 0, act.name), (act,), after, fault)
        points = list(self._guarded(trains, view.lies))
        if self._study.is_timed and state == self.start:
            points += (point for track in self._study.tracks for point in self._points[track])
        for point in points:
            is_normal = view.lies[self._ground.places[point]] == "N"
            act = Act("reverse" if is_normal else "normal", point)
            if self._machine.do(view, act) is not view:
                yield self._move(state, (act.verb + " {1}", 0, point), (act,), trains, fault)
        if fault and fault.verb == "vacate":  # too short for a train to move or a timer to end
            acts = (Act("occupy", fault.name),)
            yield self._move(state, ("{1} shunts again", 0, fault.name), acts, trains, SPENT)
            return
        for number, train in enumerate(trains):
            if train.stage in ("away", "due"):
                yield from self._arrivals(state, number)
                continue
            if len(train.on) > 1:
                yield self._draw_up(state, number)
            if train.front and (len(train.on) < 2 or self._study.is_long):
                yield from self._advances(state, number, train.front)
        for timer, left in view.timers.items():
            if timer.verb == "route" and fault and fault is not SPENT:
                continue  # a circuit that stays down so long has failed, and is no blip
            after = self._stopped(trains, timer.name, left) if timer.verb == "route" else trains
            yield self._move(state, (_WAITS[timer.verb], 0, timer.name), (timer,), after, fault)
        yield from self._faults(state)

    def conflict(self, view: View) -> Harm | None:
        """Two signals that give the same rails at once, though no train here can use both."""
        ground, routes = self._ground, sorted(set(view.clear.values()))
        for pair in combinations(routes, 2):
            one, other = (ground.given(route, view.lies) for route in pair)
            for track in one:
                if track in other or not ground.fouled(track, view.lies).isdisjoint(other):
                    return Harm("conflict", f"{' and '.join(pair)} are both clear over {track}")
        return None

    def _move(
        self,
        state: State,
        words: tuple[str, int, str],
        acts: tuple[Act, ...],
        trains: tuple[Train, ...],
        fault: Act | None,
    ) -> Move:
        view = state.view
        for act in acts:
            view = self._machine.do(view, act)
        if not self._study.is_timed and not (fault and fault.verb == "vacate"):
            view, waits = self._machine.settle(view)
            acts += waits
        harm = self._harm(state.view, view, trains)
        if view.clear:
            trains = tuple([self._look(train, view) for train in trains])
        return Move(words, acts, State(view, trains, fault), harm)

    def _harm(self, before: View, view: View, trains: tuple[Train, ...]) -> Harm | None:
        if view.lies != before.lies:
            for point, harm in self._guarded(trains, before.lies).items():
                if view.lies[place := self._ground.places[point]] != before.lies[place]:
                    return harm
        for number, train in enumerate(trains, 1):
            for route in (train.route, train.seen):
                if route and route not in view.routes:
                    berth = self._ground.orders[route].berth
                    if route == train.seen or self._circuit[train.on[-1]] not in berth:
                        text = f"{route} is released in front of train {number}"
                        return Harm("released", f"{text}, which may be unable to stop")
        return None

    def _way(self, train: Train, lies: str) -> tuple[str, ...]:
        """The tracks that it may yet run over without another signal clearing."""
        if not train.front:
            return ()
        tracks, front = (
            ((), train.front)
            if train.is_halted
            else self._ground.run(train.front, train.route, lies)
        )
        return tracks + self._ground.run(front, train.seen, lies).tracks if train.seen else tracks

    def _guarded(self, trains: tuple[Train, ...], lies: str) -> dict[str, Harm]:
        """The points that must not move, each with the harm if it does."""
        if (found := self._guards.get((trains, lies))) is None:
            found = self._guards[trains, lies] = {}
            for number, train in enumerate(trains, 1):
                for track in (*self._way(train, lies), *train.on):
                    kind, where = (
                        ("moved_under", "under")
                        if track in train.on
                        else ("moved_ahead", "in front of")
                    )
                    for point in self._points[track]:
                        found[point] = Harm(kind, f"point {point} moves {where} train {number}")
        return found

    def _look(self, train: Train, view: View) -> Train:
        if not (front := train.front):
            return train
        if train.route and self._ground.orders[train.route].is_on_sight:
            return train  # the next signal may be clear for the vehicle before it
        if not train.is_halted:
            front = self._ground.run(front, train.route, view.lies).front
        if (entry := self._ground.links.get(front)) and (route := self._shown(entry, view)):
            is_repeated = route in map(view.clear.get, self._layout.distants)
            is_told = is_repeated and not self._ground.sighted.get(entry, set()).isdisjoint(
                train.on
            )
            if route != train.seen and (
                front == train.front or train.route in view.routes or is_told
            ):
                return train._replace(seen=route)
        return train

    def _shown(self, entry: End, view: View) -> str | None:
        for signal in self._layout.signals_at.get(entry, ()):
            if signal in view.clear:
                return view.clear[signal]
        return None

    def _warned(self, trains: tuple[Train, ...], route: str) -> tuple[Train, ...]:
        return tuple(t._replace(is_warned=True) if t.route == route else t for t in trains)

    def _stopped(self, trains: tuple[Train, ...], route: str, waited_ms: int) -> tuple[Train, ...]:
        """One that has not passed the signal in all its stopping time stands before it."""
        order = self._ground.orders[route]
        if order.is_on_sight and not order.berth.isdisjoint(self._shunted(trains)):
            trains = tuple(self._drawn_up(t, order) if t.route == route else t for t in trains)
        if waited_ms < order.stopping_ms:
            return trains
        stopped = []
        for train in trains:
            if train.seen == route:
                train = train._replace(seen=None)
            elif train.route == route and train.is_warned:  # and so does one in the destination
                if self._circuit[train.on[-1]] in order.berth:
                    train = Train("here", train.on, train.front, is_halted=True)
            stopped.append(train)
        return tuple(stopped)

    def _drawn_up(self, train: Train, order: Order) -> Train:
        """One that is called on, and has come up to an occupied destination, stays there."""
        entry = self._ground.links.get(train.front) if train.front else None
        is_up = entry and self._circuit[entry.track] in order.berth
        return Train("here", train.on) if is_up else train

    def _train_move(
        self, state: State, number: int, train: Train, pattern: str, name: str, *more: Act
    ) -> Move:
        """With whatever the track circuits make of it."""
        trains = (*state.trains[:number], train, *state.trains[number + 1 :])
        before, after, fault = self._shunted(state.trains), self._shunted(trains), state.fault
        acts = [Act("occupy", circuit) for circuit in after - before]
        if fault in acts:  # the train hides the end of the blip
            fault = SPENT
        acts += [Act("vacate", circuit) for circuit in before - after]
        return self._move(state, (pattern, number + 1, name), (*acts, *more), trains, fault)

    def _shunted(self, trains: tuple[Train, ...]) -> set[str]:
        return {self._circuit[track] for train in trains for track in train.on}

    def _arrivals(self, state: State, number: int) -> Iterator[Move]:
        start, train = self._study.starts[number], state.trains[number]
        if train.stage == "away":
            if not self._is_free(state, start):
                return
            if start.block:
                pattern, block = "train {0} enters the block {1}", Act("block", start.block)
                yield self._train_move(state, number, Train("due"), pattern, start.block, block)
                return
        train = Train("here", (start.track,) if start.track else (), start.front)
        pattern = "train {0} comes onto {1}" if start.line else "train {0} stands on {1}"
        move = self._train_move(state, number, train, pattern, start.track or "the line outside")
        yield move._replace(harm=self._collision(state, number, start.track) or move.harm)

    def _is_free(self, state: State, start: Start) -> bool:
        """A train comes by a line that no other has, or stands in the station from the first."""
        view, first = state.view, self.start.view
        if start.track and not start.line and (view.timers or {*view.routes} != {*first.routes}):
            return False
        needed = self._ground.near(start.line or filter(None, [start.track]))
        for other, train in zip(self._study.starts, state.trains, strict=True):
            taken = other.line if train.stage == "due" else train.on + self._way(train, view.lies)
            if not needed.isdisjoint(self._ground.near(taken)):
                return False
            if start.front and train.front == start.front:
                return False
        return True

    def _draw_up(self, state: State, number: int) -> Move:
        train = state.trains[number]
        tail, head, *_ = train.on
        start = self._study.starts[number]
        is_in = tail in start.line and head not in start.line
        more = [Act("unblock", start.block)] if start.block and is_in else []
        train = train._replace(on=train.on[1:])
        return self._train_move(state, number, train, "train {0} clears {1}", tail, *more)

    def _advances(self, state: State, number: int, front: End) -> Iterator[Move]:
        ground, view, train = self._ground, state.view, state.trains[number]
        if not (entry := ground.links.get(front)):
            if front not in self._layout.buffers and not train.is_halted and len(train.on) < 2:
                gone = Train("gone")
                yield self._train_move(state, number, gone, "train {0} leaves {1}", front.track)
            return
        if self._study.is_long and entry.track in train.on:
            return  # round a loop, it has come up to its own tail
        harm, signals = None, self._layout.signals_at.get(entry)
        if signals and not train.route:
            if not train.seen:
                return
            is_late = not self._shown(entry, view)
            train = Train("here", train.on, front, train.seen, is_warned=is_late)
        elif train.is_halted:
            return
        elif signals and not self._shown(entry, view) and not (train.is_warned or state.fault):
            text = f"train {number + 1} passes {signals[0]} at stop, on the route {train.route}"
            harm = Harm("passed_at_stop", text)
        track, order = entry.track, ground.orders[train.route] if train.route else None
        train = train._replace(on=(*train.on, track), front=ground.exit(entry, view.lies))
        if not train.front or any(point in view.moving for point in self._points[track]):
            points, how = " and ".join(self._points[track]), "moving" if train.front else "wrong"
            harm = Harm("run_through", f"train {number + 1} runs through {points}, {how} for it")
        elif order and track == order.last:
            train = Train("here", train.on, train.front, None, train.seen, order.stops_short)
        elif order and train.front not in ground.links:
            text = f"train {number + 1} is led to {track}, which is not on the route {train.route}"
            harm = Harm("misrouted", text)
        for name, crossing in self._layout.crossings.items() if order else ():
            if track in crossing.tracks and name not in view.closed:
                harm = harm or Harm("open_crossing", f"train {number + 1} meets {name} not closed")
        if collision := self._collision(state, number, track):
            if order and order.is_on_sight and self._circuit[track] in order.berth:
                train = Train("here", train.on)  # it draws up to the other, and stays
            else:
                harm = collision
        move = self._train_move(state, number, train, "train {0} enters {1}", track)
        yield move._replace(harm=harm) if harm else move

    def _collision(self, state: State, number: int, track: str) -> Harm | None:
        fouled, lies = self._ground.fouled, state.view.lies
        for other, train in enumerate(state.trains):
            for held in train.on if other != number and track else ():
                if held == track or held in fouled(track, lies) or track in fouled(held, lies):
                    text = f"train {number + 1} on {track} hits train {other + 1} on {held}"
                    return Harm("collision", text)
        return None

    def _faults(self, state: State) -> Iterator[Move]:
        view, trains, fault = state
        if fault and fault is not SPENT:
            acts = (Act("vacate", fault.name),)
            yield self._move(state, ("the blip on {1} ends", 0, fault.name), acts, trains, SPENT)
            return
        if fault and not self._study.faults_recur:
            return
        shunted = self._shunted(trains)
        for circuit in sorted(filter(self._layout.pickup_ms, shunted)):
            act = Act("vacate", circuit)
            yield self._move(state, ("{1} loses its shunt", 0, circuit), (act,), trains, act)
        for circuit in self._circuits if view.routes else ():
            if circuit not in shunted:
                act, words = Act("occupy", circuit), ("{1} blips, with no train on it", 0, circuit)
                if self._study.is_timed:
                    yield self._move(state, words, (act,), trains, act)
                else:
                    yield self._move(state, words, (act, Act("vacate", circuit)), trains, SPENT)
