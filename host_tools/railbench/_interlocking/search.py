"""Route search: Search-and-Rollback, and the contour method that it improves on."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from railbench._files import InputError
from railbench._interlocking.layout import Destination, End, Layout

DEFAULT_LIMIT = 500_000  # steps for one signal, which take under a second


class Step(NamedTuple):
    track: str
    entry: str
    exit: str  # empty at the destination

    @property
    def start(self) -> End:
        return End(self.track, self.entry)

    def lies(self, layout: Layout) -> dict[str, str]:
        """What it needs of this track's points. A move that ends here needs no facing one."""
        moves = layout.moves[End(self.track, self.entry)]
        if self.exit:
            return moves[self.exit]
        first, *others = moves.values()
        return {p: lie for p, lie in first.items() if all(way[p] == lie for way in others)}

    def is_possible(self, layout: Layout) -> bool:
        return not self.exit or self.exit in layout.moves[self.start]

    def __str__(self) -> str:
        return f"{self.track}[{self.entry + self.exit if self.exit else 'TG'}]"


Steps = tuple[Step, ...]


def _entries(layout: Layout, destination: Destination) -> list[End]:
    """Into the last of its tracks that a move reaches."""
    tracks = destination.tracks
    if destination.end:
        return [End(tracks[-1], destination.end)]
    ends = (End(track, leg) for track in tracks for leg in layout.legs(track))
    return [
        end
        for end in ends
        if not any(on.track in tracks and on.track != end.track for on in layout.onward(end))
    ]


class Search:
    """Finds all paths to a set of destinations. A path ends at the first that it meets."""

    def __init__(self, layout: Layout, destinations: Iterable[str], limit: int) -> None:
        self._layout = layout
        self._limit = limit
        self._goals: dict[End, list[str]] = {}
        for name in destinations:
            for entry in _entries(layout, layout.destinations[name]):
                self._goals.setdefault(entry, []).append(name)
        self._hopeful = self._entries_that_lead_to_a_goal()

    def _entries_that_lead_to_a_goal(self) -> set[End]:
        found, waiting = set(self._goals), list(self._goals)
        while waiting:
            if before := self._layout.links.get(waiting.pop()):
                entries = {End(before.track, leg) for leg in self._layout.exits(before)} - found
                found |= entries
                waiting += entries
        return found

    def paths(self, signal: str) -> Iterator[tuple[str, Steps]]:
        """Each destination and path, normal legs first."""
        layout, work = self._layout, 0
        path: list[Step] = []
        taken: dict[str, dict[str, str]] = {}  # the lies on each track of the path
        lies: dict[str, str] = {}
        untried = [(0, step) for step in self._steps(layout.signals[signal].entry)]
        while untried:
            depth, step = untried.pop()
            while len(path) > depth:  # roll back to the facing point
                for point in taken.pop(path.pop().track):
                    del lies[point]
            work += 1 if step.exit else depth
            if work > self._limit:
                raise InputError(
                    f"{layout.path}: signal {signal}: the search passed {self._limit} steps; "
                    "add destinations on the way, or raise --limit"
                )
            needed = step.lies(layout)
            if step.track in taken or (needed and not layout.allows(needed, lies)):
                continue
            if not step.exit:
                yield from ((name, (*path, step)) for name in self._goals[step.start])
                continue
            path.append(step)
            taken[step.track] = needed
            lies |= needed
            entry = layout.links.get(End(step.track, step.exit))
            if entry and entry in self._hopeful:
                untried += [(depth + 1, step) for step in self._steps(entry)]

    def _steps(self, entry: End) -> list[Step]:
        exits = [""] if entry in self._goals else reversed(self._layout.moves[entry])
        return [Step(*entry, leg) for leg in exits]


def check_route(layout: Layout, signal: str, destination: str) -> None:
    for what, name, known in (
        ("signal", signal, layout.signals),
        ("destination", destination, layout.destinations),
    ):
        if name not in known:
            raise InputError(
                f"{layout.path}: no {what} {name}; it has {', '.join(list(known)[:20])}"
            )
    start, goal = layout.signals[signal], layout.destinations[destination]
    if start.kind == "distant":
        raise InputError(f"{layout.path}: {signal} is a distant signal, and so has no route")
    if not goal.suits(start.shunts):
        raise InputError(
            f"{layout.path}: {destination} is a {goal.kind} destination, "
            f"which does not suit the {start.kind} signal {signal}"
        )


def search_and_rollback(layout: Layout, signal: str, destination: str, limit: int) -> list[Steps]:
    check_route(layout, signal, destination)
    return [path for _, path in Search(layout, [destination], limit).paths(signal)]


def station_paths(layout: Layout, limit: int) -> dict[tuple[str, str], list[Steps]]:
    """By signal and destination: the nearest that suit, and those that the designer names."""
    searches = {
        shunts: Search(
            layout, (n for n, d in layout.destinations.items() if d.suits(shunts)), limit
        )
        for shunts in (False, True)
    }
    found: dict[tuple[str, str], list[Steps]] = {}
    for name, signal in layout.signals.items():
        if signal.kind == "distant":
            continue
        for destination, path in searches[signal.shunts].paths(name):
            found.setdefault((name, destination), []).append(path)
    for ends in layout.choices:
        found[ends] = search_and_rollback(layout, *ends, limit)
    order = {name: number for number, name in enumerate(layout.signals)}
    return dict(sorted(found.items(), key=lambda item: order[item[0][0]]))


def contour(layout: Layout, signal: str, destination: str) -> list[Steps]:
    """At most one path, which may hold an impossible move."""
    check_route(layout, signal, destination)

    goal = layout.destinations[destination].tracks[-1]
    height, waiting = {goal: 0}, deque([goal])
    while waiting:
        track = waiting.popleft()
        for _, end in layout.neighbours(track):
            if end.track not in height:
                height[end.track] = height[track] + 1
                waiting.append(end.track)
    entry = layout.signals[signal].entry
    if not height.get(entry.track):
        return []
    path = []
    while entry.track != goal:
        ways = layout.neighbours(entry.track)
        lower = [way for way in ways if height[way[1].track] < height[entry.track]]
        path.append(Step(*entry, lower[0][0].leg))
        entry = lower[0][1]
    return [(*path, Step(*entry, ""))]


def passes(path: Steps, tracks: Iterable[str]) -> bool:
    return set(tracks) <= {name for step in path for name in (step.track, str(step))}


def chosen_paths(paths: list[Steps], via: list[str]) -> list[Steps]:
    """Those that pass `via`. One that passes nothing else on the way stands alone."""
    exact = [path for path in paths if [step.track for step in path] == via]
    return exact or [path for path in paths if not via or passes(path, via)]


def via_of(path: Steps, paths: list[Steps]) -> list[str]:
    """What picks it: its tracks, or its steps if another path has the same tracks."""
    tracks = [step.track for step in path]
    return tracks if chosen_paths(paths, tracks) == [path] else list(map(str, path))
