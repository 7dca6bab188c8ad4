"""Keeps track of what is drawn where, so that a label can find room."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count, pairwise
from math import ceil

from railbench._interlocking.plan.shapes import Box, Shape, Stroke, box_of

_CELL = 128  # pixels
_MOST_CELLS = 2000  # along one rail, however far the designer has put its end
_CLEAR_OF_RAILS, _CLEAR_OF_OTHERS = 4, 1.5
_STEP = 8

Segment = tuple[complex, complex]


class Space:
    def __init__(self) -> None:
        self._rails: defaultdict[tuple[int, int], list[Segment]] = defaultdict(list)
        self._boxes: defaultdict[tuple[int, int], list[Box]] = defaultdict(list)

    def take(self, shapes: Iterable[Shape]) -> None:
        for shape in shapes:
            if isinstance(shape, Stroke) and shape.style == "rail":
                for segment in pairwise(shape.spots):
                    for cell in _cells_along(segment):
                        self._rails[cell].append(segment)
            else:
                box = shape.box
                for cell in _cells(box):
                    self._boxes[cell].append(box)

    def fit(self, shapes: list[Shape], wishes: Iterable[complex]) -> list[Shape]:
        """Puts them at the first wish that is free, or else as near to the first as they fit."""
        box, wishes = box_of(shapes), list(wishes)
        spot = next(spot for spot in _outward(wishes) if self.is_free(box, spot))
        moved = [shape.moved(spot) for shape in shapes]
        self.take(moved)
        return moved

    def is_free(self, box: Box, at: complex = 0) -> bool:
        x, y, gap = at.real, at.imag, _CLEAR_OF_RAILS
        wide = Box(box.left + x - gap, box.top + y - gap, box.right + x + gap, box.bottom + y + gap)
        slack = gap - _CLEAR_OF_OTHERS
        for cell in _cells(wide):
            for left, top, right, bottom in self._boxes.get(cell, ()):
                if left < wide.right - slack and wide.left + slack < right:
                    if top < wide.bottom - slack and wide.top + slack < bottom:
                        return False
            if any(_passes_through(segment, wide) for segment in self._rails.get(cell, ())):
                return False
        return True

    def rails_near(self, spot: complex) -> Iterator[Segment]:
        for cell in _cells(Box.around([spot], _CELL / 2)):
            yield from self._rails.get(cell, ())

    def crossings(self) -> dict[complex, tuple[Segment, Segment]]:
        """Where two rails cross, away from the ends of both."""
        found = {}
        for segments in self._rails.values():
            for number, one in enumerate(segments):
                for other in segments[:number]:
                    if (spot := _crossing(one, other)) is not None:
                        found[spot] = one, other
        return found


def nearest_on(segments: Iterable[Segment], spot: complex) -> complex:
    def foot(start: complex, end: complex) -> complex:
        along = ((spot - start) / (end - start or 1)).real
        return start + (end - start) * min(1, max(0, along))

    return min((foot(*segment) for segment in segments), key=lambda each: abs(each - spot))


def _outward(wishes: list[complex]) -> Iterator[complex]:
    yield from wishes
    for ring in count(1):
        step = _STEP * (1 + ring // 8)
        spots = {complex(x, y) for x in range(-ring, ring + 1) for y in (-ring, ring)}
        spots |= {spot * 1j for spot in spots}
        for spot in sorted(
            spots, key=lambda each: (abs(each), abs(each.imag), each.real, each.imag)
        ):
            yield from (wish + step * spot for wish in wishes[:2])


def _cells(box: Box) -> Iterator[tuple[int, int]]:
    for x in range(int(box.left // _CELL), int(box.right // _CELL) + 1):
        for y in range(int(box.top // _CELL), int(box.bottom // _CELL) + 1):
            yield x, y


def _cells_along(segment: Segment) -> set[tuple[int, int]]:
    start, end = segment
    steps = ceil(abs(end - start) / _CELL) or 1
    spots = [start + (end - start) * step / steps for step in range(min(steps, _MOST_CELLS) + 1)]
    return {cell for piece in pairwise(spots) for cell in _cells(Box.around(piece))}


def _passes_through(segment: Segment, box: Box) -> bool:
    start, way = segment[0], segment[1] - segment[0]
    first, last = 0.0, 1.0
    for at, pace, low, high in (
        (start.real, way.real, box.left, box.right),
        (start.imag, way.imag, box.top, box.bottom),
    ):
        if pace:
            enters, leaves = sorted(((low - at) / pace, (high - at) / pace))
            first, last = max(first, enters), min(last, leaves)
        elif not low < at < high:
            return False
    return first < last


def _across(first: complex, second: complex) -> float:
    return (first.conjugate() * second).imag


def without_straight_corners(spots: list[complex]) -> list[complex]:
    """So that a crossing at a joint is not taken for the end of a rail."""
    corners = zip(spots, spots[1:], spots[2:], strict=False)
    return [spots[0], *(b for a, b, c in corners if abs(_across(b - a, c - b)) > 1e-6), spots[-1]]


def _crossing(one: Segment, other: Segment) -> complex | None:
    way, other_way, apart = one[1] - one[0], other[1] - other[0], other[0] - one[0]
    if abs(turn := _across(way, other_way)) < 1e-9:
        return None
    shares = _across(apart, other_way) / turn, _across(apart, way) / turn
    return one[0] + way * shares[0] if all(1e-6 < share < 1 - 1e-6 for share in shares) else None
