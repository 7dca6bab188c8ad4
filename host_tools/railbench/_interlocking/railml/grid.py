"""Turns the file's coordinates into places in the plan, keeping their order and not their scale."""

import cmath
from typing import Any

from railbench._interlocking.layout import Layout
from railbench._interlocking.plan.arranging import arrange

_SKEW = 0.35  # radians from the horizontal, beyond which a station is turned to lie along it
_MOST_PLACED = 2000  # tracks


def places(layout: Layout, spots: dict[str, complex]) -> dict[str, dict[str, Any]]:
    """Each track's keys. Empty unless every track has coordinates."""
    if not len(layout.tracks) == len(spots) <= _MOST_PLACED or len(set(spots.values())) < 2:
        return {}
    runs = (spots[one.track] - spots[other.track] for one, other in layout.links.items())
    angle = cmath.phase(sum(run * run for run in runs)) / 2
    turn = cmath.rect(1, -angle) if abs(angle) > _SKEW else 1
    hints = {name: (spot * turn).conjugate() for name, spot in spots.items()}  # rows count down
    return {name: place.keys() for name, place in arrange(layout, hints).items()}
