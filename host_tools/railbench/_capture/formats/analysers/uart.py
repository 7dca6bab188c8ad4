"""A UART in software, and the search for the settings that suit a line.

A line is the times of its edges. It is high before the first, and an edge at `BEFORE` says that
it was low from the start.
"""

from bisect import bisect_left, bisect_right
from itertools import pairwise
from math import inf
from statistics import fmean
from typing import NamedTuple

from railbench._capture.formats.analysers.times import USUAL_BAUDS

BEFORE = -1
LONGEST_BITS = 12
_EDGES_TRIED = 2000


class Setting(NamedTuple):
    bit: float  # in ticks
    parity: str
    is_inverted: bool

    @property
    def stop_at(self) -> int:
        return 9 if self.parity == "none" else 10


Char = tuple[int, int, str]  # the start bit's edge, the value, and any error


class Receiver:
    """Samples the middle of each bit, counting from the start bit's edge."""

    def __init__(self, setting: Setting, first: int = 0) -> None:
        self._setting = setting
        self._first = first
        self._edges: list[int] = []
        self._at = int(setting.is_inverted)  # start bits have every second edge
        self.glitches = 0

    def feed(self, edges: list[int], horizon: float) -> list[Char]:
        """The characters that start by `horizon`, all of whose edges must have been given."""
        edges = self._edges + edges
        bit, parity, _ = self._setting
        stop_at, is_odd = self._setting.stop_at, parity == "odd"
        at, count, length = self._at, len(edges), (stop_at + 0.5) * bit
        chars = []
        while at < count and (start := edges[at]) <= horizon:
            if start < self._first:
                at += 2
                continue
            end = bisect_left(edges, start + length, at)
            word = 0
            for edge in edges[at + 1 : end]:
                word ^= -1 << int((edge - start) / bit + 0.5)
            if word & 1:
                self.glitches += 1
                at += 2
                continue
            error = ""
            if not word >> stop_at & 1:
                error = "framing error"
            elif stop_at == 10 and (word & 0x3FE).bit_count() & 1 != is_odd:
                error = "parity error"
            chars.append((start, word >> 1 & 0xFF, error))
            at = end + (end - at) % 2
        self._edges, self._at = edges[at:], max(0, at - count)
        return chars


class Fit(NamedTuple):
    setting: Setting
    share: float  # of the edges, those in sound characters and on their bits' boundaries
    chars: list[Char]
    measured_bit: float


def best_fit(edges: list[int], step: int, ticks_a_second: float, baud: int | None) -> Fit | None:
    """`step` is the ticks from one sample to the next."""
    edges = edges[:_EDGES_TRIED]
    bits = [ticks_a_second / baud] if baud else _likely_bits(edges, step, ticks_a_second)
    fits = [
        _try(edges, Setting(bit, parity, is_inverted), step)
        for bit in bits
        for is_inverted in (False, True)
        for parity in ("none", "even", "odd")
    ]
    if not fits:
        return None
    best = max(fits, key=lambda fit: fit.share)
    if not baud:
        closer = _try(edges, best.setting._replace(bit=best.measured_bit), step)
        best = closer if closer.share >= best.share else best
    return best


def _likely_bits(edges: list[int], step: int, ticks_a_second: float) -> list[float]:
    """The shortest pulses are single bits, unless they are glitches."""
    widths = sorted(b - a for a, b in pairwise(edges) if BEFORE < a < b)
    found = set()
    for share in (0.01, 0.1, 0.25, 0.45) if widths else ():
        least = widths[int(share * len(widths))]
        for spread in (1.3, 1.6):  # short of 1.5 stop bits, and wide enough for coarse samples
            bit = fmean(widths[bisect_left(widths, least) : bisect_right(widths, spread * least)])
            usual = (ticks_a_second / baud for baud in USUAL_BAUDS)
            found |= {bit, *(each for each in usual if 0.75 < each / bit < 1.33)}
    return sorted((bit for bit in found if bit >= 2 * step), reverse=True)


def _try(edges: list[int], setting: Setting, step: int) -> Fit:
    chars = Receiver(setting).feed(edges, inf)
    bit, slack = setting.bit, min(0.42, 0.25 + step / setting.bit)
    sound = ticks = bits = 0
    for start, _, error in chars:
        if error:
            continue
        at = bisect_left(edges, start)
        own = edges[at : bisect_left(edges, start + (setting.stop_at + 0.5) * bit, at)]
        places = [(edge - start) / bit for edge in own]
        if all(abs(place - round(place)) <= slack for place in places):
            sound += len(own)
            # Edges of one direction, since a driver may rise and fall at different speeds.
            ticks += sum(edge - start for edge in own[::2])
            bits += sum(map(round, places[::2]))
    return Fit(setting, sound / max(1, len(edges)), chars, ticks / bits if bits else bit)


def first_start(edges: list[int], setting: Setting, began: int) -> int:
    """A recording that begins in mid-character has edges that only look like start bits."""
    length = LONGEST_BITS * setting.bit
    starts = [edge for edge in edges[setting.is_inverted : 60 : 2] if edge != BEFORE]
    if not starts or starts[0] - began >= (setting.stop_at - 0.5) * setting.bit:
        return 0

    def errors(first: int) -> int:
        chars = Receiver(setting, first).feed(edges[:400], first + 16 * length)
        return sum(bool(error) for _, _, error in chars)

    return min((start for start in starts if start <= starts[0] + length), key=errors)


def exact_bit(fit: Fit) -> float:
    """Over a run of characters, the sampling errors of its edges cancel out."""
    bits = fit.setting.stop_at + stop_bits(fit)
    spacings = (b[0] - a[0] for a, b in pairwise(fit.chars))
    close = [each for each in spacings if abs(each / fit.measured_bit - bits) < 0.45]
    return fmean(close) / bits if len(close) >= 20 else fit.measured_bit


def stop_bits(fit: Fit) -> int:
    """A second stop bit shows only as characters that never come closer."""
    spacings = sorted(b[0] - a[0] for a, b in pairwise(fit.chars))
    closest = spacings[len(spacings) // 10] / fit.measured_bit if spacings else 0
    return 2 if 1.75 < closest - fit.setting.stop_at < 2.4 else 1
