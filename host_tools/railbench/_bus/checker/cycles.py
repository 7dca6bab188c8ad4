"""The slots of one link."""

from atpbus._config import BusSettings
from railbench._bus.frames import Frame
from railbench._bus.times import Times
from railbench._capture import MS, span
from railbench._link import Checker
from railbench._output import Phrase

_MMI_TURNAROUND = Phrase("MMI turnaround")
_BP_PERIOD = Phrase("BP period")


class Cycles:
    def __init__(
        self, judge: Checker, bus: BusSettings, atp: str, mmi: str, is_second_chance: bool
    ) -> None:
        self._judge = judge
        self._bus = bus
        self._times = Times(bus)
        self._is_second_chance = is_second_chance  # the MMI was lost, and answered the first CR
        self.atp, self.mmi = atp, mmi
        self.bp: Frame | None = None
        self.used_slots = 0
        self.was_obscured = False
        self._bps = self._atp_spoke_at = 0
        self._is_obscured = False  # since `bp`, so that a later BP may have been missed
        self._is_answered = False
        self._empty = 0  # slots in a row that were surely empty, before this cycle's
        self._is_count_sure = False

    @property
    def is_on_trial(self) -> bool:
        """Whether the MMI has yet to earn a second chance."""
        needed = self._bus.trial_slots if self._is_second_chance else 1
        return self.used_slots < needed or self.was_obscured

    def has_lapsed(self, frame: Frame) -> bool:
        """Whether the ATP was silent for so long that the MMI must have dropped the link."""
        longest = self._times.cycle + 3 * self._times.atp_slot // 2 + self._judge.doubt_ns
        is_sure = self._judge.is_timed and not self._is_obscured
        return is_sure and self.bp is not None and frame.start - self._atp_spoke_at > longest

    def obscure(self) -> None:
        self._is_obscured = True
        self.was_obscured = self.was_obscured or self.used_slots < self._bus.trial_slots
        self._is_count_sure = False
        self._empty = 0

    def add_bp(self, bp: Frame) -> None:
        if not self._is_obscured and self.bp:
            self._check_period(bp.start - self.bp.start)
            self._empty += not self._is_answered
            if self._empty == self._bus.empty_slots > 0 and self._judge.fails("link-loss", False):
                found = Phrase("after {count} empty slots", count=self._empty), "BP", "CR"
                setting = Phrase("bus.empty_slots = the device's own number, or 0 for never")
                self._judge.report("link-loss", bp.src, *found, setting=setting)
        self.bp = bp
        self._bps += 1
        self._atp_spoke_at = bp.start
        self._is_obscured = self._is_answered = False

    def add_atp_data(self, frame: Frame) -> None:
        self._atp_spoke_at = frame.start
        if self.bp and not self._is_obscured:
            end = frame.end - self.bp.start
            if self._ends_in_time("atp-slot", frame, end, self._times.atp_slot):
                if self._judge.fails("slot-order", not self._is_answered):
                    found = Phrase("after the MMI's turn"), "DT", Phrase("BP or CR")
                    self._judge.report("slot-order", frame.src, *found)

    def add_mmi_data(self, frame: Frame) -> None:
        judge, times, bp = self._judge, self._times, self.bp
        if bp and not self._is_obscured:
            wait = frame.start - bp.end
            if judge.is_timed and not self._is_answered:
                judge.histograms[_MMI_TURNAROUND].add(wait, times.atp_slot)
            if wait >= times.atp_slot - times.slot_drift - judge.doubt_ns:
                self._ends_in_time("mmi-slot", frame, frame.end - bp.start, times.cycle)
            elif judge.fails("mmi-slot", False):
                what, due = (
                    Phrase("start after BP's end"),
                    Phrase("at least {limit}", limit=span(times.atp_slot)),
                )
                judge.report("mmi-slot", frame.src, self._at_baud(what), span(wait), due)
            # An MMI that never comes back has failed, which the protocol allows for.
            if not self._is_answered and not self._bus.allows_silence:
                if judge.fails("empty-slot", not self._empty):
                    judge.report(
                        "empty-slot", frame.src, Phrase("slots left empty"), str(self._empty), "0"
                    )
        self.used_slots += not self._is_answered
        self._is_answered = self._is_count_sure = True
        self._empty = 0

    def end_with_cr(self) -> None:
        empty, limit = self._empty + (not self._is_answered), self._bus.empty_slots
        has_failed_trial = self._is_second_chance and self._bps == 1 and self._bus.trial_slots
        if self._is_count_sure and not has_failed_trial:
            if self._judge.fails("link-loss", 0 < limit <= empty):
                found = (
                    Phrase("empty slots before CR"),
                    str(empty),
                    str(limit) if limit else Phrase("no CR"),
                )
                setting = f"bus.empty_slots = {empty}" if empty else ""
                self._judge.report("link-loss", self.atp, *found, setting=setting)

    def _at_baud(self, what: str) -> str:
        """A frame's end is worked out from the rate."""
        return Phrase("{what}, at {baud} baud", what=what, baud=self._bus.baud)

    def _check_period(self, period: int) -> None:
        judge, times = self._judge, self._times
        if judge.is_timed:
            judge.histograms[_BP_PERIOD].add(
                period, times.cycle - times.tolerance, times.cycle + times.tolerance
            )
        if judge.fails("bp-period", abs(period - times.cycle) <= times.tolerance + judge.doubt_ns):
            limit = f"{span(times.cycle)} ± {span(times.tolerance)}"
            judge.report("bp-period", self.atp, Phrase("time between BPs"), span(period), limit)

    def _ends_in_time(self, rule: str, frame: Frame, end: int, limit: int) -> bool:
        """`end` and `limit` count from the start of BP."""
        judge, guard = self._judge, self._times.guard
        spare = limit - end + self._times.drift + judge.doubt_ns
        setting = ""
        if not judge.fails(rule, spare >= 0):
            if not judge.fails("slot-guard", spare >= guard):
                return True
            rule, limit = "slot-guard", limit - guard
            setting = f"bus.guard_ms = {spare // (MS // 10) / 10:g}"
        found = (
            self._at_baud(Phrase("end after BP")),
            span(end),
            Phrase("at most {limit}", limit=span(limit)),
        )
        judge.report(rule, frame.src, *found, setting=setting)
        return False
