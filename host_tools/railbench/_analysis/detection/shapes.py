"""Finds the delimiters and the length rule that explain most of a stream."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from heapq import nlargest
from typing import NamedTuple

LONGEST_HEADER = 12
_SURVEYED_BYTES = 12_000
_SHORTEST_FRAME = 7
_CANDIDATES = 24


class Shape(NamedTuple):
    stx: int
    etx: int
    length_at: int
    size_over_length: int

    def frames(self, stream: bytes) -> list[tuple[int, bytes]]:
        """Each with its offset. No CRC is looked at."""
        frames, at = [], 0
        while 0 <= (at := stream.find(self.stx, at)) < len(stream) - self.length_at:
            end = at + stream[at + self.length_at] + self.size_over_length
            if at + _SHORTEST_FRAME <= end <= len(stream) and stream[end - 1] == self.etx:
                frames.append((at, stream[at:end]))
                at = end - 1
            at += 1
        return frames


def likely_shapes(streams: list[bytes]) -> list[Shape]:
    """The best first. Many are false, as in a run of zeros, and only a CRC can tell."""
    share = max(2000, _SURVEYED_BYTES // len(streams))
    covered: Counter[Shape] = Counter()
    for stream in nlargest(6, streams, key=len):
        middle = max(share, len(stream) // 2)
        for part in (stream[:share], stream[middle : middle + share]):
            covered.update(dict(_coverage(part)))
    # A run of one value fits any rule, so each pair of delimiters gets only a few places.
    seen: Counter[tuple[int, int]] = Counter()
    shapes = []
    for shape, _ in covered.most_common(50 * _CANDIDATES):
        seen[shape[:2]] += 1
        if seen[shape[:2]] <= 4:
            shapes.append(shape)
    return shapes[:_CANDIDATES]


def _coverage(data: bytes) -> Iterator[tuple[Shape, int]]:
    places = defaultdict(list)
    for at, byte in enumerate(data[: 1 - _SHORTEST_FRAME]):
        places[byte].append(at)
    for stx, starts in places.items():
        for length_at in range(1, 5):
            for over in range(LONGEST_HEADER + 4):
                covered: dict[int, int] = defaultdict(int)  # by ETX
                reached: dict[int, int] = defaultdict(int)
                for start in starts:
                    size = data[start + length_at] + over
                    if _SHORTEST_FRAME <= size <= len(data) - start:
                        etx = data[start + size - 1]
                        if start >= reached[etx]:
                            covered[etx] += size
                            reached[etx] = start + size
                for etx in nlargest(2, covered, key=covered.__getitem__):
                    yield Shape(stx, etx, length_at, over), covered[etx]
