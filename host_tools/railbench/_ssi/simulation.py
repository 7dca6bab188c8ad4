"""Major cycles of 64 addresses, event by event. It shares no formula with the check.

A telegram is handed from room to room. A TFM knows only what reaches it: when it has read its
command on one loop and senses no copy on the other, it turns round and answers on both.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from railbench._capture import MS
from railbench._files import InputError
from railbench._output import Phrase
from railbench._ssi.listening import Listener
from railbench._ssi.network import AR, HEALTHY, LOOPS, Failure, Network
from railbench._ssi.parameters import ADDRESSES

SSI = -1


class Telegram(NamedTuple):
    kind: str  # "command" or "reply"
    address: int
    cycle: int = 0

    @property
    def slot(self) -> int:
        return self.cycle * ADDRESSES + self.address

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
    """One cycle with a failure that is old, or enough to see the end of one that comes `at_ms`."""

    def __init__(
        self, network: Network, failure: Failure = HEALTHY, at_ms: float | None = None
    ) -> None:
        if at_ms is not None and failure == HEALTHY:
            raise InputError("--at-ms: is the time of a failure; give --fail")
        if at_ms is not None and not 0 <= at_ms < 2 * network.major_cycle_ms:
            raise InputError(
                f"--at-ms {at_ms:g}: expected less than {2 * network.major_cycle_ms:g}, the two "
                "major cycles after which the TFMs' turns repeat"
            )
        self.cycles = 1 if at_ms is None else int(at_ms // network.major_cycle_ms) + 3
        self._failure_ns = round((at_ms or 0) * MS)
        self.network = network
        self.failure = failure
        p = self._p = network.parameters
        self.telegram_ns = round(p.telegram_ms * MS)
        self.period_ns = round(network.period_ms * MS)
        self.seen: defaultdict[int, list[Arrival]] = defaultdict(list)  # by room, or SSI
        self.answered: dict[int, int] = {}  # by slot: when the TFM began its reply
        self.deadlines: dict[int, int] = {}  # by slot
        self.listened: dict[int, str] = {}  # by slot: the loop that the TFM read, if any had it
        self._read: set[int] = set()
        self._listeners: dict[int, Listener] = {}
        self._quicker: dict[int, str] = {}  # by room: the loop of its first command
        self._passed: defaultdict[int, set[tuple[int, str]]] = defaultdict(set)  # by room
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

    def replies(self, address: int, cycle: int = 0) -> dict[str, int]:
        """When each copy began to reach the SSI."""
        reply = Telegram("reply", address, cycle)
        return {loop: start for start, loop, telegram in self.seen[SSI] if telegram == reply}

    def late(self, address: int, cycle: int = 0) -> list[str]:
        replies, deadline = self.replies(address, cycle), self.deadline(address, cycle)
        return [loop for loop in LOOPS if replies.get(loop, 0) > deadline]

    def deadline(self, address: int, cycle: int = 0) -> int:
        return self.deadlines[cycle * ADDRESSES + address]

    def missed(self) -> dict[Telegram, str]:
        """Commands that reached a TFM on one loop, with the other loop that it was reading."""
        return {
            _command(slot): loop for slot, loop in self.listened.items() if slot not in self._read
        }

    def _after(self, nanoseconds: float, act: Callable[[], None]) -> None:
        heappush(self._agenda, (self._now + round(nanoseconds), next(self._order), act))

    def _poll(self, slot: int) -> None:
        if self.network.has_ldt:  # the SSI takes each reply one slot later
            self.deadlines[slot - 1] = self._now + round(self._p.ldt_deadline_ms * MS)
        else:
            self.deadlines[slot] = self._now + round(self._p.odlm_deadline_ms * MS)
        if slot < self.cycles * ADDRESSES:
            self._send(SSI, _command(slot))
            self._after(self.period_ns, partial(self._poll, slot + 1))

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
        is_cut = loop in self.failure.loops and self.failure.span in (None, number)
        if is_cut and self._now >= self._failure_ns:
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
        if telegram.kind == "command":
            self._quicker.setdefault(place, loop)
            self._passed[place].add((telegram.slot, loop))
            if self.network.tfms.get(telegram.address) == place:
                self._listen(place, telegram)
                self._copies[telegram.slot].append(arrival)
                self._after(self.telegram_ns, partial(self._command_ends, place, arrival))

    def _listen(self, room: int, command: Telegram) -> None:
        address, slot = command.address, command.slot
        if address not in self._listeners:
            self._listeners[address] = Listener(address, self._quicker[room])
        if slot not in self.listened:
            self.listened[slot] = self._listeners[address].loop_for(slot, self._passed[room])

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
        slot, reply = copy.telegram.slot, copy.telegram._replace(kind="reply")
        if slot in self.answered:  # it has spoken into this copy, or before it
            self._collide(room, copy.loop, copy.telegram, reply)
            return
        if copy.loop == self.listened[slot]:
            self._read.add(slot)
        if slot not in self._read:
            return
        sensing_ns = self.telegram_ns - round(self._p.difference_ms * MS)
        newest = self._copies[slot][-1]
        if newest is copy or self._now - newest.start_ns < sensing_ns:
            turnaround_ns = round(self._p.turnaround_ms * MS)
            self.answered[slot] = self._now + turnaround_ns
            self._after(turnaround_ns, partial(self._answer, room, reply))

    def _answer(self, room: int, reply: Telegram) -> None:
        for loop in LOOPS:
            self._occupy(room, Arrival(self._now, loop, reply))
        self._send(room, reply)


def _command(slot: int) -> Telegram:
    return Telegram("command", slot % ADDRESSES, slot // ADDRESSES)
