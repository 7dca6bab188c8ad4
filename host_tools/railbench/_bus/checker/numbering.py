"""Sequence numbers, and what they show of a sender that has been switched on."""

from collections.abc import Collection

from atpbus._config import BusSettings
from railbench._bus.frames import Frame
from railbench._bus.times import Times
from railbench._link import Checker

_LINKING = ("CR", "CC")


def _after(frame: Frame) -> int:
    return (frame.seq + 1) % 256


class Numbering:
    def __init__(self, judge: Checker, bus: BusSettings, names_senders: bool) -> None:
        self._names_senders = names_senders  # else a new master passes for the old one
        self._judge = judge
        self._scheme = bus.sequence
        self._listening_ns = Times(bus).takeover
        self.last: dict[str, Frame] = {}  # by sender
        self._previous: Frame | None = None  # from anyone
        self._counts_on: set[str] = set()  # senders with no SEQ 0 since their last BP or DT
        self._has_counted = False

    def add(self, frame: Frame, obscured: Collection[str]) -> bool:
        """Returns whether the sender seems to have been switched on just now."""
        last, previous = self.last.get(frame.src), self._previous
        has_restarted = self._has_restarted(frame, last)
        if self._scheme == "shared":
            # An ATP that takes the bus may have heard none of the count.
            is_newcomer = frame.type == "CR" and (has_restarted or not self._is_known_to(frame))
            if previous and not is_newcomer and previous.src not in obscured:
                self._check(frame, last, _after(previous))
        elif self._scheme != "none" and last and not has_restarted and frame.src not in obscured:
            self._check(frame, last, self._due(frame, last))
        self.last[frame.src] = self._previous = frame
        self._has_counted = self._has_counted or frame.seq > 0
        if frame.type not in _LINKING:
            self._counts_on.add(frame.src)
        elif not frame.seq:
            self._counts_on.discard(frame.src)
        return has_restarted

    def obscure(self) -> None:
        self._previous = None
        self._counts_on.clear()

    def _is_known_to(self, cr: Frame) -> bool:
        return bool(self._previous and cr.src in (self._previous.src, self._previous.dst))

    def _has_restarted(self, frame: Frame, last: Frame | None) -> bool:
        if not self._names_senders and last and frame.type in _LINKING:
            if frame.type == "CC" or frame.start - last.start >= self._listening_ns:
                return True
        if frame.seq or frame.type not in _LINKING or (last and not _after(last)):
            return False
        if not last or frame.type == "CC":
            return True
        if not self._judge.is_timed:
            return last.seq > 0
        return abs(frame.start - last.start) + self._judge.doubt_ns >= self._listening_ns

    def _due(self, frame: Frame, last: Frame) -> int:
        if self._scheme == "link":
            # The count may start again with the handshake, or just after it.
            is_first = last.type in _LINKING and frame.type not in _LINKING
            may_restart = is_first or frame.type in _LINKING
            if (may_restart and not frame.seq) or (is_first and frame.src in self._counts_on):
                return 0
        return _after(last)

    def _check(self, frame: Frame, last: Frame | None, due: int) -> None:
        if self._judge.fails("sequence", frame.seq == due):
            setting = f'bus.sequence = "{self._fitting_scheme(frame, last)}"'
            self._judge.report(
                "sequence", frame.src, "SEQ", str(frame.seq), str(due), setting=setting
            )

    def _fitting_scheme(self, frame: Frame, last: Frame | None) -> str:
        if not frame.seq and self._has_counted and last:
            if last.type in _LINKING or frame.type in _LINKING:
                return "link"
        if last and frame.seq == _after(last):
            return "sender"
        return "shared" if self._previous and frame.seq == _after(self._previous) else "none"
