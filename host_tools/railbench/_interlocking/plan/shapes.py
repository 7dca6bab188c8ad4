"""What a drawing is made of, in pixels, for SVG and DXF alike. A spot is a complex number."""

import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

COLUMN, ROW = 120, 80  # pixels
GRID = 0.25  # of a column or a row
TEXT_SIZES = {"title": 18, "note": 10, "fouling": 10}
USUAL_TEXT_SIZE = 12


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @staticmethod
    def around(spots: Iterable[complex], margin: float = 0) -> "Box":
        spots = list(spots)
        xs, ys = [spot.real for spot in spots], [spot.imag for spot in spots]
        return Box(min(xs) - margin, min(ys) - margin, max(xs) + margin, max(ys) + margin)

    @property
    def corners(self) -> tuple[complex, complex]:
        return complex(self.left, self.top), complex(self.right, self.bottom)

    @property
    def size(self) -> complex:
        return complex(self.right - self.left, self.bottom - self.top)


class Stroke(NamedTuple):
    spots: list[complex]
    style: str = "mark"
    key: str = ""  # by which a preview or a panel colours it

    @property
    def is_closed(self) -> bool:
        return self.style not in ("rail", "mark", "heavy", "leader")

    @property
    def box(self) -> Box:
        return Box.around(self.spots, 1)

    def moved(self, by: complex) -> "Stroke":
        return Stroke([spot + by for spot in self.spots], self.style, self.key)


class Disc(NamedTuple):
    centre: complex
    radius: float
    style: str = "lamp"
    key: str = ""

    @property
    def box(self) -> Box:
        x, y, reach = self.centre.real, self.centre.imag, self.radius + 1
        return Box(x - reach, y - reach, x + reach, y + reach)

    def moved(self, by: complex) -> "Disc":
        return Disc(self.centre + by, *self[1:])


class Text(NamedTuple):
    centre: complex
    text: str
    style: str
    is_flush_left: bool = False  # if the font turns out narrower than allowed for

    @property
    def size(self) -> int:
        return TEXT_SIZES.get(self.style, USUAL_TEXT_SIZE)

    @property
    def width(self) -> float:
        return text_width(self.text, self.size)

    @property
    def box(self) -> Box:
        x, y, across, up = self.centre.real, self.centre.imag, self.width / 2, self.size * 0.62
        return Box(x - across, y - up, x + across, y + up)

    def moved(self, by: complex) -> "Text":
        return Text(self.centre + by, *self[1:])


Shape = Stroke | Disc | Text


class Part(NamedTuple):
    kind: str  # a layer in DXF, and what a click finds in a page
    name: str
    shapes: list[Shape]


def box_of(shapes: Iterable[Shape]) -> Box:
    lefts, tops, rights, bottoms = zip(*[shape.box for shape in shapes], strict=True)
    return Box(min(lefts), min(tops), max(rights), max(bottoms))


def pixels(spot: complex) -> complex:
    return complex(spot.real * COLUMN, spot.imag * ROW)


@lru_cache(4096)
def text_width(text: str, size: float = USUAL_TEXT_SIZE) -> float:
    """Enough for the widest of the usual sans-serif fonts, in bold."""
    return size * sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    if letter in "MWmw@%" or unicodedata.east_asian_width(letter) in "WFA":
        return 1.05
    return 0.4 if letter in " .,:;'!|ijlI()[]-" else 0.8 if letter.isupper() else 0.7
