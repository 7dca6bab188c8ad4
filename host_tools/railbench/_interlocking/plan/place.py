"""Where one track lies, in columns and rows."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Place(NamedTuple):
    centre: complex
    legs: dict[str, list[complex]]  # the bends of each, and then its end

    @staticmethod
    def of(keys: Mapping[str, Any]) -> "Place":
        legs = {leg: [complex(*spot) for spot in spots] for leg, spots in keys["legs"].items()}
        return Place(0, legs).moved(complex(*keys["at"]))

    @property
    def spots(self) -> list[complex]:
        return [self.centre, *(spot for spots in self.legs.values() for spot in spots)]

    def moved(self, by: complex) -> "Place":
        legs = {leg: [spot + by for spot in spots] for leg, spots in self.legs.items()}
        return Place(self.centre + by, legs)

    def keys(self) -> dict[str, object]:
        """As a layout's file has it."""
        legs = self.moved(-self.centre).legs
        return {"at": pair(self.centre), "legs": {leg: [*map(pair, legs[leg])] for leg in legs}}


Places = dict[str, Place]


def pair(spot: complex) -> list[float]:
    return [int(part) if part % 1 == 0 else round(part, 4) for part in (spot.real, spot.imag)]
