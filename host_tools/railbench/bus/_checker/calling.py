"""Whom a master calls, and when."""

from typing import Literal

from atpbus._config import BusSettings
from railbench._rules import Checker
from railbench.bus._checker.rules import Frame, Times
from railbench.bus._frames import twin_of
from railbench.capture._records import span

Grace = Literal["possible", "due", "overrun", "over"]
Start = Literal["seen", "doubtful", "unseen"]


class Calling:
    """One ATP's run of CRs, from the first to the next link."""

    def __init__(
        self, judge: Checker, bus: BusSettings, first: Frame, grace: Grace, start: Start
    ) -> None:
        self._judge = judge
        self._times = Times(bus)
        self._grace: Grace = grace if bus.grace > bus.call else "over"
        self._start = start
        self.first = self.last = first
        self.count = 1

    def add(self, cr: Frame, is_obscured: bool) -> None:
        last, self.last = self.last, cr
        self.count += 1
        if not is_obscured:
            self._check_period(last, cr)
        if self._grace == "over":
            if not is_obscured and self._judge.fails("turn-taking", cr.dst != last.dst):
                self._judge.report("turn-taking", cr.src, "CR to", cr.dst, twin_of(cr.dst))
        elif cr.dst == "mmi1":
            if last.dst == "mmi1" and not is_obscured and self._grace != "overrun":
                self._grace = "due"
                self._check_grace(cr, has_ended=False)
        else:
            if self._grace == "due":
                self._check_grace(cr, has_ended=True)
            self._grace = "over"

    def _check_period(self, last: Frame, cr: Frame) -> None:
        judge, times = self._judge, self._times
        period = cr.start - last.start
        if judge.is_timed:
            judge.histograms["CR period"].add(period)
        if judge.fails("cr-period", abs(period - times.call) <= times.jitter + judge.doubt_ns):
            limit = f"{span(times.call)} ± {span(times.jitter)}"
            judge.report("cr-period", cr.src, "time between CRs", span(period), limit)

    def _check_grace(self, cr: Frame, has_ended: bool) -> None:
        judge, times = self._judge, self._times
        elapsed = cr.start - self.first.start
        slack = 2 * times.call + times.grace // 1000 + judge.doubt_ns
        missing, wrap = times.grace - elapsed, 256 * times.call
        holds = abs(missing) <= slack
        if missing > 0 and (not has_ended or self._start == "unseen"):
            return
        wraps_fit = abs(missing - round(missing / wrap) * wrap) <= slack + missing // 150
        if self._start == "doubtful" and missing > slack and wraps_fit:
            judge.note(f"the grace ends after {span(elapsed)}, but may have begun unheard")
        elif judge.fails("grace", holds):
            judge.report(
                "grace", cr.src, "time calling only MMI1", span(elapsed), span(times.grace)
            )
            self._grace = "over" if has_ended else "overrun"
