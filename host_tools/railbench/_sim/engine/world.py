"""Boards on a wire, and the events that a scenario has in store for them."""

from .agenda import Agenda, Dice
from .board import Board
from .wire import Transceiver, Wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_BATCH_NS = 1_000_000_000


class World:
    """Built from a plan, which is a scenario reduced to JSON's types."""

    def __init__(self, plan: "dict[str, Any]") -> None:
        self.agenda = Agenda()
        self._end: int = plan["end"]
        self._events: list[dict[str, Any]] = plan["events"]
        dice = Dice(plan["seed"])
        self.wire = Wire(self.agenda, dice, plan["baud"], plan["char_bits"])
        self._order = [Board(self.agenda, dice, self.wire, node) for node in plan["nodes"]]
        self.boards = {board.name: board for board in self._order}
        self._jammers: dict[int, Transceiver] = {}
        self._cut_bits: dict[int, int] = {}
        self._lateness: list[dict[str, Any]] = []

        for board, node in zip(self._order, plan["nodes"]):
            if node["powered"]:
                self.agenda.at(0, Board.power_on, board)
        for index, event in enumerate(self._events):
            self._schedule(index, event["at"])

    def run(self) -> "Iterator[list[tuple[Any, ...]]]":
        """Yield the records, a simulated second at a time."""
        agenda = self.agenda
        while agenda.now < self._end:
            agenda.run_until(min(self._end, agenda.now + _BATCH_NS))
            if agenda.now == self._end:
                self.wire.settle()
                for board in self._order:
                    board.report_counters()
            records, agenda.records = agenda.records, []
            yield records

    def _schedule(self, index: int, start: int) -> None:
        self.agenda.at(start, self._happen, (index, True))
        if (length := self._events[index]["length"]) is not None:
            self.agenda.at(start + length, self._happen, (index, False))

    def _happen(self, change: tuple[int, bool]) -> None:
        index, on = change
        self.wire.settle()
        now, event = self.agenda.now, self._events[index]
        self.agenda.records.append((now, "event", index, on))
        if on and now < event["last"]:
            self._schedule(index, now + event["every"])
        boards = [self.boards[name] for name in event["nodes"]]
        getattr(self, "_" + event["do"])(index, event, boards, on)

    def _kill(self, index: int, event: "dict[str, Any]", boards: list[Board], on: bool) -> None:
        self._boot(index, event, boards, not on)

    def _boot(self, index: int, event: "dict[str, Any]", boards: list[Board], on: bool) -> None:
        for board in boards:
            if on:
                board.power_on()
            else:
                board.power_off()

    def _cut(self, index: int, event: "dict[str, Any]", boards: list[Board], on: bool) -> None:
        if on:
            bit = 1
            while bit in self._cut_bits.values():
                bit <<= 1
            self._cut_bits[index] = bit
        else:
            bit = self._cut_bits.pop(index)
        self.wire.cut([board.transceiver for board in boards], bit)
        for jamming, jammer in sorted(self._jammers.items()):  # a babbler stays with its node
            if any(board.name in self._events[jamming]["nodes"] for board in boards):
                self.wire.cut([jammer], bit)

    def _noise(self, index: int, event: "dict[str, Any]", boards: list[Board], on: bool) -> None:
        if on:
            jammer = self._jammers[index] = Transceiver("", automatic=True)
            jammer.cuts = boards[0].transceiver.cuts if boards else 0
            self.wire.send(jammer, None, self.wire.char_ns)
        else:
            self.wire.silence(self._jammers.pop(index))

    _babble = _noise

    def _inject(self, index: int, event: "dict[str, Any]", boards: list[Board], on: bool) -> None:
        self.wire.send(Transceiver("", automatic=True), bytes(event["data"]), self.wire.char_ns)

    def _bit_errors(
        self, index: int, event: "dict[str, Any]", boards: list[Board], on: bool
    ) -> None:
        self.wire.flips_per_billion += event["flips"] if on else -event["flips"]

    def _late_timers(
        self, index: int, event: "dict[str, Any]", boards: list[Board], on: bool
    ) -> None:
        if on:
            self._lateness.append(event)
        else:
            self._lateness.remove(event)
        for board in boards:
            ranges = [late["late"] for late in self._lateness if board.name in late["nodes"]]
            board.run_late(ranges[-1] if ranges else None)

    def _stall(self, index: int, event: "dict[str, Any]", boards: list[Board], on: bool) -> None:
        if on:
            boards[0].stall(self.agenda.now + event["length"])

    def _hang(self, index: int, event: "dict[str, Any]", boards: list[Board], on: bool) -> None:
        boards[0].hang(on)

    def _deaf(self, index: int, event: "dict[str, Any]", boards: list[Board], on: bool) -> None:
        boards[0].transceiver.deafenings += 1 if on else -1

    def _mute(self, index: int, event: "dict[str, Any]", boards: list[Board], on: bool) -> None:
        transceiver = boards[0].transceiver
        transceiver.mutes += 1 if on else -1
        self.wire.drive(transceiver, transceiver.enabled)

    def _grant(self, index: int, event: "dict[str, Any]", boards: list[Board], on: bool) -> None:
        boards[0].inputs[boards[0].pins["authority"]] = int(on)
