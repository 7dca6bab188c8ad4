"""Each TFM's timing by the paper's formulas, when all is well and after each single failure."""

from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

from msgspec import structs

from railbench._output import Phrase
from railbench._ssi.network import AR, BS, HEALTHY, LOOPS, Failure, Network


class Timing(NamedTuple):
    """Milliseconds from the start of the command. A loop that is cut is absent."""

    address: int
    room: str
    command_ms: dict[str, float]  # when it starts to reach the TFM
    reply_ms: dict[str, float]  # when it starts to reach the SSI
    margin_ms: float | None  # of the slower reply
    difference_ms: float | None
    late: list[str]
    collides: bool

    @property
    def has_contact(self) -> bool:
        return len(self.reply_ms) > len(self.late) and not self.collides

    @property
    def is_redundant(self) -> bool:
        return self.has_contact and len(self.command_ms) == len(self.reply_ms) - len(self.late) == 2

    @property
    def verdict(self) -> str:
        if self.collides:
            return Phrase("no contact: the reply meets the late command")
        state = (
            Phrase("ok")
            if self.is_redundant
            else Phrase("no redundancy")
            if self.has_contact
            else Phrase("no contact")
        )
        if not self.late:
            return state
        loops = Phrase("{one} and {other}", one=AR, other=BS) if self.late[1:] else self.late[0]
        return Phrase("{state}: late on {loops}", state=state, loops=loops)


class Outcome(NamedTuple):
    failure: Failure
    lose_redundancy: list[int]
    lose_contact: list[int]
    may_miss_a_command: list[int]  # once, if the failure falls on the loop whose turn it is


class Check:
    def __init__(self, network: Network) -> None:
        self.network = network
        p = network.parameters
        self.deadline_ms = (
            p.ldt_period_ms + p.ldt_deadline_ms if network.has_ldt else p.odlm_deadline_ms
        )
        spans = (
            (s.km or 0) * p.km_us / 1000 + s.carrier_ms + p.ldt_pair_ms * (s.link == "ldt")
            for s in network.spans
        )
        self._reach_ms = list(accumulate(spans))
        self.timings = self.timings_after(HEALTHY)
        self.outcomes = [self._outcome(failure) for failure in network.failures()]
        # A TFM that misses a command has counted that against the loop by the next.
        self.longest_command_gap_ms = 2 * network.major_cycle_ms
        # Each loop has every other turn, so a failure goes unnoticed for up to two commands.
        self.unnoticed_ms = _exact(2 * network.period_ms)
        self.is_sound = all(timing.is_redundant for timing in self.timings)

    @property
    def worst(self) -> Timing:
        return min(self.timings, key=lambda timing: (not timing.collides, timing.margin_ms))

    def timings_after(self, failure: Failure) -> list[Timing]:
        return [self._timing(address, room, failure) for address, room in self.network.tfms.items()]

    def with_ldt(self) -> "Check | None":
        """If ODLM is too slow: the same network, with LDTs on the two spans at the SSI."""
        if self.network.has_ldt or not any(timing.late for timing in self.timings):
            return None
        first, *middle, last = self.network.spans
        first, last = (structs.replace(span, link="ldt") for span in (first, last))
        return Check(replace(self.network, spans=[first, *middle, last]))

    def _timing(self, address: int, room: int, failure: Failure) -> Timing:
        p, reach, rooms = self.network.parameters, self._reach_ms, self.network.rooms
        near = reach[room] + (p.fixed_us + room * p.room_us) / 1000
        far = reach[-1] - reach[room] + (p.fixed_us + (len(rooms) - 1 - room) * p.room_us) / 1000
        near_cut = failure.loops if failure.span is None or failure.span <= room else ()
        far_cut = failure.loops if failure.span is None or failure.span > room else ()
        # A reply goes on round its loop, so it comes home by the side that the command left out.
        ways = {AR: ((near, near_cut), (far, far_cut)), BS: ((far, far_cut), (near, near_cut))}
        commands = {loop: ms for loop, ((ms, cut), _) in ways.items() if loop not in cut}
        replies = {}
        if commands:
            sent = max(commands.values()) + p.telegram_ms + p.turnaround_ms
            replies = {loop: sent + ms for loop, (_, (ms, cut)) in ways.items() if loop not in cut}
        difference = _exact(abs(near - far)) if len(commands) == len(LOOPS) else None
        return Timing(
            address,
            rooms[room],
            {loop: _exact(ms) for loop, ms in commands.items()},
            {loop: _exact(ms) for loop, ms in replies.items()},
            _exact(self.deadline_ms - max(replies.values())) if replies else None,
            difference,
            [loop for loop, ms in replies.items() if _exact(self.deadline_ms - ms) < 0],
            (difference or 0) > min(p.difference_ms, p.telegram_ms),
        )

    def _outcome(self, failure: Failure) -> Outcome:
        after = self.timings_after(failure)
        return Outcome(
            failure,
            [timing.address for timing in after if timing.has_contact and not timing.is_redundant],
            [timing.address for timing in after if not timing.has_contact],
            [timing.address for timing in after if len(timing.command_ms) == 1],
        )


def _exact(milliseconds: float) -> float:
    """To the nanosecond, so that a figure right at its limit passes."""
    return round(milliseconds, 6) + 0.0
