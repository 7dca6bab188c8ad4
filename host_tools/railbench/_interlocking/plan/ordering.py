"""Decides which line lies above which, so that no diagonal has to cross a line.

It sweeps from left to right, a junction at a time, and keeps the best few orders of the lines that
are under way. A junction between lines that are not neighbours costs a crossing.
"""

from collections.abc import Iterator, Mapping
from graphlib import TopologicalSorter
from itertools import combinations, pairwise
from typing import NamedTuple

from railbench._interlocking.plan.skeleton import Junction, Skeleton

_WIDTHS = (24, 400)  # orders kept; the second is tried if the first leaves a crossing
_CANDIDATES = 3  # junctions that may come next
_CROSSING, _AGAINST_HINT, _INSIDE, _ABOVE = 10_000, 100, 10, 1


class Step(NamedTuple):
    junction: Junction
    order: tuple[int, ...]  # the lines that are there, from the top


class _Sweep(NamedTuple):
    cost: int
    done: int  # junctions, as a bit mask
    order: tuple[int, ...]
    earlier: "_Sweep | None" = None
    step: Step | None = None


def sweep(skeleton: Skeleton, heights: Mapping[int, float]) -> list[Step]:
    """`heights` hints where some lines belong."""
    search = _Search(skeleton, heights)
    best = search.run(_WIDTHS[0])
    if best.cost >= _CROSSING:
        width = min(_WIDTHS[1], 20_000 // len(skeleton.junctions) + 1)
        best = min(best, search.run(width), key=lambda each: each.cost)
    steps = []
    while best.step and best.earlier:
        steps.append(best.step)
        best = best.earlier
    return steps[::-1]


def _lazy_order(earlier: dict[Junction, list[Junction]]) -> list[Junction]:
    """Each as late as it can come, so that few lines are under way at once."""
    depth: dict[Junction, int] = {}
    for junction in TopologicalSorter(earlier).static_order():
        depth[junction] = 1 + max((depth[each] for each in earlier[junction]), default=0)
    followed = {each for junctions in earlier.values() for each in junctions}
    waiting = sorted((each for each in earlier if each not in followed), key=lambda j: -depth[j])
    order: dict[Junction, None] = {}
    while waiting:
        if due := [each for each in earlier[waiting[-1]] if each not in order]:
            waiting.append(max(due, key=depth.__getitem__))
        else:
            order[waiting.pop()] = None
    return list(order)


class _Search:
    def __init__(self, skeleton: Skeleton, heights: Mapping[int, float]) -> None:
        self._heights = heights
        stops = [
            list(dict.fromkeys(piece.junction for piece in line if piece.junction))
            for line in skeleton.lines
        ]
        earlier: dict[Junction, list[Junction]] = {each: [] for each in skeleton.junctions}
        for one, other in (pair for junctions in stops for pair in pairwise(junctions)):
            earlier[other].append(one)
        self._junctions = _lazy_order(earlier)
        number = {junction: at for at, junction in enumerate(self._junctions)}
        self._lines = [tuple(dict.fromkeys(p.line for p in j.pieces)) for j in self._junctions]
        self._last = [number[junctions[-1]] if junctions else -1 for junctions in stops]
        self._needs: list[int] = []  # all that must come before each
        for junction in self._junctions:
            needs = 0
            for before in map(number.__getitem__, earlier[junction]):
                needs |= self._needs[before] | 1 << before
            self._needs.append(needs)

    def run(self, width: int) -> _Sweep:
        sweeps = [_Sweep(0, 0, ())]
        for _ in self._junctions:
            best: dict[tuple[int, tuple[int, ...]], _Sweep] = {}
            for each in (after for before in sweeps for after in self._onward(before)):
                if (key := each[1:3]) not in best or each.cost < best[key].cost:
                    best[key] = each
            sweeps = list(best.values())
            if len(sweeps) > width:
                sweeps = sorted(sweeps, key=lambda each: each.cost + self._to_come(each))[:width]
        return min(sweeps, key=lambda each: each.cost)

    def _pending(self, done: int) -> Iterator[int]:
        first = (~done & done + 1).bit_length() - 1
        return (at for at in range(first, len(self._junctions)) if not done >> at & 1)

    def _onward(self, before: _Sweep) -> list[_Sweep]:
        found: list[_Sweep] = []
        ready = (at for at in self._pending(before.done) if not self._needs[at] & ~before.done)
        for rank, at in enumerate(ready):
            if set(self._lines[at]) <= set(before.order):
                after = self._step(before, at, before.order, 0)
                if after.cost == before.cost:  # it begins no line and crosses none: take it now
                    return [after]
                found += [after] * (rank < _CANDIDATES)
            elif rank < _CANDIDATES:
                for cost, order in self._insertions(self._lines[at], before.order):
                    found.append(self._step(before, at, order, cost + _ABOVE * rank))
        return found

    def _insertions(
        self, lines: tuple[int, ...], order: tuple[int, ...]
    ) -> Iterator[tuple[int, tuple[int, ...]]]:
        """Each way to put a junction's new lines beside its old ones, with its cost."""
        new = [line for line in lines if line not in order]
        for chain in (lines, lines[::-1]):
            old = [line for line in chain if line in order]
            for start in [order.index(old[0])] if old else range(len(order) + 1):
                grown, at = list(order), start
                for line in chain:
                    if line in new:
                        grown.insert(at, line)
                    at = grown.index(line) + 1
                is_inside = bool(order) and grown[0] not in new and grown[-1] not in new
                is_above = grown[0] > grown[-1]  # lines are numbered from the file's first track
                cost = _INSIDE * is_inside + _ABOVE * is_above
                yield cost + _AGAINST_HINT * self._against_hints(grown, new), tuple(grown)

    def _against_hints(self, order: list[int], new: list[int]) -> int:
        hinted = [line for line in order if line in self._heights]
        pairs = (pair for pair in combinations(hinted, 2) if pair[0] in new or pair[1] in new)
        return sum(self._heights[upper] > self._heights[lower] for upper, lower in pairs)

    def _step(self, before: _Sweep, at: int, order: tuple[int, ...], cost: int) -> _Sweep:
        places = [order.index(line) for line in self._lines[at]]
        crossings = max(places) - min(places) + 1 - len(places)
        if sorted(places) not in (places, places[::-1]):  # a diamond would be bent double
            crossings += 3
        return _Sweep(
            before.cost + cost + _CROSSING * crossings,
            before.done | 1 << at,
            tuple(line for line in order if self._last[line] != at),
            before,
            Step(self._junctions[at], order),
        )

    def _to_come(self, state: _Sweep) -> int:
        """The crossings that are certain: a line that outlasts a junction lies within it."""
        place = {line: at for at, line in enumerate(state.order)}
        cost = 0
        for _, at in zip(range(60), self._pending(state.done), strict=False):
            places = [place[line] for line in self._lines[at] if line in place]
            for line in state.order[min(places) + 1 : max(places)] if places else ():
                is_over = self._needs[at] >> self._last[line] & 1  # by then
                if line not in self._lines[at] and not is_over:
                    cost += _CROSSING if self._needs[self._last[line]] >> at & 1 else _ABOVE
        return cost
