"""Whether each outage was mended in time.

The limit is for a single failure. So the clock stops while the line is damaged, while the ATP
sits out a grace, and on any sign of a second failure. An outage that is too long only for such
a reason is no finding, but beside it the rule is never called kept.
"""

from atpbus._config import BusSettings
from railbench._bus.frames import ATPS, MMIS, Frame
from railbench._bus.outages import OutageMeter
from railbench._bus.times import Times
from railbench._capture import MS, nanoseconds_of, span
from railbench._link import Checker, Outage, outage_length
from railbench._output import Phrase


class Recovery:
    def __init__(self, judge: Checker, bus: BusSettings) -> None:
        self._judge = judge
        self._limit = Times(bus).recovery
        self._has_grace_after_loss = bus.grace_after_loss
        self._meter = OutageMeter(bus, judge.doubt_ns)
        self._clock_from = 0  # unless the last exchange is later
        self._longest = 0  # that the clock has run in this outage
        self._first_cr: Frame | None = None  # since the last CC
        self._unanswered: set[str] = set()
        self._last_from_atp: Frame | None = None
        self._taken_over_at: int | None = None  # in this outage
        self._slow_start: Outage | None = None

    def add(self, frame: Frame, has_restarted: bool) -> None:
        if frame.type == "CR":
            self._add_cr(frame, has_restarted)
        elif self._first_cr:
            self._first_cr = None
            self._unanswered.clear()
        if frame.src in ATPS:
            self._last_from_atp = frame
        was_up, since = self._meter.has_been_up, self._meter.served_until
        if outage := self._meter.add(frame):
            self._judge.outages.append(outage)
            if was_up:
                self._judge_mended(outage)
            else:
                self._slow_start = outage
        if self._meter.served_until != since:
            self._longest, self._taken_over_at = 0, None

    def down_for_ns(self, now_ns: int) -> int:
        meter = self._meter
        length = now_ns - (meter.served_until or 0) if meter.has_been_up else 0
        return length if length > self._limit + self._judge.doubt_ns else 0

    def add_damage(self, start_ns: int, end_ns: int) -> None:
        self._stop_clock(start_ns, end_ns)

    def finish(self, end_ns: int, ending: str) -> None:
        if outage := self._meter.finish(end_ns, ending):
            self._judge.outages.append(outage)
            self._leave_undecided(outage, Phrase("was {ending}", ending=ending))
        if self._slow_start and self._judge.checked["recovery"]:
            self._leave_undecided(self._slow_start, Phrase("came before the first link"))
        self._clock_from = self._longest = 0

    def _add_cr(self, cr: Frame, has_restarted: bool) -> None:
        first = self._first_cr = self._first_cr or cr
        last = self._last_from_atp
        is_in_grace = self._has_grace_after_loss and self._unanswered
        if self._taken_over_at is not None:  # the new master has to call again
            self._stop_clock(self._taken_over_at, cr.start)
        elif last and (has_restarted or last.src != cr.src):
            self._taken_over_at = cr.start
            self._stop_clock(last.start, last.start)  # any time before that was the MMI's
        elif is_in_grace or len(self._unanswered) == len(MMIS):
            self._stop_clock(first.start, cr.start)
        self._unanswered.add(cr.dst)

    def _stop_clock(self, at_ns: int, until_ns: int) -> None:
        ran_from = max(self._clock_from, self._meter.served_until or 0)
        self._longest = max(self._longest, at_ns - ran_from)
        self._clock_from = max(self._clock_from, until_ns)

    def _judge_mended(self, outage: Outage) -> None:
        judge = self._judge
        start, end = nanoseconds_of(outage.start), nanoseconds_of(outage.end)
        ran = max(self._longest, end - max(self._clock_from, start))
        if judge.fails("recovery", ran <= self._limit + judge.doubt_ns):
            found = (
                Phrase("outage"),
                span(end - start),
                Phrase("at most {limit}", limit=span(self._limit)),
            )
            setting = f"bus.recovery_ms = {(end - start) // MS + 1}"
            judge.report("recovery", outage.ending.split()[0], *found, setting=setting)
        else:
            self._leave_undecided(outage, Phrase("came of damage, a grace or a second failure"))

    def _leave_undecided(self, outage: Outage, why: str) -> None:
        if nanoseconds_of(outage.duration) > self._limit + self._judge.doubt_ns:
            reason = Phrase(
                "cannot speak for an outage of {length} that {why}",
                length=outage_length(outage.duration),
                why=why,
            )
            self._judge.undecided.setdefault("recovery", reason)
