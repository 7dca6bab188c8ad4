"""Places a station by itself, with level lines and turnouts at one angle."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from statistics import mean

from railbench._interlocking.layout import BRANCHES, End, Layout
from railbench._interlocking.plan.ordering import sweep
from railbench._interlocking.plan.place import Place, Places
from railbench._interlocking.plan.shapes import GRID
from railbench._interlocking.plan.skeleton import Piece, Skeleton, facings
from railbench._interlocking.plan.spacing import Stretch, space_out

_LONGEST_LEAD = 6  # columns by which a line is drawn on to the edge of the plan


def arrange(layout: Layout, hints: Mapping[str, complex]) -> Places:
    """`hints` only say what is left of what, and what above."""
    places: Places = {}
    top = 0
    for facing in facings(layout, hints):
        skeleton = Skeleton(layout, facing)
        heights = {
            number: mean(known)
            for number, line in enumerate(skeleton.lines)
            if (known := [hints[p.track].imag for p in line if p.track and p.track in hints])
        }
        stretches = space_out(skeleton, sweep(skeleton, heights))
        part = _Tracer(skeleton, stretches).places()
        _lead_to_the_edges(layout, part)
        left = min(spot.real for spot in _spots(part))
        places |= {name: place.moved(complex(-left, top)) for name, place in part.items()}
        top += max(stretch.row for stretch in stretches.values()) + 1
    return {name: places[name] for name in layout.tracks}


def _spots(places: Places) -> Iterator[complex]:
    return (spot for place in places.values() for spot in place.spots)


def _lead_to_the_edges(layout: Layout, places: Places) -> None:
    """A line that goes on beyond the station should not seem to stop in the middle of it."""
    rails = [
        each
        for place in places.values()
        for spots in place.legs.values()
        for each in pairwise([place.centre, *spots])
    ]
    edges = {side: side * max(side * spot.real for spot in _spots(places)) for side in (-1, 1)}
    for name, (centre, legs) in places.items():
        for leg, (*_, tip) in legs.items():
            is_plain = len(legs) == 2 and not (layout.buffers or layout.line_ends)
            end, side = End(name, leg), 1 if tip.real > centre.real else -1
            if end in layout.links or not (is_plain or end in layout.line_ends):
                continue
            is_open = all(side * (x - tip.real) < 1e-6 for x in _met_at(tip.imag, rails))
            if is_open and abs(edges[side] - tip.real) <= _LONGEST_LEAD:
                legs[leg][-1] = complex(edges[side], tip.imag)


def _met_at(row: float, rails: list[tuple[complex, complex]]) -> Iterator[float]:
    for one, other in rails:
        if one.imag == other.imag == row:
            yield from (one.real, other.real)
        elif min(one.imag, other.imag) <= row <= max(one.imag, other.imag):
            yield one.real + (other - one).real * (row - one.imag) / (other - one).imag


class _Tracer:
    """Follows each link over its bends, and cuts it at its joint."""

    def __init__(self, skeleton: Skeleton, stretches: dict[Piece, Stretch]) -> None:
        self._skeleton, self._stretches = skeleton, stretches

    def _centre(self, piece: Piece) -> complex:
        return complex(self._stretches[piece].centre, self._stretches[piece].row)

    def _edge(self, piece: Piece, side: int) -> complex:
        stretch = self._stretches[piece]
        return complex(stretch.right if side > 0 else stretch.left, stretch.row)

    def places(self) -> Places:
        skeleton, links = self._skeleton, self._skeleton.layout.links
        places = {name: Place(self._centre(piece), {}) for name, piece in skeleton.pieces.items()}
        for outer, inner in skeleton.riders.items():
            left, right = (places[each.track].centre for each in outer)
            places.setdefault(inner[0].track, Place((left + right) / 2, {}))
            for pair_of_ends, share in zip(
                zip(outer, inner, strict=True), (0.25, 0.75), strict=True
            ):
                for track, leg in pair_of_ends:
                    places[track].legs[leg] = [left + (right - left) * share]
        for name, piece in skeleton.pieces.items():
            for end in (End(name, leg) for leg in skeleton.layout.legs(name)):
                if end not in links:
                    bends = skeleton.bends.get(end, [])
                    tip = self._edge([piece, *bends][-1], skeleton.side(end))
                    places[name].legs[end.leg] = [*map(self._centre, bends), tip]
                elif end.leg not in places[name].legs:
                    other = links[end]
                    places[name].legs[end.leg], places[other.track].legs[other.leg] = self._cut(
                        end, other
                    )
        return places

    def _cut(self, one: End, other: End) -> tuple[list[complex], list[complex]]:
        skeleton = self._skeleton
        if one.leg in BRANCHES and other.leg not in BRANCHES:
            second, first = self._cut(other, one)
            return first, second
        bends = [*skeleton.bends.get(one, []), *reversed(skeleton.bends.get(other, []))]
        pieces = [skeleton.pieces[one.track], *bends, skeleton.pieces[other.track]]
        spots = _chamfered([*map(self._centre, pieces)])
        if one.leg not in BRANCHES:
            at, joint = 1, self._edge(pieces[0], skeleton.side(one))
        else:
            at = len(spots) // 2
            joint = (spots[at - 1] + spots[at]) / 2
            if spots[at - 1].imag == spots[at].imag:
                joint = complex(joint.real // GRID * GRID, joint.imag)
        halves = spots[1:at], spots[at:-1][::-1]
        first, second = ([*(spot for spot in half if spot != joint), joint] for half in halves)
        return first, second


def _chamfered(spots: list[complex]) -> list[complex]:
    """A right angle, where a loop turns round, becomes two bends at the angle of a turnout."""
    found = spots[:1]
    for before, spot, after in zip(spots, spots[1:], spots[2:], strict=False):
        ways = [(each - spot) / (abs(each - spot) or 1) for each in (before, after)]
        is_square = abs((ways[0] * ways[1].conjugate()).real) < 1e-9
        found += [spot + way * GRID for way in ways] if is_square else [spot]
    return [*found, spots[-1]]
