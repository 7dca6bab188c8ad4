"""The interlocking table as lines and text, to stand under the plan in a drawing."""

from collections.abc import Sequence
from itertools import accumulate

from railbench._interlocking.plan.shapes import Part, Shape, Stroke, Text, text_width

_WIDEST_CELL, _PADDING, _LINE = 300, 6, 18

Cell = str | Sequence[str]  # a sentence, or names that must not be broken


def ruled_table(headings: Sequence[str], rows: Sequence[Sequence[Cell]]) -> Part:
    """Its top left corner is at 0."""
    grid = [[_wrapped(text, 120) for text in headings]]
    grid += ([_wrapped(cell, _WIDEST_CELL) for cell in row] for row in rows)
    widths = (
        max(text_width(t) for cell in column for t in cell) for column in zip(*grid, strict=True)
    )
    lefts = [0, *accumulate(width + 2 * _PADDING for width in widths)]
    tops = [0, *accumulate(_LINE * max(map(len, row), default=0) + _PADDING for row in grid)]
    shapes: list[Shape] = [Stroke([x, x + tops[-1] * 1j]) for x in lefts]
    shapes += (Stroke([y * 1j, lefts[-1] + y * 1j]) for y in tops)
    for top, row in zip(tops, grid, strict=False):
        for left, cell in zip(lefts, row, strict=False):
            for number, line in enumerate(filter(None, cell)):
                x, y = (
                    left + _PADDING + text_width(line) / 2,
                    top + _PADDING / 2 + _LINE * (number + 0.5),
                )
                shapes.append(Text(complex(x, y), line, "cell", is_flush_left=True))
    return Part("table", "", shapes if headings else [])


def _wrapped(cell: Cell, width: float) -> list[str]:
    words = (
        cell.split() if isinstance(cell, str) else [*(f"{name}," for name in cell[:-1]), *cell[-1:]]
    )
    lines = words[:1] or [""]
    for word in words[1:]:
        if text_width(longer := f"{lines[-1]} {word}") <= width:
            lines[-1] = longer
        else:
            lines.append(word)
    return lines
