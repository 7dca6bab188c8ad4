"""Gives each line its row, and each piece its stretch of that row, with room for the labels."""

from collections import defaultdict
from graphlib import TopologicalSorter
from itertools import pairwise
from math import ceil
from statistics import median_low
from typing import NamedTuple

from railbench._interlocking.layout import BRANCHES, End
from railbench._interlocking.plan.ordering import Step
from railbench._interlocking.plan.shapes import COLUMN, GRID, text_width
from railbench._interlocking.plan.skeleton import Junction, Piece, Skeleton

_GAP = 0.75  # between a line's end and the next thing in its row


class Stretch(NamedTuple):
    left: float
    centre: float
    right: float
    row: int


def space_out(skeleton: Skeleton, steps: list[Step]) -> dict[Piece, Stretch]:
    return _Spacer(skeleton, steps).stretches()


def _rows(skeleton: Skeleton, steps: list[Step]) -> dict[int, int]:
    """Each line lies under those above it, and as near as it can to those that it joins."""
    above: dict[int, set[int]] = {line: set() for line in range(len(skeleton.lines))}
    below, joined = defaultdict(set), defaultdict(list)
    for junction, order in steps:
        for upper, lower in pairwise(order):
            above[lower].add(upper)
            below[upper].add(lower)
        for one, other, _ in junction.ties:
            joined[one.line].append(other.line)
            joined[other.line].append(one.line)
    rows: dict[int, int] = {}
    for line in TopologicalSorter(above).static_order():
        rows[line] = max((rows[each] + 1 for each in above[line]), default=0)
    for line in [*reversed(rows)] * 3:
        wanted = [rows[each] + (1 if rows[each] < rows[line] else -1) for each in joined[line]]
        lowest = min((rows[each] - 1 for each in below[line]), default=len(rows))
        rows[line] = max(rows[line], min(lowest, median_low(wanted or [0])))
    top = min(rows.values())
    return {line: row - top for line, row in rows.items()}


def _on_grid(columns: float) -> float:
    return ceil(columns / GRID - 1e-9) * GRID


class _Spacer:
    def __init__(self, skeleton: Skeleton, steps: list[Step]) -> None:
        self._skeleton, self._layout = skeleton, skeleton.layout
        self._junctions = [step.junction for step in steps]
        self._rows = _rows(skeleton, steps)
        self._signal_room: defaultdict[End, float] = defaultdict(float)
        for name, signal in self._layout.signals.items():
            self._signal_room[signal.entry] = 36
            if rear := self._layout.links.get(signal.entry):  # its name stands behind it
                self._signal_room[rear] = max(self._signal_room[rear], text_width(name) + 8)
        self._name_room = {name: text_width(name) for name in skeleton.pieces}
        for name, destination in self._layout.destinations.items():
            if (track := destination.tracks[0]) in self._name_room:
                self._name_room[track] = max(self._name_room[track], text_width(name) + 16)
        self._bent = {bends[0]: end for end, bends in skeleton.bends.items()}
        self._reach = {
            piece: (self._needs(piece, -1), self._needs(piece, 1))
            for line in skeleton.lines
            for piece in line
        }
        self._offsets = {p: x for each in self._junctions for p, x in self._within(each).items()}

    def _needs(self, piece: Piece, side: int) -> float:
        """How far it must reach from its centre."""
        beside = piece.after if side > 0 else piece.before
        if not piece.track:
            is_signalled = piece in self._bent and self._signal_room[self._bent[piece]]
            return (
                (0.5 if is_signalled else GRID) if beside else 0 if self._is_joined(piece) else 0.5
            )
        ends = [End(piece.track, leg) for leg in self._layout.legs(piece.track)]
        here = [end for end in ends if self._skeleton.side(end) == side]
        signal_room = self._signal_room[here[0]]
        if not piece.junction:
            signal_room = max(self._signal_room[end] for end in ends)
            return max(
                0.5, _on_grid((self._name_room[piece.track] / 2 + signal_room + 10) / COLUMN)
            )
        if not any(end.leg in BRANCHES for end in here):
            name_room = self._name_room[piece.track]  # a long one lies wholly behind the toe
            room = max(name_room / 2 + 14, name_room - 16) + signal_room
            return max(0.5, _on_grid(room / COLUMN))
        if beside and not beside.junction and any(end in self._skeleton.bends for end in here):
            return 1.5 if signal_room else 1.25  # level with the joint on its branch
        return 1.0 if signal_room else 0.5

    @staticmethod
    def _is_joined(bend: Piece) -> bool:
        return bool(bend.before or bend.after)

    def _within(self, junction: Junction) -> dict[Piece, float]:
        offsets, ties = {junction.pieces[0]: 0.0}, junction.ties
        while ties := [tie for tie in ties if not (tie.one in offsets and tie.other in offsets)]:
            for one, other, slant in ties:
                run = slant * abs(self._rows[one.line] - self._rows[other.line])
                if one in offsets:
                    offsets[other] = offsets[one] + run
                elif other in offsets:
                    offsets[one] = offsets[other] - run
        return offsets

    def _run_from(self, piece: Piece, side: int) -> tuple[float, bool]:
        """The room for it and the plain tracks on that side, and whether the line ends there."""
        room, beside = self._reach[piece][side > 0], piece.after if side > 0 else piece.before
        while beside and not beside.junction:
            room += sum(self._reach[beside])
            beside = beside.after if side > 0 else beside.before
        return room, not beside

    def _taken(self, junction: Junction) -> dict[int, tuple[float, float]]:
        """From where to where it takes up each row that it touches."""
        taken: dict[int, tuple[float, float]] = {}
        for one, other, slant in junction.ties:
            start, end = self._rows[one.line], self._rows[other.line]
            for row in range(min(start, end) + 1, max(start, end)):
                x = self._offsets[one] + slant * abs(row - start)
                taken[row] = x - _GAP, x + _GAP
        firsts: dict[int, float] = {}
        for piece in sorted(junction.pieces, key=self._offsets.__getitem__):
            x, row = self._offsets[piece], self._rows[piece.line]
            (left, begins), (right, ends) = self._run_from(piece, -1), self._run_from(piece, 1)
            first = firsts.setdefault(row, x - left - _GAP * begins)
            taken[row] = first, x + (right if ends else self._reach[piece][1])
        return taken

    def _columns(self) -> dict[Junction, float]:
        apart: list[tuple[Junction, Junction, float]] = []  # the least, from left to right
        last: dict[int, tuple[Junction, float]] = {}
        for junction in self._junctions:
            for row, (start, end) in self._taken(junction).items():
                if row in last:
                    apart.append((last[row][0], junction, last[row][1] - start))
                last[row] = junction, end

        def is_outermost(junction: Junction, side: int) -> bool:
            return all(self._run_from(piece, side)[1] for piece in junction.pieces)

        def pack_left(columns: dict[Junction, float]) -> dict[Junction, float]:
            for left, right, least in apart:
                if left in columns:
                    columns[right] = max(columns.get(right, -1e9), columns[left] + least)
            return columns

        # Pack to the left, then draw up what began needlessly early, and pack again behind it.
        early = pack_left(dict.fromkeys(self._junctions, 0))
        late = {each: x for each, x in early.items() if is_outermost(each, 1)}
        for left, right, least in reversed(apart):
            if right in late:
                late[left] = min(late.get(left, 1e9), late[right] - least)
        starts = {j: late.get(j, early[j]) if is_outermost(j, -1) else early[j] for j in early}
        return pack_left(starts)

    def stretches(self) -> dict[Piece, Stretch]:
        columns, found = self._columns(), {}
        for number, line in enumerate(self._skeleton.lines):
            fixed = {p: columns[p.junction] + self._offsets[p] for p in line if p.junction}
            fixed = fixed or {line[0]: 0}
            stops = [at for at, piece in enumerate(line) if piece in fixed]
            joints = [fixed[line[stops[0]]] - self._reach[line[stops[0]]][0]]
            for piece in reversed(line[: stops[0]]):
                joints.insert(0, joints[0] - sum(self._reach[piece]))
            for start, end in pairwise(stops):
                joints += self._share(line[start : end + 1], fixed[line[start]], fixed[line[end]])
            joints.append(fixed[line[stops[-1]]] + self._reach[line[stops[-1]]][1])
            for piece in line[stops[-1] + 1 :]:
                joints.append(joints[-1] + sum(self._reach[piece]))
            for piece, (left, right) in zip(line, pairwise(joints), strict=True):
                centre = fixed.get(piece, left + (right - left) / 2 // GRID * GRID)
                found[piece] = Stretch(left, centre, right, self._rows[number])
        return found

    def _share(self, pieces: list[Piece], start: float, end: float) -> list[float]:
        """The joints between two junctions. Plain tracks take the spare room, if there are any."""
        first, *plain, last = pieces
        widths = [
            self._reach[first][1],
            *(sum(self._reach[p]) for p in plain),
            self._reach[last][0],
        ]
        if (spare := end - start - sum(widths)) < 0:  # within a scissors
            widths = [(end - start) / 2] * 2 if not plain else [GRID, end - start - 2 * GRID, GRID]
        takers = [*range(1, len(widths) - 1)] or [0] * bool(first.track) + [1] * bool(last.track)
        for number in range(max(0, round(spare / GRID))):
            widths[takers[number % len(takers)] if takers else 0] += GRID
        return [start + sum(widths[:count]) for count in range(1, len(widths))]
