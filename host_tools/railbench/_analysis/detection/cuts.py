"""Guesses at where frames begin, from what recurs in the bytes. Most are wrong."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from heapq import nlargest
from itertools import pairwise
from math import log2
from operator import eq, itemgetter

from railbench._analysis.detection.tallies import commonest, shared_end, shared_start, spread

Cut = list[bytes]  # frames as they are on the line, if the guess is right

_SHORTEST = 3
_TOKENS = 14
_PAIR_DISTANCES = (1, 2, 3, 5)  # as from an end mark to a start, with a check of 0 to 4 between
_FLOORS = (0x80, 0xA0, 0xC0, 0xE0, 0xF0)
_LONGEST_PERIOD = 40


def token_cuts(streams: list[bytes]) -> Iterator[Cut]:
    """At a byte or a pair that recurs. The boundary is somewhere in the constants around it."""
    counts = Counter(b"".join(streams))
    surprise = {byte: log2(counts.total() / count) for byte, count in counts.items()}
    ranked: dict[object, tuple[float, list[list[int]], range]] = {}
    for worth, places, partner in _tokens(streams):
        sites = spread([(n, at) for n, found in enumerate(places) for at in found], 80)
        left = shared_end([streams[n][max(0, at - 8) : at] for n, at in sites], 0.85)
        right = shared_start([streams[n][at : at + 8] for n, at in sites], 0.85)
        # Marks are common, but made of bytes that are otherwise rare. Zeros are not.
        worth *= min(8, sum(surprise[byte] for byte in {*left, *right, *partner})) ** 0.5
        key = tuple((n, at - len(left)) for n, at in sites)
        ranked.setdefault(key, (worth, places, range(-len(left), len(right) + 1)))
    turns = []
    for rank, (_, places, around) in enumerate(
        nlargest(_TOKENS, ranked.values(), key=itemgetter(0))
    ):
        shifts = sorted(around, key=partial(_unlikeliness, streams, places))
        for turn, shift in enumerate(dict.fromkeys([shifts[0], around[0], *shifts[:3]])):
            turns.append(((rank + 1) * (turn + 1), places, shift))
    for _, places, shift in sorted(turns, key=itemgetter(0)):
        yield _cut(streams, [[at + shift for at in found] for found in places])


def class_cuts(streams: list[bytes]) -> Iterator[Cut]:
    """Before each high byte, for start marks of many values."""
    for floor in _FLOORS:
        pattern = re.compile(b"[\\x%02x-\\xff]" % floor)
        yield _cut(streams, [_spaced(pattern, stream) for stream in streams])


def period_cuts(streams: list[bytes]) -> Iterator[Cut]:
    """Into frames of one size, counted from either end."""
    data = max(streams, key=len)[:3000]
    alike = {n: sum(map(eq, data, data[n:])) for n in range(_SHORTEST + 1, _LONGEST_PERIOD)}
    best = max(alike, key=alike.__getitem__)
    if 5 * alike[best] < len(data):
        return
    for size in (n for n in alike if best % n == 0):
        yield _cut(streams, [list(range(0, len(s) + 1, size)) for s in streams])
        yield _cut(streams, [list(range(len(s) % size, len(s) + 1, size)) for s in streams])


def with_and_without_fill(cut: Cut) -> Iterator[Cut]:
    """A run of one value, of no fixed length, may be a preamble."""
    yield cut
    for side in (0, -1) if cut else ():
        value, count = commonest(bytes([frame[side]]) for frame in cut)
        runs = Counter(len(frame) - len(frame.strip(value)) for frame in cut)
        if (
            value != b"\0"
            and 2 * count > len(cut)
            and sum(10 * n > len(cut) for n in runs.values()) > 2
        ):
            yield [stripped for frame in cut if len(stripped := frame.strip(value)) > 1]
            return


def _tokens(streams: list[bytes]) -> Iterator[tuple[float, list[list[int]], bytes]]:
    """Each with how common and well spaced it is, its places in each stream, and its first byte."""
    data = b"".join(streams)
    patterns = [(re.escape(bytes([byte])), byte) for byte, _ in Counter(data).most_common(12)]
    for distance in _PAIR_DISTANCES:
        pairs = Counter(zip(data, data[distance:], strict=False))
        for (a, b), _ in pairs.most_common(20 if distance == 1 else 8):
            patterns.append((b"(?<=\\x%02x.{%d})\\x%02x" % (a, distance - 1, b), a))
    for pattern, first in patterns:
        compiled = re.compile(pattern, re.DOTALL)
        places = [_spaced(compiled, stream) for stream in streams]
        if (count := sum(map(len, places))) >= 2:
            yield count * (count / len(compiled.findall(data))) ** 2, places, bytes([first])


def _spaced(pattern: re.Pattern[bytes], stream: bytes) -> list[int]:
    places = [-_SHORTEST]
    for found in pattern.finditer(stream):
        if found.start() - places[-1] >= _SHORTEST:
            places.append(found.start())
    return places[1:]


def _unlikeliness(streams: list[bytes], places: list[list[int]], shift: int) -> tuple[int, int]:
    """A recording tends to begin and to stop between frames."""
    n = max(range(len(streams)), key=lambda n: len(places[n]))
    sites = [at + shift for at in spread(places[n], 9) if at + shift > 1]
    heads = sum(streams[n].startswith(streams[0][:1], at) for at in sites)
    tails = sum(streams[n].startswith(streams[-1][-1:], at - 1) for at in sites)
    return -(2 * heads > len(sites)) - (2 * tails > len(sites)), abs(shift)


def _cut(streams: list[bytes], places: list[list[int]]) -> Cut:
    return [
        stream[a:b]
        for stream, found in zip(streams, places, strict=True)
        for a, b in pairwise(
            sorted({0, len(stream), *(at for at in found if 0 < at < len(stream))})
        )
        if b - a > 1
    ]
