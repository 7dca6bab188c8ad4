"""The rails: where a train goes as the points really lie, and what it can hit. No table is read."""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import permutations
from typing import NamedTuple

from railbench._interlocking.layout import Choice, End, Layout
from railbench._interlocking.protection import sighted_from

# How long a driver may need to stop once a signal drops, unless the layout says. Assumed.
_STOPPING_SECONDS = {"home": 90, "call_on": 90, "block": 90}
_OTHER_STOPPING_SECONDS = 30


class Order(NamedTuple):
    """What a route's signal tells a driver."""

    signal: str
    last: str
    berth: frozenset[str]  # circuits
    stops_short: bool  # a shunting move stops at its destination; a train runs on to a signal
    is_on_sight: bool  # of a vehicle that may stand at the destination
    stopping_ms: int


class Run(NamedTuple):
    tracks: tuple[str, ...]
    front: End


class Start(NamedTuple):
    track: str  # empty, if the signal stands at the layout's edge
    front: End | None  # a standing vehicle has none
    line: frozenset[str] = frozenset()  # the tracks by which it comes from outside
    block: str | None = None


class Ground:
    def __init__(self, layout: Layout, routes: dict[str, tuple[str, str, str]]) -> None:
        """Each route is a signal, a destination, and the last track of it that a train enters."""
        self.layout = layout
        self.orders = {name: self._order(*ends) for name, ends in routes.items()}
        self.places = {point: number for number, point in enumerate(layout.points)}
        self.links = dict(layout.links)
        self.sighted: dict[End, set[str]] = {}  # from where a distant signal tells of each
        for signal in layout.signals.values():
            if signal.entry not in layout.links:
                self.links[End("", str(signal.entry))] = signal.entry
            if signal.repeats:
                main = layout.signals[signal.repeats].entry
                self.sighted.setdefault(main, set()).update(
                    sighted_from(layout, signal.entry, main)
                )
        self.across = {point: set(layout.crossing(point)) for point in layout.points}
        for one, other in self._scissors():
            for point in one:
                self.across[point].update(other)
        self.run = cache(self._run)
        self.fouled = cache(self._fouled)

    def _order(self, signal: str, destination: str, last: str) -> Order:
        layout = self.layout
        start, tracks = layout.signals[signal], layout.destinations[destination].tracks
        seconds = layout.choices.get((signal, destination), Choice()).approach_seconds
        if seconds is None:
            seconds = _STOPPING_SECONDS.get(start.kind, _OTHER_STOPPING_SECONDS)
        berth = frozenset(map(layout.circuit, tracks))
        is_on_sight = start.kind in ("call_on", "shunt_indicator")
        return Order(signal, last, berth, start.shunts or is_on_sight, is_on_sight, 1000 * seconds)

    def _over_plain(self, end: End) -> tuple[list[str], End]:
        """The plain tracks beyond an end, and the last end among them."""
        tracks: list[str] = []
        while (entry := self.layout.links.get(end)) and entry.track not in tracks:
            if self.layout.tracks[entry.track].shape != "plain":
                break
            tracks.append(entry.track)
            end = End(entry.track, self.layout.exits(entry))
        return tracks, end

    def _scissors(self) -> Iterator[tuple[tuple[str, str], tuple[str, str]]]:
        """Two crossovers that join the same lines in opposite ways must cross, declared or not."""
        points = {name: track.point for name, track in self.layout.tracks.items() if track.point}
        joined: dict[str, dict[str, str]] = {"N": {}, "R": {}}
        for track, point in points.items():
            for leg, others in joined.items():
                far = self.layout.links.get(self._over_plain(End(track, leg))[1])
                if far and far.leg == leg and far.track in points:
                    others[point] = points[far.track]
        for (a, b), (c, d) in permutations(joined["R"].items(), 2):
            if joined["N"].get(a) == d and joined["N"].get(c) == b and len({a, b, c, d}) == 4:
                yield (a, b), (c, d)

    def exit(self, entry: End, lies: str) -> End | None:
        """None, if a point lies against the move."""
        for leg, needs in self.layout.moves[entry].items():
            if all(lies[self.places[point]] == lie for point, lie in needs.items()):
                return End(entry.track, leg)
        return None

    def _run(self, front: End, route: str | None, lies: str) -> Run:
        """To the route's destination, and then to the place where the driver would stop."""
        tracks: list[str] = []
        while (entry := self.links.get(front)) and entry.track not in tracks:
            if not route and entry in self.layout.signals_at:
                break
            tracks.append(entry.track)
            front = self.exit(entry, lies) or End(entry.track, self.layout.exits(entry)[0])
            if route and entry.track == self.orders[route].last:
                if self.orders[route].stops_short:
                    break
                route = None
        return Run(tuple(tracks), front)

    def given(self, route: str, lies: str) -> tuple[str, ...]:
        """The tracks from a route's signal to its destination."""
        order = self.orders[route]
        entry = self.layout.signals[order.signal].entry
        tracks = self.run(self.layout.links.get(entry, End("", str(entry))), route, lies).tracks
        return tracks[: tracks.index(order.last) + 1] if order.last in tracks else tracks

    def _fouled(self, track: str, lies: str) -> frozenset[str]:
        """The other tracks on which a vehicle is in the way of one on this."""
        layout = self.layout
        named = dict(zip(layout.points, lies, strict=True))
        fouled = {t for circuit in layout.fouling(track, named) for t in layout.circuits[circuit]}
        for point in layout.tracks[track].point_names:
            if named[point] == "R":
                fouled.update(layout.points[p] for p in self.across[point] if named[p] == "R")
        return frozenset(fouled)

    def near(self, tracks: Iterable[str]) -> set[str]:
        """These, and all that foul them however the points lie."""
        lies = "N" * len(self.places), "R" * len(self.places)
        return {t for track in tracks for each in lies for t in (track, *self.fouled(track, each))}

    def beyond(self, entry: End) -> set[str]:
        """Where a train that enters here can get without passing a signal."""
        waiting = [entry]
        for each in waiting:
            onward = (on for on in self.layout.onward(each) if on not in self.layout.signals_at)
            waiting += [on for on in onward if on not in waiting]
        return {each.track for each in waiting}

    def _inward(self, entry: End, count: int) -> Iterator[End]:
        """The ends by which a train enters so many plain tracks on its way here."""
        for _ in range(count):
            rear = self.layout.links[entry]
            yield (entry := End(rear.track, self.layout.exits(rear)))

    def start(self, signal: str) -> Start:
        """Before the signal, or before its distant signal if the train comes from outside."""
        layout, entry = self.layout, self.layout.signals[signal].entry
        if not (front := layout.links.get(entry)):
            return Start("", End("", str(entry)))
        line, end = self._over_plain(entry)
        inward = list(self._inward(entry, len(line)))
        is_behind_signal = any(each in layout.signals_at for each in inward)
        if end in layout.links or end in layout.buffers or is_behind_signal:
            return Start(front.track, front)
        for each in inward[:-1]:
            if layout.links[each].track not in self.sighted.get(entry, ()):
                break
            front = layout.links[each]
        ends = layout.destinations.values()
        blocks = (each.block for each in ends if each.block and set(each.tracks) & set(line))
        return Start(front.track, front, frozenset(line), next(blocks, None))
