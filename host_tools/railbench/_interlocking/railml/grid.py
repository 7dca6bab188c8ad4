"""Turns the file's coordinates into the diagram's columns and rows, keeping their order."""

import cmath
from bisect import bisect_left

from railbench._interlocking.railml.pieces import Piece

_SKEW = 0.35  # radians from the horizontal, beyond which a station is turned to lie along it
_MOST_ROWS = 24


def grid(pieces: list[Piece]) -> dict[Piece, list[int]]:
    """Empty unless every piece has coordinates."""
    spots = {piece: complex(*piece.at) for piece in pieces if piece.at}
    if len(spots) < len(pieces) or len(set(spots.values())) < 2:
        return {}
    links = [(t.piece, t.link.piece) for p in pieces for t in p.tips.values() if t.link]
    angle = cmath.phase(sum((spots[one] - spots[other]) ** 2 for one, other in links)) / 2
    if abs(angle) > _SKEW:
        spots = {piece: spot * cmath.rect(1, -angle) for piece, spot in spots.items()}
    rows = _rows(spots)
    places: dict[Piece, list[int]] = {}
    column, last = 0, dict.fromkeys(rows.values(), -1)
    for piece in sorted(pieces, key=lambda each: spots[each].real):
        row = rows[piece]
        linked = (tip.link.piece for tip in piece.tips.values() if tip.link)
        column = max(column, last[row] + 1, *(places[p][0] + 1 for p in linked if p in places))
        places[piece], last[row] = [column, row], column
    return places


def _rows(spots: dict[Piece, complex]) -> dict[Piece, int]:
    """Pieces of about one height share a row, unless they run side by side."""
    downward = sorted(spots, key=lambda piece: -spots[piece].imag)
    top = spots[downward[0]].imag
    pitch = (top - spots[downward[-1]].imag) / _MOST_ROWS
    rows, row = {}, 0
    spans: list[tuple[float, float]] = []  # of the row's plain tracks, in order
    for piece in downward:
        spot = spots[piece]
        linked = [spots[tip.link.piece] for tip in piece.tips.values() if tip.link]
        ends = [(spot.real + other.real) / 2 for other in (spot, *linked)]
        span = min(ends), max(ends)
        at = bisect_left(spans, span)
        is_plain = piece.shape == "plain"
        is_beside = any(a < span[1] and span[0] < b for a, b in spans[max(at - 1, 0) : at + 1])
        if top - spot.imag > pitch or (is_plain and is_beside):
            row, top, spans = row + 1, spot.imag, []
        if is_plain:
            spans.insert(at, span)
        rows[piece] = row
    return rows
