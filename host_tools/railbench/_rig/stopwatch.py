"""Judges the time from something that we send to something that we hear. All is in nanoseconds.

A port only ever adds to that time. Most of what it adds depends on where the reply falls against
the adapter's latency timer, so each send is put at another phase of it, and the quickest counts.
The rest is fixed, and an echo measures it. With no echo, no reply can be quicker than it.
"""

from collections.abc import Iterable

from railbench._capture import MS, span
from railbench._link import FramedLine
from railbench._output import Phrase
from railbench._rig.cases import Failure, NotJudged
from railbench._rig.measures import Measure, measured

LATENCY_TIMER_NS = 16 * MS

_GOLDEN_STEP_NS = round(0.618034 * LATENCY_TIMER_NS)  # leaves the smallest gaps between phases
_NOISE_NS = MS  # between the quickest of one kind of packet and of another
_ENOUGH_PHASES = 24
_MOST_PHASES = 64


class OutOfTime(Failure):
    def __init__(self, found: str, time_ns: int, is_sure: bool = False) -> None:
        super().__init__(found, is_sure=is_sure)
        self.time_ns = time_ns


class TooClose(NotJudged):
    """To a limit, for what we know of the port."""


class Stopwatch:
    """For one measurement, in which every send waits for `next_phase`."""

    def __init__(self, line: FramedLine, may_dither: bool = True) -> None:
        self._doubt = line.resolution_ns
        self._noise = min(self._doubt, _NOISE_NS)
        self._dithers = may_dither and self._doubt > _NOISE_NS
        self._phase = 0
        self._echoes = line.echo_delays_ns
        self._echoes.clear()
        self._replies: list[int] = []

    @property
    def wants_replies(self) -> bool:
        """Whether more of `add_reply` would tell us more about the port."""
        is_known = self._echoes or min(self._replies, default=self._doubt) < _NOISE_NS // 2
        return self._dithers and not is_known and len(self._replies) < _ENOUGH_PHASES

    def add_reply(self, turnaround_ns: int) -> None:
        self._replies.append(turnaround_ns)

    def next_phase(self, after_ns: int) -> int:
        if not self._dithers:
            return after_ns
        self._phase += _GOLDEN_STEP_NS
        return after_ns + (self._phase - after_ns) % LATENCY_TIMER_NS

    def require_at_least(
        self, what: str, times: Iterable[int], limit: int, slack: int, tolerance: int
    ) -> str:
        """Fails what is surely `slack` short, and passes what is surely not `tolerance` short."""
        seen: list[int] = []
        for time in times:
            seen = sorted([*seen, time])
            if len(seen) < 2:  # a stall can put one reply into the wrong cycle
                continue
            least = seen[seen[1] - seen[0] > self._doubt]
            found = measured(
                Phrase(
                    "{what}: {time}, expected at least {limit}",
                    what=what,
                    time=span(least),
                    limit=span(limit),
                ),
                Measure(what, least, limit, None, self._most_delay(len(seen)), tolerance=tolerance),
            )
            if seen[1] - self._least_delay() < limit - slack:
                if self._least_delay() > 0:
                    delay = span(self._least_delay())
                    found = Phrase("{found} and the port's own {delay}", found=found, delay=delay)
                raise OutOfTime(found, least, is_sure=True)
            if len(seen) > 5 and least - self._most_delay(len(seen)) >= limit - tolerance:
                return found
            can_pass = least - self._most_delay(_MOST_PHASES) >= limit - tolerance
            if len(seen) >= (_MOST_PHASES if can_pass else _ENOUGH_PHASES):
                break
        if len(seen) < 2:
            raise NotJudged(Phrase("{what}: it sent too little to time", what=what))
        raise _port_may_add(found, self._most_delay(len(seen)))

    def require_at_most(self, what: str, times: Iterable[int], limit: int, fewest: int = 4) -> str:
        seen: list[int] = []
        for time in times:
            seen = sorted([*seen, time])
            longest, delay = self._longest(seen)
            is_clear = longest <= limit and seen[-1] <= limit + self._doubt
            if (is_clear and len(seen) >= fewest) or len(seen) >= _ENOUGH_PHASES:
                break
            if longest - delay > limit and len(seen) > 2:
                break
        if not seen:
            raise NotJudged(Phrase("{what}: it sent nothing to time", what=what))
        found = _expected(what, longest, None, limit, delay)
        if longest - delay > limit:
            raise OutOfTime(found, longest)
        if len(seen) > 2 and seen[-3] - self._doubt > limit:  # too often for stalls
            raise OutOfTime(_expected(what, seen[-3], None, limit, self._doubt), longest)
        if longest > limit:
            raise _port_may_add(found, delay)
        return found

    def _longest(self, seen: list[int]) -> tuple[int, int]:
        """The longest time at its best phase, and the most that the port added to it.

        The very longest is put down to a stall.
        """
        top = [time for time in seen if time >= seen[-2:][0] - self._doubt]
        return top[0], self._most_delay(len(top)) + self._noise

    def _gap(self, phases: int) -> int:
        """How far the best of these may be from the best there is."""
        return min(self._doubt, 2 * self._doubt // phases) if self._dithers else self._doubt

    def _least_delay(self) -> int:
        if not self._echoes:
            return min([0, *self._replies])  # a bare pseudo-terminal takes no line time
        quickest = min(self._echoes)
        return min(quickest, max(0, quickest - self._gap(len(self._echoes)) - self._noise))

    def _most_delay(self, phases: int) -> int:
        """In the quickest of this many."""
        if self._echoes:
            return min(self._echoes) + self._gap(phases)
        return min(self._doubt, min(self._replies, default=self._doubt) + self._gap(phases))


def require_within(what: str, time: int, low: int | None, high: int, doubt: int) -> str:
    """For a time that cannot be repeated at a phase of our choosing."""
    found = _expected(what, time, low, high, doubt)
    margin = high - time if low is None else min(high - time, time - low)
    if margin < -doubt:
        raise OutOfTime(found, time)
    if margin < doubt:
        raise TooClose(
            Phrase("{found}, but this port times only to {doubt}", found=found, doubt=span(doubt))
        )
    return found


def _expected(what: str, time: int, low: int | None, high: int, doubt: int) -> str:
    values = {"what": what, "time": span(time), "low": span(low or 0), "high": span(high)}
    found = Phrase(
        "{what}: {time}, expected at most {high}"
        if low is None
        else "{what}: {time}, expected {low} to {high}",
        **values,
    )
    return measured(found, Measure(what, time, low, high, doubt))


def _port_may_add(found: str, delay: int) -> TooClose:
    return TooClose(Phrase("{found}, but the port may add {delay}", found=found, delay=span(delay)))
