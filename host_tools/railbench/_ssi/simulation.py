"""One cycle of 64 addresses, event by event. It shares no formula with the check.

A telegram is handed from room to room. A TFM knows only what reaches it: when its command has
ended and it senses no copy on the other loop, it turns round and answers on both.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from railbench._capture import MS
from railbench._output import Phrase
from railbench._ssi.network import ADDRESSES, AR, HEALTHY, LOOPS, Failure, Network

SSI = -1


class Telegram(NamedTuple):
    kind: str  # "command" or "reply"
    address: int

    @property
    def name(self) -> str:
        return Phrase(
            "command {address}" if self.kind == "command" else "reply {address}",
            address=self.address,
        )


class Arrival(NamedTuple):
    start_ns: int
    loop: str
    telegram: Telegram


class Collision(NamedTuple):
    time_ns: int
    room: int
    loop: str
    telegrams: frozenset[Telegram]


class Simulation:
    def __init__(self, network: Network, failure: Failure = HEALTHY) -> None:
        self.network = network
        self.failure = failure
        p = self._p = network.parameters
        self.telegram_ns = round(p.telegram_ms * MS)
        self.period_ns = round((p.ldt_period_ms if network.has_ldt else p.odlm_period_ms) * MS)
        self.seen: defaultdict[int, list[Arrival]] = defaultdict(list)  # by room, or SSI
        self.answered: dict[int, int] = {}  # when each TFM began its reply
        self.deadlines: dict[int, int] = {}
        self.collisions: list[Collision] = []  # each pair of telegrams, where they first meet
        self._met: set[tuple[str, frozenset[Telegram]]] = set()
        self._copies: defaultdict[int, list[Arrival]] = defaultdict(list)  # of a TFM's command
        self._agenda: list[tuple[int, int, Callable[[], None]]] = []
        self._order = count()
        self._now = 0
        self._poll(0)
        while self._agenda:
            self._now, _, act = heappop(self._agenda)
            act()

    def replies(self, address: int) -> dict[str, int]:
        """When each copy began to reach the SSI."""
        reply = Telegram("reply", address)
        return {loop: start for start, loop, telegram in self.seen[SSI] if telegram == reply}

    def late(self, address: int) -> list[str]:
        replies = self.replies(address)
        return [loop for loop in LOOPS if replies.get(loop, 0) > self.deadlines[address]]

    def _after(self, nanoseconds: float, act: Callable[[], None]) -> None:
        heappush(self._agenda, (self._now + round(nanoseconds), next(self._order), act))

    def _poll(self, address: int) -> None:
        if self.network.has_ldt:  # the SSI takes each reply one slot later
            self.deadlines[address - 1] = self._now + round(self._p.ldt_deadline_ms * MS)
        else:
            self.deadlines[address] = self._now + round(self._p.odlm_deadline_ms * MS)
        if address < ADDRESSES:
            self._send(SSI, Telegram("command", address))
            self._after(self.period_ns, partial(self._poll, address + 1))

    def _send(self, place: int, telegram: Telegram) -> None:
        for loop in LOOPS:
            self._pass_on(place, loop, telegram, self._p.fixed_us)

    def _pass_on(self, place: int, loop: str, telegram: Telegram, microseconds: float) -> None:
        p, spans, rooms = self._p, self.network.spans, len(self.network.rooms)
        if loop == AR:
            number = place + 1
            onward = number if number < rooms else SSI
        else:
            number = rooms if place == SSI else place
            onward = number - 1
        if loop in self.failure.loops and self.failure.span in (None, number):
            return
        span = spans[number]
        microseconds += (span.km or 0) * p.km_us + 1000 * span.carrier_ms
        if span.link == "ldt":  # an LDT holds a whole telegram before it codes it
            microseconds += self.telegram_ns / 1000 + p.ldt_encode_us + p.ldt_decode_us
        self._after(1000 * microseconds, partial(self._arrive, onward, loop, telegram))

    def _arrive(self, place: int, loop: str, telegram: Telegram) -> None:
        arrival = Arrival(self._now, loop, telegram)
        if place == SSI:
            self.seen[SSI].append(arrival)
            return
        self._occupy(place, arrival)
        self._pass_on(place, loop, telegram, self._p.room_us)
        if telegram.kind == "command" and self.network.tfms.get(telegram.address) == place:
            self._copies[telegram.address].append(arrival)
            self._after(self.telegram_ns, partial(self._command_ends, place, arrival))

    def _occupy(self, room: int, arrival: Arrival) -> None:
        for start, loop, telegram in reversed(self.seen[room]):
            if start + self.telegram_ns <= self._now:
                break
            if loop == arrival.loop:
                self._collide(room, loop, telegram, arrival.telegram)
        self.seen[room].append(arrival)

    def _collide(self, room: int, loop: str, *telegrams: Telegram) -> None:
        if (key := (loop, frozenset(telegrams))) not in self._met:
            self._met.add(key)
            self.collisions.append(Collision(self._now, room, *key))

    def _command_ends(self, room: int, copy: Arrival) -> None:
        address = copy.telegram.address
        if address in self.answered:  # it has spoken into this copy, or before it
            self._collide(room, copy.loop, copy.telegram, Telegram("reply", address))
            return
        sensing_ns = self.telegram_ns - round(self._p.difference_ms * MS)
        newest = self._copies[address][-1]
        if newest is copy or self._now - newest.start_ns < sensing_ns:
            turnaround_ns = round(self._p.turnaround_ms * MS)
            self.answered[address] = self._now + turnaround_ns
            self._after(turnaround_ns, partial(self._answer, room, Telegram("reply", address)))

    def _answer(self, room: int, reply: Telegram) -> None:
        for loop in LOOPS:
            self._occupy(room, Arrival(self._now, loop, reply))
        self._send(room, reply)
