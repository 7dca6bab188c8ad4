"""Cuts a network into a layout's tracks: at junctions, derailers, detectors and signals."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from railbench._interlocking.layout import WAYS
from railbench._interlocking.railml.document import Element
from railbench._interlocking.railml.junctions import find_junctions
from railbench._interlocking.railml.network import NEAR, Edge, Network, Point, Port, Spot


@dataclass(eq=False)
class Tip:
    """One end of a piece."""

    piece: "Piece"
    leg: str
    reach: float = 0  # metres from the piece's middle
    link: "Tip | None" = None
    is_joint: bool = False
    signals: list[Spot] = field(default_factory=list)  # for moves that enter here
    closure: Spot | None = None

    @property
    def far(self) -> "Tip":
        """The other end of a piece that has two."""
        return self.piece.tips["N" if self.leg == "C" else "C"]

    @property
    def is_bare(self) -> bool:
        """Nothing here keeps this piece apart from the next."""
        return bool(self.link and not (self.is_joint or self.signals or self.link.signals))


class Piece:
    def __init__(self, source: Element, shape: str, at: Point | None, length: float = 0) -> None:
        self.source, self.shape, self.at = source, shape, at
        legs = dict.fromkeys("".join(WAYS[shape]))
        self.tips = {leg: Tip(self, leg, length / 2) for leg in legs}
        self.is_measured = True
        self.crossings: list[Element] = []
        self.courses: dict[str, str] = {}

    @property
    def length(self) -> float:
        """Of the longest way over it."""
        return max(self.tips[a].reach + self.tips[b].reach for a, b in map(list, WAYS[self.shape]))


class _Run(NamedTuple):
    first: Tip
    last: Tip


def cut(network: Network) -> list[Piece]:
    return _Cutter(network).pieces


def _link(one: Tip, other: Tip | None) -> None:
    one.link = other
    if other:
        other.link = one


def _point_at(edge: Edge, position: float) -> Point | None:
    after = bisect_left(edge.shape, position, key=lambda each: each[0])
    if after in (0, len(edge.shape)):
        return edge.shape[max(after - 1, 0)][1] if edge.shape else None
    (low, (x0, y0)), (high, (x1, y1)) = edge.shape[after - 1 : after + 1]
    share = (position - low) / (high - low)
    return x0 + (x1 - x0) * share, y0 + (y1 - y0) * share


class _Cutter:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._pieces: dict[Piece, None] = {}
        junctions = list(find_junctions(network))
        self._joined = {port for each in junctions for port in each.legs.values()}
        runs = {edge: self._cut(edge) for edge in network.edges}
        for source, shape, legs, courses in junctions:
            tips = {leg: runs[port.edge][port.side] for leg, port in legs.items()}
            if shape == "plain":
                _link(tips["C"], tips["N"])
                continue
            edge, side = legs["C"]
            piece = self._add(Piece(source, shape, _point_at(edge, side * edge.length)))
            piece.courses = courses
            for leg, tip in tips.items():
                _link(piece.tips[leg], tip)
        self._merge(plain=True)
        self._move_signals_to_joints()
        self._merge(plain=True)
        self._assume_joints()
        self._merge(plain=False)
        self.pieces = list(self._pieces)

    def _add(self, piece: Piece) -> Piece:
        self._pieces[piece] = None
        return piece

    def _stretch(self, edge: Edge, low: float, high: float) -> Piece:
        piece = Piece(edge.source, "plain", _point_at(edge, (low + high) / 2), high - low)
        piece.is_measured = edge.is_measured
        return self._add(piece)

    def _cut(self, edge: Edge) -> _Run:
        free = [Port(edge, side) not in self._joined for side in (0, 1)]
        closures: dict[int, Spot] = {}
        cuts: defaultdict[float, list[Spot]] = defaultdict(list)
        for spot in edge.spots:
            at_free_end = free[spot.forward] and spot.position == spot.forward * edge.length
            if spot.kind == "line_end" and not free[spot.forward]:
                self._network.leave_out(spot.source, "the track goes on there")
            elif spot.kind == "line_end" or (spot.kind == "buffer" and at_free_end):
                if spot.kind == "buffer" or spot.forward not in closures:
                    closures[spot.forward] = spot
            elif spot.kind != "detector" or not (
                (free[0] and spot.position == 0) or (free[1] and spot.position == edge.length)
            ):
                cuts[spot.position].append(spot)
        marks = [*sorted(cuts), edge.length]
        first = before = self._stretch(edge, 0, marks[0])
        for number, position in enumerate(marks[:-1]):
            after = self._stretch(edge, position, marks[number + 1])
            self._equip(edge, before.tips["N"], after.tips["C"], cuts[position])
            before = after
        run = _Run(first.tips["C"], before.tips["N"])
        for side, spot in closures.items():
            run[side].closure = spot
        return run

    def _equip(self, edge: Edge, low: Tip, high: Tip, spots: list[Spot]) -> None:
        _link(low, high)
        for spot in spots:
            if spot.kind == "derailer":  # with track beyond it, so that no signal stands at it
                piece = self._add(Piece(spot.source, "derailer", _point_at(edge, spot.position)))
                beyond = self._stretch(edge, spot.position, spot.position)
                _link(low, piece.tips["C"])
                _link(piece.tips["N"], beyond.tips["C"])
                _link(low := beyond.tips["N"], high)
        for spot in spots:
            if spot.kind == "signal":
                (high if spot.forward else low).signals.append(spot)
            elif spot.kind == "detector":
                low.is_joint = high.is_joint = True
            elif spot.kind == "crossing":
                (low if spot.position else high).piece.crossings.append(spot.source)
            elif spot.kind == "buffer":
                low.link = high.link = None
                low.closure = high.closure = spot

    def _tips(self) -> Iterator[Tip]:
        for piece in list(self._pieces):
            if piece in self._pieces:
                yield from piece.tips.values()

    def _merge(self, plain: bool) -> None:
        """Plain pieces, or else junctions, take in the plain track next to them."""
        for tip in self._tips():
            piece = tip.piece
            while (piece.shape == "plain") == plain and tip.is_bare and tip.link:
                other, far = tip.link.piece, tip.link.far
                if other.shape != "plain" or other is piece:
                    break
                if far.link and far.link.piece is piece:
                    break  # a loop
                if not plain and (not far.link or far.link.signals or other.crossings):
                    break  # a train stops on it, or a road crosses it
                if plain and (other.length > piece.length or not piece.at):
                    piece.source, piece.at = other.source, other.at
                tip.reach += other.length
                tip.is_joint, tip.signals, tip.closure = far.is_joint, far.signals, far.closure
                piece.is_measured &= other.is_measured
                piece.crossings += other.crossings
                _link(tip, far.link)
                del self._pieces[other]

    def _move_signals_to_joints(self) -> None:
        for tip in self._tips():
            piece = tip.piece
            if piece.shape != "plain" or piece.length > NEAR * piece.is_measured:
                continue
            far = tip.far
            if tip.link and far.link and far.is_joint and not tip.is_joint:
                far.link.signals += tip.signals
                far.signals += tip.link.signals
                tip.signals, tip.link.signals = [], []

    def _assume_joints(self) -> None:
        lonely = []
        for tip in self._tips():
            stops = [spot for spot in tip.signals if spot.role != "distant"]
            if stops and tip.link and not tip.is_joint:
                tip.is_joint = tip.link.is_joint = True
                lonely.append(stops[0].source.get("id")[:60] or str(stops[0].source))
        if lonely:
            self._network.assumed.append(
                f"a track circuit ends at each signal with no detector within {NEAR} m: "
                + ", ".join(lonely)
            )
