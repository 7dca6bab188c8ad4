"""What guards a route from outside its path: its flanks, its overlap and its approach."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from railbench._interlocking.layout import NEAR_LEGS, OPPOSITE, End, Layout
from railbench._interlocking.search import Step, Steps


class Guard(NamedTuple):
    name: str
    order: str  # a point's lie, or "stop" for a signal


class Flanks:
    """Finds what stops a vehicle from running into the side of a route."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._found: dict[Step, list[Guard]] = {}

    def of(self, step: Step) -> list[Guard]:
        if step not in self._found:
            used = step.entry + (step.exit or self._layout.exits(step.start))
            unused = (leg for leg in self._layout.legs(step.track) if leg not in used)
            self._found[step] = [g for leg in unused for g in self._outward(End(step.track, leg))]
        return self._found[step]

    def _outward(self, start: End) -> Iterator[Guard]:
        """To the first signal that faces the route, or point that can lead away from it."""
        layout, waiting, seen = self._layout, [start], {start.track}
        for end in waiting:
            if signals := layout.signals_at.get(end):
                yield from (Guard(name, "stop") for name in signals)
            elif (entry := layout.links.get(end)) and entry.track not in seen:
                seen.add(entry.track)
                if needed := Step(*entry, "").lies(layout):
                    point = self._point_toward(entry, needed)
                    yield Guard(point, OPPOSITE[needed[point]])
                elif entry.track not in layout.berths:  # what stands there is inside any guard
                    waiting += (End(entry.track, leg) for leg in layout.exits(entry))

    def _point_toward(self, end: End, needed: dict[str, str]) -> str:
        """The one of a track's points that chooses this leg."""
        is_three_way = self._layout.tracks[end.track].kind == "three_way"
        is_second = end.leg == "L" if is_three_way else end.leg not in NEAR_LEGS
        return list(needed)[-1 if is_second else 0]


def overlap_tracks(
    layout: Layout, path: Steps, lies: Mapping[str, str], listed: Collection[str]
) -> list[str]:
    """Those that an overrun takes, as far as the last of the `listed` points."""
    entry: End | None = path[-1].start
    tracks: list[str] = []
    length, seen = 0, {step.track for step in path[:-1]}
    while entry and entry.track not in seen:
        seen.add(entry.track)
        tracks.append(entry.track)
        if any(point in listed for point in layout.tracks[entry.track].point_names):
            length = len(tracks)
        moves = layout.moves[entry].items()
        exits = [leg for leg, needs in moves if all(lies.get(p, n) == n for p, n in needs.items())]
        entry = layout.links.get(End(entry.track, exits[0])) if len(exits) == 1 else None
    return tracks[1:length]


def sighted_from(layout: Layout, distant: End, signal: End) -> list[str]:
    """The tracks between a distant signal and its own, nearest first, and the one in its rear."""
    ahead, waiting = {distant}, [distant]
    for entry in waiting:
        for on in layout.onward(entry):
            if on not in ahead and on != signal:
                ahead.add(on)
                waiting.append(on)
    tracks, waiting = [], [signal]
    for entry in waiting:
        if rear := layout.links.get(entry):
            entries = [End(rear.track, leg) for leg in layout.exits(rear)]
            if entry == distant or ahead.intersection(entries):
                tracks.append(rear.track)
            if entry != distant:
                waiting += (each for each in entries if each in ahead and each not in waiting)
    return tracks
