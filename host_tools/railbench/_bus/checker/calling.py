"""Whom a master calls, and when."""

from typing import Literal

from atpbus._config import BusSettings
from railbench._bus.frames import Frame, twin_of
from railbench._bus.times import Times
from railbench._capture import MS, span
from railbench._link import Checker
from railbench._output import Phrase

Grace = Literal["possible", "due", "over"]
Occasion = Literal["start-up", "loss", "takeover"]
Start = Literal["seen", "doubtful", "unseen"]

_CR_PERIOD = Phrase("CR period")
_BETWEEN_CRS = Phrase("time between CRs")


class Calling:
    """One ATP's run of CRs, from the first to the next link.

    The paper says whom to call at start-up. After a loss or a take-over the order is ours.
    """

    def __init__(
        self,
        judge: Checker,
        bus: BusSettings,
        first: Frame,
        grace: Grace,
        start: Start,
        occasion: Occasion,
    ) -> None:
        self._judge = judge
        self._times = Times(bus)
        self._call_from = bus.call_from
        self._grace: Grace = grace if bus.grace > bus.call else "over"
        self._start = start
        self._rule = "grace" if occasion == "start-up" else "turn-taking"
        self._setting = f"bus.grace_after_{'takeover' if occasion == 'takeover' else 'loss'}"
        self._run_from = first  # the first of the CRs in a row to one MMI
        self._has_repeated = self._has_overrun = False
        self.first = self.last = first
        self.count = 1

    def add(self, cr: Frame, is_obscured: bool) -> None:
        last, self.last = self.last, cr
        self.count += 1
        if self.count == 2 and cr.seq == last.seq:  # with no counter, SEQ 0 marked no start
            self._start = "unseen"
        if not is_obscured:
            self._check_period(last, cr)
        if cr.dst != last.dst or is_obscured:
            self._run_from, self._has_repeated = cr, False
        self._check_overrun(cr)
        if self._grace == "over":
            if not is_obscured:
                self._check_turn(last, cr)
        elif cr.dst == "mmi2":
            if self._grace == "due" and self._judge.is_timed and not self._has_overrun:
                self._check_grace(cr)
            if self._start != "seen":
                self._rule = "turn-taking"
            self._grace = "over"
        elif last.dst == "mmi1" and not is_obscured:
            self._grace = "due"

    def _check_period(self, last: Frame, cr: Frame) -> None:
        judge, times = self._judge, self._times
        period, slack = cr.start - last.start, times.tolerance + judge.doubt_ns
        length = last.end - last.start
        due = times.call + length * (self._call_from == "end")
        if judge.is_timed:
            judge.histograms[_CR_PERIOD].add(period, due - times.tolerance, due + times.tolerance)
        found = cr.src, _BETWEEN_CRS, span(period)
        limit = f"{span(due)} ± {span(times.tolerance)}"
        if judge.fails("cr-period", -slack <= period - times.call <= length + slack):
            judge.report("cr-period", *found, limit)
        elif judge.fails("cr-window", abs(period - due) <= slack):
            other = "end" if self._call_from == "start" else "start"
            other_period = times.call + length * (other == "end")
            setting = f'bus.call_from = "{other}"'
            if abs(period - other_period) > slack:
                setting = f"bus.tolerance_ms = {abs(period - due) // MS + 1}"
            judge.report("cr-window", *found, limit, setting=setting)

    def _check_turn(self, last: Frame, cr: Frame) -> None:
        if self._judge.fails(self._rule, cr.dst != last.dst) and not self._has_repeated:
            self._has_repeated = True
            setting = f"{self._setting} = true" if cr.dst == "mmi1" else ""
            found = Phrase("CR to"), cr.dst, twin_of(cr.dst)
            self._judge.report(self._rule, cr.src, *found, setting=setting)

    def _slack(self) -> int:
        return 2 * self._times.call + self._times.grace // 1000 + self._judge.doubt_ns

    def _check_overrun(self, cr: Frame) -> None:
        judge, grace = self._judge, self._times.grace
        elapsed = cr.start - self._run_from.start
        if elapsed > grace + self._slack() and not self._has_overrun:
            self._has_overrun = True
            if judge.fails("grace", False):
                what = Phrase("time calling only {node}", node=cr.dst.upper())
                judge.report("grace", cr.src, what, span(elapsed), span(grace))

    def _check_grace(self, cr: Frame) -> None:
        """At the first call to MMI2."""
        judge, times, slack = self._judge, self._times, self._slack()
        elapsed = cr.start - self.first.start
        missing, wrap = times.grace - elapsed, 256 * elapsed // (self.count - 1) or 1
        if missing <= slack:
            judge.fails("grace", True)
        elif self._start == "doubtful":
            if abs(missing - round(missing / wrap) * wrap) <= slack + missing // 150:
                judge.note(
                    Phrase(
                        "the grace ends after {time}, but may have begun unheard",
                        time=span(elapsed),
                    )
                )
            else:
                self._report_short_grace(cr, elapsed)
        elif self._start == "seen":
            self._report_short_grace(cr, elapsed)

    def _report_short_grace(self, cr: Frame, elapsed: int) -> None:
        if self._judge.fails(self._rule, False):
            found = (
                Phrase("time calling only {node}", node="MMI1"),
                span(elapsed),
                span(self._times.grace),
            )
            setting = f"bus.grace_ms = {elapsed // MS}"
            if self._rule == "turn-taking" and self.count <= 3:
                setting = f"{self._setting} = false"
            self._judge.report(self._rule, cr.src, *found, setting=setting)
