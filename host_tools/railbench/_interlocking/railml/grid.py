"""Turns the file's coordinates into the diagram's columns and rows, keeping their order."""

import cmath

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
    heights = sorted({spot.imag for spot in spots.values()}, reverse=True)
    rows, row, top = {}, 0, heights[0]
    for height in heights:
        if top - height > (heights[0] - heights[-1]) / _MOST_ROWS:
            row, top = row + 1, height
        rows[height] = row
    places: dict[Piece, list[int]] = {}
    column, last = 0, dict.fromkeys(rows.values(), -1)
    for piece in sorted(pieces, key=lambda each: spots[each].real):
        row = rows[spots[piece].imag]
        linked = (tip.link.piece for tip in piece.tips.values() if tip.link)
        column = max(column, last[row] + 1, *(places[p][0] + 1 for p in linked if p in places))
        places[piece], last[row] = [column, row], column
    return places
