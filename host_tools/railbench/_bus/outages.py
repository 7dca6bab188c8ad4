"""The one measure of an outage, which `sim` and `verify` share.

An exchange is a BP and the MMI's answer to it. An outage runs from the end of one exchange to
the start of the next, when at least one cycle is missing between them.
"""

from atpbus._config import BusSettings
from railbench._bus.frames import ATPS, Frame
from railbench._bus.times import Times
from railbench._link import Outage, outage_between
from railbench._output import Phrase

_START_UP_CYCLES = 5  # a first link that takes longer is an outage too


class OutageMeter:
    """Takes lawful frames, in order."""

    def __init__(self, bus: BusSettings, doubt_ns: int) -> None:
        self._times = Times(bus)
        self._doubt_ns = doubt_ns
        self._allows_silence = bus.allows_silence
        self._forget()

    def _forget(self) -> None:
        self.served_until: int | None = None  # or the first frame's time, before any exchange
        self.has_been_up = False
        self._served_cycle = 0  # when that exchange began
        self._link: tuple[str, str] | None = None
        self._cycle = 0  # when the latest BP began
        self._heard_until = 0  # from the linked MMI
        self._calls: list[Frame] = []  # the first CRs since the last exchange

    def add(self, frame: Frame) -> Outage | None:
        """The outage that this frame ends."""
        if self.served_until is None:
            self.served_until = self._served_cycle = self._heard_until = frame.start
        if frame.type == "CR":
            self._calls += [frame][: 2 - len(self._calls)]
        elif frame.type == "CC":
            if self._link == (frame.dst, frame.src) and len(self._calls) == 1:
                self._calls.clear()  # it was only silent
                self._heard_until = frame.end
        elif frame.src in ATPS:
            return self._add_from_atp(frame)
        elif self._link == (frame.dst, frame.src):
            is_after_bp = frame.start - self._cycle < self._times.cycle + self._doubt_ns
            cycle = self._cycle if is_after_bp else frame.start - self._times.atp_slot
            self._heard_until = frame.end
            return self._serve(cycle, frame.end)
        return None

    def finish(self, end_ns: int, ending: str) -> Outage | None:
        """The outage that is under way when the recording stops. The meter then starts anew."""
        outage = None
        if self.served_until is not None:
            self._blame_silence()
            # The latest cycle may be waiting for its answer.
            if self._is_overdue(end_ns - self._times.cycle // 2):
                outage = outage_between(self.served_until, end_ns, ending)
        self._forget()
        return outage

    def _add_from_atp(self, frame: Frame) -> Outage | None:
        self._blame_silence()
        if self._link != (frame.src, frame.dst) or self._calls:
            self._heard_until = frame.start
        self._link = frame.src, frame.dst
        if frame.type != "BP":
            return None
        self._cycle = frame.start
        return self._serve(frame.start, frame.end) if self._allows_silence else None

    def _blame_silence(self) -> None:
        """Where silence is lawful, it was an outage only if the ATP had to look elsewhere."""
        if self._allows_silence and self._link and self._calls:
            was_given_up = self._calls[0].src == self._link[0] and (
                self._calls[0].start - self._cycle < self._times.takeover
            )
            if was_given_up:
                self.served_until = self._heard_until
                self._served_cycle = min(self._cycle, self._heard_until - self._times.atp_slot)

    def _serve(self, cycle: int, until: int) -> Outage | None:
        assert self.served_until is not None
        assert self._link
        outage = None
        if self._is_overdue(cycle):
            atp, mmi = self._link
            outage = outage_between(
                self.served_until, cycle, Phrase("{atp} to {mmi}", atp=atp, mmi=mmi)
            )
        self.served_until, self._served_cycle, self.has_been_up = until, cycle, True
        self._calls.clear()
        return outage

    def _is_overdue(self, cycle: int) -> bool:
        cycles = 1.5 if self.has_been_up else _START_UP_CYCLES
        return cycle - self._served_cycle > cycles * self._times.cycle + self._doubt_ns
