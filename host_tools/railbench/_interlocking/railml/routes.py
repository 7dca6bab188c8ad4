"""Compares the routes that a file lists with those that the search finds."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import islice

from railbench._files import InputError
from railbench._interlocking.layout import Layout, route_name
from railbench._interlocking.railml.document import Element, Index
from railbench._interlocking.railml.station import Station, label
from railbench._interlocking.search import DEFAULT_LIMIT, Steps, station_paths

_MOST_STEPS = 10_000_000  # of the search, shared among the signals
_MOST_ONWARD = 200  # signals that are tried in following one of the file's routes


@dataclass
class Comparison:
    in_file: int
    agreeing: int = 0
    differences: list[str] = field(default_factory=list)
    only_ours: list[str] = field(default_factory=list)  # to a signal
    only_ours_to_ends: list[str] = field(default_factory=list)  # which many files never list


def listed_routes(root: Element) -> list[Element]:
    return [each for each in root.walk() if each.tag == "route" and each.all("routeEntry")]


def compare_routes(root: Element, station: Station, layout: Layout) -> Comparison | None:
    routes = listed_routes(root)
    if not routes:
        return None
    limit = min(DEFAULT_LIMIT, _MOST_STEPS // max(len(layout.signals), 1))
    try:
        paths = station_paths(layout, limit)
    except InputError:  # the layout is still worth having
        return Comparison(len(routes), 0, ["none was compared: a signal has too many paths"])
    return _Comparer(root, station, layout, paths).compare(routes)


class _Comparer:
    def __init__(
        self,
        root: Element,
        station: Station,
        layout: Layout,
        paths: dict[tuple[str, str], list[Steps]],
    ) -> None:
        self._station, self._layout, self._paths = station, layout, paths
        self._index = Index(list(root.walk()), "element")
        self._goals: defaultdict[str, list[str]] = defaultdict(list)
        for signal, goal in self._paths:
            self._goals[signal].append(goal)
        self._signals_after: defaultdict[str, list[str]] = defaultdict(list)
        for element, goal in station.goals.items():
            self._signals_after[goal].append(station.names[element])
        self._matched: set[tuple[str, str]] = set()
        self._referents: dict[Element, Element] = {}

    def compare(self, routes: list[Element]) -> Comparison:
        result = Comparison(len(routes))
        for route in routes:
            if cause := self._difference(route):
                result.differences.append(f"{label(route) or route}: {cause}")
            else:
                result.agreeing += 1
        for signal, goal in self._paths:
            if (signal, goal) not in self._matched:
                to_end = goal in self._station.end_goals
                ours = result.only_ours_to_ends if to_end else result.only_ours
                ours.append(route_name(signal, goal))
        return result

    def _target(self, holder: Element, key: str = "ref") -> Element:
        """What it refers to on the track, by way of the interlocking's own element."""
        element = self._index.follow(holder if holder.get(key) else holder.one("refersTo"), key)
        if element not in self._referents:
            inner = element.all("refersTo")
            self._referents[element] = self._index.follow(inner[0]) if inner else element
        return self._referents[element]

    def _lies(self, route: Element) -> dict[str, str]:
        """Of the ordinary points that it names."""
        lies = {}
        for each in route.children:
            if each.tag.endswith("SwitchInPosition") and each.all("refersToSwitch"):
                switch, course = self._target(each.one("refersToSwitch")), each.get("inPosition")
            elif each.get("switchRef"):
                switch, course = self._target(each, "switchRef"), each.get("switchPosition")
            else:
                continue
            if lie := self._station.courses.get(switch, {}).get(course):
                lies[self._station.names[switch]] = lie
        return lies

    def _difference(self, route: Element) -> str:
        entry, stop = (self._target(route.one(tag)) for tag in ("routeEntry", "routeExit"))
        signal, goal = self._station.names.get(entry, ""), self._station.goals.get(stop)
        if signal not in self._layout.signals:
            return f"it starts at no signal of ours ({entry})"
        if not goal:
            return f"it ends at no destination of ours ({stop})"
        if (signal, goal) not in self._paths:
            if chain := self._chain(signal, goal):
                self._matched.update(chain)
                return "ours stop on the way: " + ", then ".join(route_name(*e) for e in chain)
            return f"we find no way from {signal} to {goal} in the direction of both"
        self._matched.add((signal, goal))
        lies = self._lies(route)
        wrong = [self._clashes(path, lies) for path in self._paths[signal, goal]]
        if not wrong[0]:
            return ""
        cause = f"{route_name(signal, goal)} has {', '.join(wrong[0])}"
        if [] in wrong:
            cause += f"; the file's is our path {wrong.index([]) + 1}, for `routes --choose`"
        return cause

    def _clashes(self, path: Steps, theirs: dict[str, str]) -> list[str]:
        ours = {point: lie for step in path for point, lie in step.lies(self._layout).items()}
        return [
            f"{point} {ours.get(point, 'off its path')} and not {lie}"
            for point, lie in theirs.items()
            if ours.get(point) != lie
        ]

    def _chain(self, signal: str, goal: str) -> list[tuple[str, str]]:
        """The fewest routes of ours that lead there, one after another."""
        came_by: dict[str, tuple[str, str] | None] = {signal: None}
        waiting = [signal]
        for start in islice(waiting, _MOST_ONWARD):
            if goal in self._goals[start]:
                chain = [(start, goal)]
                while before := came_by[chain[-1][0]]:
                    chain.append(before)
                return chain[::-1]
            for reached in self._goals[start]:
                for onward in self._signals_after[reached]:
                    if onward not in came_by:
                        came_by[onward] = start, reached
                        waiting.append(onward)
        return []
