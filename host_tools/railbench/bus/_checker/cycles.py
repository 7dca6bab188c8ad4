"""The slots of one link."""

from atpbus._config import BusSettings
from railbench._rules import Checker
from railbench.bus._checker.rules import Frame, Times
from railbench.capture._records import span


class Cycles:
    def __init__(self, judge: Checker, bus: BusSettings, atp: str, mmi: str) -> None:
        self._judge = judge
        self._times = Times(bus)
        self._empty_limit = bus.empty_slots
        self._at_baud = f", at {bus.baud} baud"  # a frame's end is worked out from it
        self.atp, self.mmi = atp, mmi
        self.bp: Frame | None = None
        self.answered_at: int | None = None  # the start of the last BP that the MMI answered
        self._is_obscured = False  # since `bp`, so that a later BP may have been missed
        self._is_answered = False
        self._empty = 0  # slots in a row that were surely empty, before this cycle's
        self._is_count_sure = False

    def obscure(self) -> None:
        self._is_obscured = True
        self._is_count_sure = False
        self._empty = 0

    def add_bp(self, bp: Frame) -> None:
        judge, times = self._judge, self._times
        if not self._is_obscured and self.bp:
            period = bp.start - self.bp.start
            if judge.is_timed:
                judge.histograms["BP period"].add(period)
            if judge.fails("bp-period", abs(period - times.cycle) <= times.jitter + judge.doubt_ns):
                limit = f"{span(times.cycle)} ± {span(times.jitter)}"
                judge.report("bp-period", bp.src, "time between BPs", span(period), limit)
            self._empty += not self._is_answered
            if self._empty == self._empty_limit and judge.fails("link-loss", False):
                judge.report("link-loss", bp.src, f"after {self._empty} empty slots", "BP", "CR")
        self.bp = bp
        self._is_obscured = self._is_answered = False

    def add_atp_data(self, frame: Frame) -> None:
        judge, times = self._judge, self._times
        if self._is_obscured or not self.bp:
            return
        end, limit = frame.end - self.bp.start, times.atp_slot - times.guard
        if judge.fails("atp-slot", end <= limit + times.drift + judge.doubt_ns):
            what = "end after BP" + self._at_baud
            judge.report("atp-slot", frame.src, what, span(end), f"at most {span(limit)}")
        elif judge.fails("slot-order", not self._is_answered):
            judge.report("slot-order", frame.src, "after the MMI's turn", "DT", "BP or CR")

    def add_mmi_data(self, frame: Frame) -> None:
        judge, times, bp = self._judge, self._times, self.bp
        if bp and not self._is_obscured:
            wait, end = frame.start - bp.end, frame.end - bp.start
            limit, slack = times.cycle - times.guard, times.drift + judge.doubt_ns
            if judge.is_timed and not self._is_answered:
                judge.histograms["MMI turnaround"].add(wait)
            if judge.fails("mmi-slot", wait >= times.atp_slot - slack and end <= limit + slack):
                if end > limit:
                    what, time, due = "end after BP", end, f"at most {span(limit)}"
                else:
                    what, time = "start after BP's end", wait
                    due = f"at least {span(times.atp_slot)}"
                judge.report("mmi-slot", frame.src, what + self._at_baud, span(time), due)
            # An MMI that never comes back has failed, which the protocol allows for.
            if not self._is_answered and judge.fails("empty-slot", not self._empty):
                judge.report("empty-slot", frame.src, "slots left empty", str(self._empty), "0")
        self.answered_at = bp.start if bp else None
        self._is_answered = self._is_count_sure = True
        self._empty = 0

    def end_with_cr(self) -> None:
        empty = self._empty + (not self._is_answered)
        if self._is_count_sure and self._judge.fails("link-loss", empty >= self._empty_limit):
            what = "empty slots before CR"
            self._judge.report("link-loss", self.atp, what, str(empty), str(self._empty_limit))
