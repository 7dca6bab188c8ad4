"""Judges a period through a port that blurs each time. All is in nanoseconds.

A steady error adds up over the cycles, while the port's doubt counts only once.
"""

from collections.abc import Iterable, Sequence

from railbench._capture import span
from railbench._rig.cases import Failure, NotJudged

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
    expected = f"expected {span(low)} to {span(high)}"
    enough = min(_MOST_CYCLES, 2 * _FEWEST_CYCLES + 12 * doubt // (high - low))
    seen: list[int] = []
    steady: list[int] = []  # the best guess at each start, since the rhythm last slipped
    strays: list[int] = []
    found = "period"
    for start in starts:
        if seen and not low - doubt <= start - seen[-1] <= high + doubt:
            strays.append(start - seen[-1])
            if len(strays) > _MOST_STRAYS:
                found = f"period: {span(min(strays))} to {span(max(strays))}, {expected}"
                raise WrongPeriod(found, sorted(strays)[len(strays) // 2], is_sure=False)
        seen.append(start)
        if len(seen) < _WINDOW:
            continue
        best = _least_delayed(seen[-_WINDOW:], (low + high) // 2)
        if steady and not low - doubt <= best - steady[-1] <= high + doubt:
            steady.clear()
        steady.append(best)
        if (cycles := len(steady) - 1) >= _FEWEST_CYCLES:
            total = steady[-1] - steady[0]
            found = f"period: {span(round(total / cycles, -4))} over {cycles} cycles, {expected}"
            margin = min(total - cycles * low, cycles * high - total)
            if margin >= doubt:
                return found
            if margin < -2 * doubt:  # the port's, and one slip that was too small to see
                raise WrongPeriod(found, total // cycles, is_sure=True)
            if cycles >= enough:
                break
        if len(seen) > 2 * _MOST_CYCLES:
            break
    raise NotJudged(f"{found}, but this port times only to {span(doubt)}")


def _least_delayed(starts: Sequence[int], period: int) -> int:
    return min(start - number * period for number, start in enumerate(starts))
