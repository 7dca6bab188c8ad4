"""Small counts over lists of frames, which bear with a few wrong ones."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise
from typing import TypeVar

_Item = TypeVar("_Item")
_Value = TypeVar("_Value", bound=Hashable)

LONGEST_MARK = 8


def commonest(values: Iterable[_Value]) -> tuple[_Value, int]:
    counts = Counter(values)
    value = max(counts, key=counts.__getitem__)
    return value, counts[value]


def spread(items: Sequence[_Item], most: int) -> list[_Item]:
    """From the first to the last, at uneven steps, since even ones may keep time with a cycle."""
    if len(items) <= most:
        return list(items)
    limits = (n * len(items) // most for n in range(most + 1))
    return [items[a + n * n * 7 // 3 % (b - a)] for n, (a, b) in enumerate(pairwise(limits))]


def shared_start(frames: Sequence[bytes], share: float) -> bytes:
    """What this share of the frames begin with."""
    mark = b""
    for size in range(1, LONGEST_MARK + 1):
        longer, count = commonest(frame[:size] for frame in frames)
        if count < share * len(frames) or len(longer) < size:
            break
        mark = longer
    return mark


def shared_end(frames: Sequence[bytes], share: float, before: int = 0) -> bytes:
    """What this share of the frames end with, but for their last `before` bytes."""
    return shared_start([frame[::-1][before:] for frame in frames], share)[::-1]
