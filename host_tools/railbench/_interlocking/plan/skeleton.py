"""A station as level lines and the junctions between them, before anything has a position.

A line is a run of straight ways. Every branch leg is a diagonal from one line to another, so a
branch that goes on as plain track begins a line of its own, at a bend.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from railbench._interlocking.layout import BRANCHES, NEAR_LEGS, End, Layout

Link = tuple[End, End]


@dataclass(eq=False)
class Piece:
    track: str | None = None  # a bend has none
    before: "Piece | None" = None
    after: "Piece | None" = None
    junction: "Junction | None" = None
    line: int = 0


class Tie(NamedTuple):
    """`other` lies `slant` columns right of `one` for each row between them."""

    one: Piece
    other: Piece
    slant: int


@dataclass(eq=False)
class Junction:
    """Pieces that move together. Their lines lie side by side, in this order or its reverse."""

    pieces: list[Piece]
    ties: list[Tie] = field(default_factory=list)


def side_of(leg: str, facing: int) -> int:
    """1 for the right. A track that faces 1 has its C end on the left."""
    return -facing if leg in NEAR_LEGS else facing


def facings(layout: Layout, hints: Mapping[str, complex]) -> Iterator[dict[str, int]]:
    """For each connected part. A loop turns round where the search meets itself, at its far end."""
    seen: set[str] = set()
    for first in layout.tracks:
        if first in seen:
            continue
        facing, waiting, pull = {first: 1}, [first], 0.0
        for track in waiting:
            for end, other in layout.neighbours(track):
                side = side_of(end.leg, facing[track])
                if other.track not in facing:
                    facing[other.track] = -side * side_of(other.leg, 1)
                    waiting.append(other.track)
                if track in hints and other.track in hints:
                    pull += side * (hints[other.track] - hints[track]).real
        seen.update(facing)
        yield {track: -way if pull < 0 else way for track, way in facing.items()}


class Skeleton:
    def __init__(self, layout: Layout, facing: dict[str, int]) -> None:
        self.layout, self.facing = layout, facing
        self.pieces = {track: Piece(track) for track in facing}
        self.bends: dict[End, list[Piece]] = {}  # on the way from an end to the one it is linked to
        self.riders: dict[Link, Link] = {}  # by a diagonal's ends, those of a track that lies on it
        self._all = list(self.pieces.values())
        self._diagonals: dict[End, End] = {}  # between two branches, from the left
        forward = self._straighten()
        self._find_diagonals(forward)
        for one, other in forward.items():
            self._run(one, other)
        for one, other in list(self._diagonals.items()):
            self._cross(one, other)
        for track in facing:
            for end in (End(track, leg) for leg in layout.legs(track) if leg in BRANCHES):
                if end not in layout.links and track in self.pieces:
                    self._level(end)
        self.lines = [self._line(first) for first in self._all if not first.before]
        for number, line in enumerate(self.lines):
            for piece in line:
                piece.line = number
        self.junctions = list(dict.fromkeys(each.junction for each in self._all if each.junction))

    def side(self, end: End) -> int:
        return side_of(end.leg, self.facing[end.track])

    def _straighten(self) -> dict[End, End]:
        """Turns round each link that does not lead to the right, and returns those that do."""
        links = [link for track in self.facing for link in self.layout.neighbours(track)]
        forward = {one: other for one, other in links if self.side(one) > self.side(other)}
        for one, other in links:
            if self.side(one) == self.side(other) and one < other:
                self._tie(self._turn(one), self._turn(other), 0)
        for one in list(self._closing_circles(forward)):
            other, right, left = forward.pop(one), self._bend(), self._bend()
            _join(left, right)
            self._tie(self._turn(one), right, 0)
            self._tie(self._turn(other), left, 0)
            self.bends[one] += [right, left]
        return forward

    def _closing_circles(self, forward: dict[End, End]) -> Iterator[End]:
        exits: dict[str, list[End]] = {track: [] for track in self.facing}
        for end in reversed(forward):
            exits[end.track].append(end)
        entered = {end.track for end in forward.values()}
        for first in sorted(self.facing, key=entered.__contains__):
            path = {first: None}
            while path:
                if not (untried := exits[next(reversed(path))]):
                    path.popitem()
                elif forward[end := untried.pop()].track in path:
                    yield end
                else:
                    path[forward[end].track] = None

    def _find_diagonals(self, forward: dict[End, End]) -> None:
        for one, other in list(forward.items()):
            if one.leg not in BRANCHES or one not in forward:
                continue
            if self._may_ride(other.track, forward):
                onward = End(other.track, {"C": "N", "N": "C", "D": "R", "R": "D"}[other.leg])
                self._diagonals[one] = forward[onward]
                self.riders[one, forward[onward]] = other, onward
            elif other.leg in BRANCHES and not self._may_ride(one.track, forward):
                self._diagonals[one] = other
        for one in (*self._diagonals, *(onward for _, onward in self.riders.values())):
            del forward[one]
        for entry, _ in self.riders.values():
            if piece := self.pieces.pop(entry.track, None):
                self._all.remove(piece)

    def _may_ride(self, track: str, forward: dict[End, End]) -> bool:
        """A bare track in a crossover, or the diamond in the middle of a scissors."""
        layout, links = self.layout, self.layout.neighbours(track)
        if len(links) < len(layout.legs(track)) or len(links) == 3:
            return False
        for end, other in links:
            is_branch = other.leg == "R" and layout.tracks[other.track].point
            if not is_branch or not (end in forward or other in forward):
                return False
        if len(links) == 4:
            points = {other.track: self.side(other) for _, other in links}
            ahead = (forward.get(End(point, "N")) for point, side in points.items() if side > 0)
            joined = [end for end in ahead if end and end.leg == "N" and end.track in points]
            return len(points) == 4 and len(joined) == 2
        is_signalled = any(end in layout.signals_at for link in links for end in link)
        is_crossed = any(track in each.tracks for each in layout.crossings.values())
        is_plain = layout.tracks[track].shape == "plain"
        return is_plain and not (is_signalled or is_crossed or track in layout.berths)

    def _bend(self) -> Piece:
        self._all.append(Piece())
        return self._all[-1]

    def _level(self, end: End) -> Piece:
        """The piece from which this leg runs level."""
        piece = self.pieces[end.track]
        if end.leg in BRANCHES:
            self.bends[end] = [self._bend()]
            self._tie(piece, self.bends[end][0], self.side(end))
            return self.bends[end][0]
        return piece

    def _turn(self, end: End) -> Piece:
        piece, turn = self._level(end), self._bend()
        _join(*(piece, turn)[:: self.side(end)])
        self.bends.setdefault(end, []).append(turn)
        return turn

    def _run(self, one: End, other: End) -> None:
        _join(self._level(one), self._level(other))

    def _cross(self, one: End, other: End) -> None:
        """One diagonal, unless other junctions must lie between its ends."""
        del self._diagonals[one]
        left, right = self.pieces[one.track], self.pieces[other.track]
        if not (self._leads(left, right) or self._leads(right, left)):
            self._tie(left, right, 1)
        elif first := self._scissors(left, right):
            first.ties += [Tie(first.ties[0].one, left, 0), Tie(left, right, 1)]
            first.pieces += [left, right]
            left.junction = right.junction = first
        elif rider := self.riders.pop((one, other), None):
            self.pieces[rider[0].track] = Piece(rider[0].track)
            self._all.append(self.pieces[rider[0].track])
            self._run(one, rider[0])
            self._run(rider[1], other)
        else:
            self._run(one, other)

    def _leads(self, start: Piece, goal: Piece) -> bool:
        waiting, seen = [start], {start}
        for piece in waiting:
            onward = [piece.after, *(piece.junction.pieces if piece.junction else ())]
            for leg in BRANCHES if piece.track else "":
                if end := self._diagonals.get(End(piece.track or "", leg)):
                    onward.append(self.pieces[end.track])
            waiting += (each for each in dict.fromkeys(onward) if each and each not in seen)
            seen.update(filter(None, onward))
        return goal in seen

    def _scissors(self, left: Piece, right: Piece) -> Junction | None:
        """The crossover that a diagonal from left to right would cross in its middle."""

        def is_plain(piece: Piece | None) -> bool:
            return bool(piece and piece.track and len(self.layout.legs(piece.track)) == 2)

        start, end = right.before, left.after
        start = start.before if start and is_plain(start) else start
        end = end.after if end and is_plain(end) else end
        corners = [each for each in (left, right, start, end) if each and each.track]
        if sum(bool(self.layout.tracks[each.track or ""].point) for each in corners) < 4:
            return None
        assert start
        return (
            start.junction if start.junction and start.junction.ties == [(start, end, 1)] else None
        )

    def _tie(self, one: Piece, other: Piece, slant: int) -> None:
        """A track has at most two branches, to opposite sides, so a junction is a chain."""
        first, second = (each.junction or Junction([each]) for each in (one, other))
        pieces = first.pieces[:: 1 if first.pieces[-1] is one else -1]
        pieces += second.pieces[:: 1 if second.pieces[0] is other else -1]
        joined = Junction(pieces, [*first.ties, Tie(one, other, slant), *second.ties])
        for piece in pieces:
            piece.junction = joined

    @staticmethod
    def _line(first: Piece) -> list[Piece]:
        line = [first]
        while line[-1].after:
            line.append(line[-1].after)
        return line


def _join(left: Piece, right: Piece) -> None:
    left.after, right.before = right, left
