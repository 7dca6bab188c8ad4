"""The report's histograms, laid out with their axes and limits. Places are shares of an axis."""

from math import ceil, floor, log10
from typing import NamedTuple

from railbench._capture import MS, span
from railbench._link import Histogram

_BARS = 60
_NARROWEST_NS = 60_000


class Bar(NamedTuple):
    left: float
    height: float
    label: str
    is_beyond: bool


class Chart(NamedTuple):
    title: str
    total: int
    least: str
    median: str
    most: str
    bar_width: float
    bars: list[Bar]
    times: list[tuple[float, str]]  # in milliseconds
    counts: list[tuple[float, str]]  # by powers of ten, so that one stray among many shows
    limits: list[tuple[float, str, bool]]  # with whether it is the upper one


def chart_of(title: str, histogram: Histogram, doubt_ns: int) -> Chart:
    limits = histogram.limits
    values = [(index * histogram.step_ns, n) for index, n in sorted(histogram.bins.items())]
    ends = [values[0][0], values[-1][0], *(limit for limit in limits if limit is not None)]
    length = 1.2 * max(max(ends) - min(ends), _NARROWEST_NS)
    left = (min(ends) + max(ends) - length) / 2
    lower, upper = limits
    total, seen, median = histogram.bins.total(), 0, 0
    bars: dict[tuple[bool, int], list[int]] = {}  # the count, the least and the most
    for value, count in values:
        is_beyond = (lower is not None and value < lower - doubt_ns) or (
            upper is not None and value > upper + doubt_ns
        )
        bar = bars.setdefault((is_beyond, int((value - left) / length * _BARS)), [0, value, value])
        bar[0] += count
        bar[2] = value
        median = value if 2 * seen < total else median
        seen += count
    decades = max(1, ceil(log10(max(bar[0] for bar in bars.values()))))

    def height(count: int) -> float:
        return (log10(count) + 0.3) / (decades + 0.3)

    return Chart(
        title,
        total,
        span(values[0][0]),
        span(median),
        span(values[-1][0]),
        1 / _BARS,
        [
            Bar(index / _BARS, height(count), f"{span(least)} … {span(most)}: {count}", is_beyond)
            for (is_beyond, index), (count, least, most) in bars.items()
        ],
        [((tick - left) / length, f"{tick / MS:g}") for tick in _ticks(left, length)],
        [(height(10**power), _count(power)) for power in range(decades + 1)],
        [
            ((limit - left) / length, span(limit), is_upper)
            for limit, is_upper in ((lower, False), (upper, True))
            if limit is not None
        ],
    )


def _count(power: int) -> str:
    return f"{10 ** (power % 3)}{('', 'k', 'M', 'G')[power // 3]}"


def _ticks(left: float, length: float) -> range:
    power = 10 ** floor(log10(length / 6))
    step = next(size * power for size in (1, 2, 5, 10) if size * power >= length / 6)
    return range(ceil(left / step) * step, ceil(left + length), step)
