"""Places tracks on a grid: x along the line, and a row for each run of normal legs."""

from collections import defaultdict, deque
from itertools import count
from typing import NamedTuple

from railbench._interlocking.layout import BRANCHES, NEAR_LEGS, End, Layout


class Place(NamedTuple):
    x: float
    y: float
    facing: int  # 1 if its C end is on the left, else -1

    def side(self, leg: str) -> int:
        return -self.facing if leg in NEAR_LEGS else self.facing


def _neighbours(layout: Layout, track: str) -> list[tuple[End, End]]:
    ends = (End(track, leg) for leg in layout.legs(track))
    return [(end, layout.links[end]) for end in ends if end in layout.links]


def _facings(layout: Layout) -> dict[str, int]:
    facing: dict[str, int] = {}
    for first in layout.tracks:
        waiting = deque([] if first in facing else [first])
        facing.setdefault(first, 1)
        while waiting:
            for end, other in _neighbours(layout, waiting.popleft()):
                if other.track not in facing:
                    same = (end.leg in NEAR_LEGS) != (other.leg in NEAR_LEGS)
                    facing[other.track] = facing[end.track] * (1 if same else -1)
                    waiting.append(other.track)
    return facing


def _columns(layout: Layout, facing: dict[str, int]) -> dict[str, int]:
    """Each track is right of all that lead to it. A loop is broken where it is first met."""
    after: dict[str, list[str]] = {track: [] for track in layout.tracks}
    before: dict[str, list[str]] = {track: [] for track in layout.tracks}
    for end, other in layout.links.items():
        sides = [Place(0, 0, facing[each.track]).side(each.leg) for each in (end, other)]
        if sides == [1, -1]:
            after[end.track].append(other.track)
            before[other.track].append(end.track)
    unplaced = {track: len(earlier) for track, earlier in before.items()}
    ready = deque(track for track, number in unplaced.items() if not number)
    column: dict[str, int] = {}
    while unplaced:
        track = ready.popleft() if ready else next(iter(unplaced))
        del unplaced[track]
        column[track] = max(
            (column[each] + 1 for each in before[track] if each in column), default=0
        )
        for later in filter(unplaced.__contains__, after[track]):
            unplaced[later] -= 1
            if not unplaced[later]:
                ready.append(later)
    for track in reversed(column):  # draw a siding close to where it joins
        if len(after[track]) >= len(before[track]) and after[track]:
            column[track] = max(column[track], min(column[later] for later in after[track]) - 1)
    return column


def _lines(layout: Layout) -> list[list[str]]:
    lines, seen = [], set()
    waiting = deque(layout.tracks)
    while waiting:
        line = [] if waiting[0] in seen else [waiting[0]]
        seen.add(waiting.popleft())
        branches = []
        for track in line:
            for end, other in _neighbours(layout, track):
                if end.leg in BRANCHES or other.leg in BRANCHES:
                    branches.append(other.track)
                elif other.track not in seen:
                    seen.add(other.track)
                    line.append(other.track)
        waiting.extendleft(reversed(branches))
        lines += [line] if line else []
    return lines


def place_tracks(layout: Layout) -> dict[str, Place]:
    facing = _facings(layout)
    column = _columns(layout, facing)
    row: dict[str, int] = {}
    spans: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
    for line in _lines(layout):
        left, right = min(column[t] for t in line), max(column[t] for t in line)
        near = [row[o.track] for t in line for _, o in _neighbours(layout, t) if o.track in row]
        middle = round(sum(near) / len(near)) if near else 0
        rows = (middle + offset for distance in count() for offset in (distance, -distance))
        free = next(
            y
            for y in rows
            if y not in near and all(b < left - 1 or right + 1 < a for a, b in spans[y])
        )
        spans[free].append((left, right))
        row |= dict.fromkeys(line, free)
    spots = {name: track.at or (column[name], row[name]) for name, track in layout.tracks.items()}
    places = {name: Place(x, y, facing[name]) for name, (x, y) in spots.items()}
    for name, track in layout.tracks.items():
        if track.at:  # face the way that the designer's coordinates imply
            pulls = (
                (places[other.track].x - track.at[0]) * (-1 if end.leg in NEAR_LEGS else 1)
                for end, other in _neighbours(layout, name)
            )
            places[name] = places[name]._replace(facing=-1 if sum(pulls) < 0 else 1)
    return places
