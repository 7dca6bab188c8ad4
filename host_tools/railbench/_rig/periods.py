"""Judges a period through a port that blurs each time. All is in nanoseconds.

A steady error adds up over the cycles, while the port's doubt counts only once.
"""

from collections.abc import Iterable, Sequence

from railbench._capture import span
from railbench._output import Phrase
from railbench._rig.cases import Failure, NotJudged
from railbench._rig.measures import Measure, Timed, measured

_WINDOW = 3  # of starts, of which the least delayed stands for all
_FEWEST_CYCLES = 8
_MOST_CYCLES = 300
_MOST_STRAYS = 4  # a stall makes two: a long period, and a short one


class WrongPeriod(Failure):
    def __init__(self, found: str, period_ns: int, is_sure: bool) -> None:
        super().__init__(found, is_sure=is_sure)
        self.period_ns = period_ns


def require_period(starts: Iterable[int], low: int, high: int, doubt: int) -> str:
    """Takes only as many `starts` as the verdict needs."""
    limits = {"low": span(low), "high": span(high)}
    enough = min(_MOST_CYCLES, 2 * _FEWEST_CYCLES + 12 * doubt // (high - low))
    seen: list[int] = []
    steady: list[int] = []  # the best guess at each start, since the rhythm last slipped
    strays: list[int] = []
    found = Phrase("period")
    for start in starts:
        if seen and not low - doubt <= start - seen[-1] <= high + doubt:
            strays.append(Timed.between(seen[-1], start))
            if len(strays) > _MOST_STRAYS:
                found = Phrase(
                    "period: {least} to {most}, expected {low} to {high}",
                    least=span(min(strays)),
                    most=span(max(strays)),
                    **limits,
                )
                median = sorted(strays)[len(strays) // 2]
                found = measured(found, Measure(Phrase("period"), median, low, high, doubt))
                raise WrongPeriod(found, median, is_sure=False)
        seen.append(start)
        if len(seen) < _WINDOW:
            continue
        best = _least_delayed(seen[-_WINDOW:], (low + high) // 2)
        if steady and not low - doubt <= best - steady[-1] <= high + doubt:
            steady.clear()
        steady.append(best)
        if (cycles := len(steady) - 1) >= _FEWEST_CYCLES:
            total = steady[-1] - steady[0]
            found = Phrase(
                "period: {time} over {cycles} cycles, expected {low} to {high}",
                time=span(round(total / cycles, -4)),
                cycles=cycles,
                **limits,
            )
            mean = Timed.between(seen[-2], seen[-2] + total // cycles)  # drawn on the last cycle
            found = measured(
                found, Measure(Phrase("mean period"), mean, low, high, doubt // cycles)
            )
            margin = min(total - cycles * low, cycles * high - total)
            if margin >= doubt:
                return found
            if margin < -2 * doubt:  # the port's, and one slip that was too small to see
                raise WrongPeriod(found, total // cycles, is_sure=True)
            if cycles >= enough:
                break
        if len(seen) > 2 * _MOST_CYCLES:
            break
    raise NotJudged(
        Phrase("{found}, but this port times only to {doubt}", found=found, doubt=span(doubt))
    )


def _least_delayed(starts: Sequence[int], period: int) -> int:
    return min(start - number * period for number, start in enumerate(starts))
