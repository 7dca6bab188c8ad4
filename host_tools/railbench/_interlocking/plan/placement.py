"""Where each track lies, in columns and rows: as the designer says, or else as it falls best."""

from railbench._interlocking.layout import BRANCHES, End, Layout
from railbench._interlocking.plan.arranging import arrange
from railbench._interlocking.plan.place import Place, Places
from railbench._interlocking.plan.skeleton import side_of


def place_tracks(layout: Layout) -> Places:
    pinned = {name: complex(*track.at) for name, track in layout.tracks.items() if track.at}
    if not pinned:
        return arrange(layout, {})
    drawn = {
        End(name, leg): [pinned[name] + complex(*spot) for spot in spots]
        for name in pinned
        for leg, spots in layout.tracks[name].legs.items()
        if leg in layout.legs(name)
    }
    is_whole = len(drawn) == sum(len(layout.legs(name)) for name in layout.tracks)
    arranged = {} if is_whole else arrange(layout, pinned)
    shifts = _shifts(layout, pinned, arranged) if arranged else {}
    centres = {
        n: pinned[n] if n in pinned else arranged[n].centre + shifts[n] for n in layout.tracks
    }
    for name, place in arranged.items():
        for leg, spots in place.moved(shifts[name]).legs.items():
            other = layout.links.get(end := End(name, leg))
            is_kept = other and other not in drawn and shifts[other.track] == shifts[name]
            if is_kept and other and end not in drawn:
                drawn[end] = spots
                drawn[other] = arranged[other.track].moved(shifts[name]).legs[other.leg]
            elif not other and name not in pinned:
                drawn[end] = spots
    router = _Router(layout, centres, drawn)
    return {
        name: Place(centre, {leg: router.leg(End(name, leg)) for leg in layout.legs(name)})
        for name, centre in centres.items()
    }


def _shifts(layout: Layout, pinned: dict[str, complex], arranged: Places) -> dict[str, complex]:
    """Where the designer has placed most tracks, the others go with the nearest of those."""
    shifts = {name: spot - arranged[name].centre for name, spot in pinned.items()}
    waiting = list(pinned) if 2 * len(pinned) > len(arranged) else []
    for track in waiting:
        for _, other in layout.neighbours(track):
            if other.track not in shifts:
                shifts[other.track] = shifts[track]
                waiting.append(other.track)
    below = 1j * (max(spot.imag for spot in pinned.values()) + 2) if waiting else 0
    return {name: shifts.get(name, below) for name in arranged}


class _Router:
    """Joins tracks that the designer has placed, but whose legs are not drawn or do not meet."""

    def __init__(
        self, layout: Layout, centres: dict[str, complex], drawn: dict[End, list[complex]]
    ) -> None:
        self._layout, self._centres, self._drawn = layout, centres, drawn

    def _side(self, end: End) -> int:
        here = self._centres[end.track]
        pulls = (
            (self._centres[other.track] - here).real * side_of(own.leg, 1)
            for own, other in self._layout.neighbours(end.track)
        )
        return side_of(end.leg, -1 if sum(pulls) < 0 else 1)

    def leg(self, end: End) -> list[complex]:
        other, drawn = self._layout.links.get(end), self._drawn
        if end in drawn:
            is_apart = other and other in drawn and abs(drawn[other][-1] - drawn[end][-1]) > 1e-3
            return (
                [*drawn[end], drawn[other][-1]]
                if other and is_apart and end < other
                else drawn[end]
            )
        here, side, is_branch = self._centres[end.track], self._side(end), end.leg in BRANCHES
        if not other:
            return [here + side / 2 + is_branch * (0.5j if end.leg == "R" else -0.5j)]
        there = drawn[other][-1] if other in drawn else self._centres[other.track]
        run, rise = (there - here).real, (there - here).imag
        knee = complex(here.real + side * min(abs(rise), abs(run) * 0.5), there.imag)
        if other in drawn:
            return [knee, there] if is_branch else [complex(knee.real, here.imag), there]
        if self._side(other) == side:  # a loop: turn round beyond them both
            turn = side * (max(side * here.real, side * there.real) + 0.75)
            level = here.imag + (0.5 if is_branch and not rise else 0)
            middle = here.imag + (rise or 0.5 * (other.leg in BRANCHES or is_branch)) / 2
            start = [complex(here.real + side / 2, level)] if level != here.imag else []
            return [*start, complex(turn, level), complex(turn, middle)]
        if run * side <= 0 or (is_branch and not rise):  # go round below
            below = max(here.imag, there.imag) + 0.5
            start = [] if is_branch else [here + side / 2]
            return [
                *start,
                complex(here.real + side / 2, below),
                complex(here.real + run / 2, below),
            ]
        if other.leg in BRANCHES and not rise:
            return [here + side / 4, here + run / 2 + 0.5j]
        if is_branch == (other.leg in BRANCHES):
            return [(here + there) / 2]
        reach = (min(abs(rise), abs(run) * 0.5) + abs(run)) / 2  # from the branch to the joint
        return (
            [knee, complex(here.real + side * reach, there.imag)]
            if is_branch
            else [here + run - side * reach]
        )
