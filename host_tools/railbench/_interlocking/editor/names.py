"""Gives things new names, or takes them away, wherever a layout speaks of them."""

import re
from collections.abc import Iterable, Mapping
from itertools import count
from typing import Any

from railbench._interlocking.layout import route_name
from railbench._interlocking.layout_text import Values

PART_TABLES = ("tracks", "signals", "destinations", "crossings", "routes")
NewNames = Mapping[str, str | None]  # None takes a thing away


def points_of(track: Values) -> list[str]:
    return [
        *(track[key] for key in ("point", "derailer") if key in track),
        *track.get("points", []),
    ]


def tracks_of(part: Values) -> list[str]:
    """On which a signal, a destination or a crossing stands."""
    tracks = part["track" if "track" in part else "tracks"]
    return [tracks] if isinstance(tracks, str) else list(tracks)


def taken_names(values: Values) -> set[str]:
    tracks = values.get("tracks", {}).values()
    names = {name for table in PART_TABLES for name in values.get(table, {})}
    return names | {n for track in tracks for n in (*points_of(track), track.get("circuit", ""))}


def free_name(taken: set[str], pattern: str, first: int = 1) -> str:
    """The first number that suits the pattern. The name is taken from then on."""
    name = next(
        n for number in count(first) if (n := pattern.replace("#", str(number), 1)) not in taken
    )
    taken.add(name)
    return name


def rename(values: Values, **new_names: NewNames) -> None:
    """By kind: tracks (and circuits), points, signals, destinations and crossings."""
    _Renamer(values, new_names).run()


def drop_empty(values: Values, *keys: str) -> None:
    for key in keys:
        if not values.get(key, True):
            del values[key]


class _Renamer:
    def __init__(self, values: Values, new_names: Mapping[str, NewNames]) -> None:
        self._values = values
        kinds = ("tracks", "points", "signals", "destinations", "crossings")
        self._new = {kind: dict(new_names.get(kind, {})) for kind in kinds}
        self._signals, self._goals = {*values.get("signals", {})}, {*values.get("destinations", {})}

    def run(self) -> None:
        values, new = self._values, self._new
        self._take_what_stands_on_lost_tracks()
        for table in PART_TABLES:
            if table in values:
                parts = ((self._key(table, name), part) for name, part in values[table].items())
                values[table] = {name: part for name, part in parts if name}
        ends = ([*map(self._end, link)] for link in values.get("links", []))
        self._put(values, "links", [link for link in ends if all(link)])
        for key in ("buffers", "line_ends"):
            self._put(values, key, [*filter(None, map(self._end, values.get(key, [])))])
        for key in ("pairs", "scissors"):
            groups = (self._names(group, new["points"]) for group in values.get(key, []))
            self._put(values, key, [group for group in groups if len(group) > 1])
        for track in values.get("tracks", {}).values():
            self._change(track, new["points"], "point", "derailer", "points")
            circuit = track.get("circuit")
            if circuit and new["tracks"].get(
                circuit
            ):  # the others still share a lost one's circuit
                track["circuit"] = new["tracks"][circuit]
            if isinstance(track.get("fouling"), dict):
                self._change(track["fouling"], new["tracks"], "N", "R")
            else:
                self._change(track, new["tracks"], "fouling")
        for table in PART_TABLES[1:]:
            for part in values.get(table, {}).values():
                self._change(part, new["tracks"], "track", "tracks", "approach", "overlap_tracks")
                self._change(part, new["signals"], "repeats", "group")
        for route in values.get("routes", {}).values():
            self._route(route)

    def _take_what_stands_on_lost_tracks(self) -> None:
        new, values = self._new, self._values
        for name, track in values.get("tracks", {}).items():
            if not new["tracks"].get(name, name):
                new["points"] |= dict.fromkeys(points_of(track))
        for table in ("signals", "destinations", "crossings"):
            for name, part in values.get(table, {}).items():
                if not self._names(tracks_of(part), new["tracks"]):
                    new[table][name] = None

    def _key(self, table: str, name: str) -> str | None:
        if table != "routes":
            return self._new[table].get(name, name)
        for at in (at for at, letter in enumerate(name) if letter == "-"):
            if name[:at] in self._signals and name[at + 1 :] in self._goals:
                signal, goal = (
                    self._key("signals", name[:at]),
                    self._key("destinations", name[at + 1 :]),
                )
                return route_name(signal, goal) if signal and goal else None
        return name

    def _end(self, text: str) -> str | None:
        track, dot, leg = text.rpartition(".")
        return (name + dot + leg) if (name := self._key("tracks", track)) else None

    @staticmethod
    def _names(names: Iterable[str], new: NewNames) -> list[str]:
        return [*filter(None, (new.get(name, name) for name in names))]

    @staticmethod
    def _put(table: Values, key: str, value: Any) -> None:
        if value:
            table[key] = value
        elif table.get(key):
            del table[key]

    def _change(self, part: Values, new: NewNames, *keys: str) -> None:
        for key in filter(part.__contains__, keys):
            if isinstance(value := part[key], dict):
                renamed = ((new.get(name, name), each) for name, each in value.items())
                self._put(part, key, {name: each for name, each in renamed if name})
            else:
                is_one = isinstance(value, str)
                self._put(part, key, new.get(value, value) if is_one else self._names(value, new))

    def _route(self, route: Values) -> None:
        new, steps = self._new, {}
        for step in route.get("via", []):
            if (code := re.fullmatch(r"(.+)(\[\w\w\])", step)) and code[1] in new["tracks"]:
                steps[step] = (name := new["tracks"][code[1]]) and name + code[2]
        self._change(route, steps | new["tracks"], "via")
        self._change(route, new["points"] | new["signals"], "overlap", "flank")
        for condition in route.get("conditional", []):
            lock = condition["lock"]
            condition["lock"] = self._key("signals" if lock in self._signals else "routes", lock)
            self._change(condition, new["points"], "when")
        self._put(route, "conditional", [c for c in route.get("conditional", []) if c["lock"]])
