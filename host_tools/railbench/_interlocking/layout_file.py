"""Reads and validates a layout file, and stores the designer's choice of path in it."""

import re
from collections.abc import Callable, Collection, Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any, NoReturn, TypeVar, get_args

from railbench._files import (
    EXAMPLES,
    FirstFormat,
    InputError,
    Strict,
    convert,
    find_toml,
    read_text,
    read_toml,
    write_text,
)
from railbench._interlocking.layout import (
    WAYS,
    Choice,
    Destination,
    DestinationKind,
    End,
    Layout,
    Leg,
    LevelCrossing,
    Signal,
    SignalKind,
    Track,
    TrackKind,
    route_name,
)
from railbench._interlocking.revising import revised_text

_T = TypeVar("_T")


class _File(Strict, kw_only=True):
    format: FirstFormat = 1
    name: str = ""
    tracks: dict[str, Any]
    links: list[tuple[str, str]] = []
    buffers: list[str] = []
    line_ends: list[str] = []
    flank: bool = True
    pairs: list[list[str]] = []
    scissors: list[tuple[str, str]] = []
    signals: dict[str, Any] = {}
    destinations: dict[str, Any] = {}
    crossings: dict[str, Any] = {}
    routes: dict[str, Any] = {}


def read_layout(name: str) -> Layout:
    path = find_toml(name, EXAMPLES / "layouts", "layout")
    return make_layout(read_toml(path), path)


def make_layout(values: dict[str, Any], path: Path = Path("layout")) -> Layout:
    return _Builder(convert(values, _File, path), path).layout


def unfinished_layout(values: dict[str, Any], path: Path) -> tuple[Layout, list[str]]:
    """As much as can be drawn, and all its errors. Only a wrong key or type is raised."""
    errors: list[str] = []
    layout = _Builder(convert({"tracks": {}} | values, _File, path), path, errors).layout

    def is_there(track: str, leg: str = "C") -> bool:
        return track in layout.tracks and leg in layout.legs(track)

    layout.signals = {n: s for n, s in layout.signals.items() if is_there(*s.entry)}
    layout.crossings = {n: x for n, x in layout.crossings.items() if is_there(x.tracks[0])}
    goals = layout.destinations.items()
    layout.destinations = {name: goal for name, goal in goals if all(map(is_there, goal.tracks))}
    return layout, errors


class _Builder:
    def __init__(self, file: _File, path: Path, errors: list[str] | None = None) -> None:
        self._path, self._errors = path, errors
        tracks = self._each("tracks", file.tracks, Track, TrackKind)
        signals = self._each("signals", file.signals, Signal, SignalKind)
        destinations = self._each("destinations", file.destinations, Destination, DestinationKind)
        name = file.name or path.stem
        crossings = self._each("crossings", file.crossings, LevelCrossing, None)
        layout = Layout(path, name, tracks, signals, destinations, crossings, file.flank)
        self.layout = layout
        if not tracks and errors is None:
            self._refuse("tracks", "there are none")
        self._try(self._check_names)
        self._sections = {*tracks, *layout.circuits}
        for name, track in tracks.items():
            self._check_shape(f"tracks.{name}", track)
            self._try(self._check_track, name, track)
        for name, signal in signals.items():
            self._try(self._check_signal, f"signals.{name}", signal)
        for name, crossing in crossings.items():
            self._try(self._check_crossing, f"crossings.{name}", crossing)
        for number, ends in enumerate(file.links, 1):
            self._try(self._link, f"links {number}", *ends)
        for key, closed in (("buffers", layout.buffers), ("line_ends", layout.line_ends)):
            for number, text in enumerate(getattr(file, key), 1):
                self._try(self._close, f"{key} {number}", text, closed)
        for name, destination in destinations.items():
            self._try(self._check_destination, f"destinations.{name}", destination)
        for number, points in enumerate(file.pairs, 1):
            self._try(self._pair, f"pairs {number}", points)
        for number, crossed in enumerate(file.scissors, 1):
            self._try(self._cross, f"scissors {number}", *crossed)
        for key, choice in self._each("routes", file.routes, Choice, None).items():
            self._try(self._choose, f"routes.{key}", key, choice)

    def _try(self, step: Callable[..., None], *arguments: Any) -> None:
        try:
            step(*arguments)
        except InputError as error:
            if self._errors is None:
                raise
            self._errors.append(str(error))

    def _refuse(self, place: str, cause: str) -> NoReturn:
        raise InputError(f"{self._path}: {place}: {cause}")

    def _each(self, key: str, tables: dict[str, Any], kind: type[_T], kinds: Any) -> dict[str, _T]:
        choices = {"kind": get_args(kinds), "end": get_args(Leg), "side": ("left", "right")}
        return {
            name: convert(table, kind, self._path, f"{key}.{name}", choices)
            for name, table in tables.items()
        }

    def _need(self, place: str, what: str, names: Iterable[str], known: Collection[str]) -> None:
        for name in names:
            if name not in known:
                self._refuse(place, f"unknown {what} {name}")

    def _need_end(self, place: str, end: End) -> None:
        self._need(place, "track", [end.track], self.layout.tracks)
        if end.leg not in (legs := self.layout.legs(end.track)):
            has = "no point" if end.leg == "R" else f"the legs {', '.join(legs)}"
            self._refuse(place, f"{end}: {end.track} has {has}, and so no {end.leg} leg")

    def _check_names(self) -> None:
        layout = self.layout
        places = [(name, f"tracks.{name}") for name in layout.tracks]
        places += [
            (point, f"tracks.{name}.{'points' if track.points else track.shape}")
            for name, track in layout.tracks.items()
            for point in track.point_names
        ]
        circuits = {t.circuit: f"tracks.{n}.circuit" for n, t in layout.tracks.items()}
        places += [(c, at) for c, at in circuits.items() if not (c is None or c in layout.tracks)]
        places += [(name, f"crossings.{name}") for name in layout.crossings]
        places += [(name, f"signals.{name}") for name in layout.signals]
        places += [
            (name, f"destinations.{name}")
            for name, destination in layout.destinations.items()
            if name not in (*destination.tracks, *map(layout.circuit, destination.tracks))
        ]
        blocks = {f"destinations.{n}.block": d.block or "" for n, d in layout.destinations.items()}
        for place in (place for place, block in blocks.items() if not block.isprintable()):
            self._refuse(place, "a name must be printable")
        seen: dict[str, str] = {}
        for name, place in places:
            if not name or name != name.strip() or not name.isprintable():
                self._refuse(place, "a name must be printable, with no space at either end")
            if name in seen:
                self._refuse(place, f"duplicate name {name}, also at {seen[name]}")
            seen[name] = place

    def _check_shape(self, place: str, track: Track) -> None:
        needed = len(WAYS[track.shape]["CN"])
        if len(track.point_names) != needed or bool(track.points) != (needed == 2):
            if not track.kind:
                self._refuse(place, "give one `point` or one `derailer`; `points` needs a `kind`")
            wants = 'two `points`, such as ["21", "22"]' if needed else "no points"
            self._refuse(place, f"a {track.kind} has {wants}")

    def _check_track(self, name: str, track: Track) -> None:
        place, fouling = f"tracks.{name}", track.fouling
        for leg in track.legs:
            self._need_end(f"{place}.legs", End(name, leg))
        if track.legs and not track.at:
            self._refuse(f"{place}.legs", "they are measured from `at`, which is missing")
        if track.circuit and (whole := self.layout.circuit(track.circuit)) != track.circuit:
            self._refuse(f"{place}.circuit", f"{track.circuit} is itself in the circuit {whole}")
        if isinstance(fouling, dict) and not track.point:
            self._refuse(f"{place}.fouling", f"{name} has no point; give a plain list")
        for names in fouling.values() if isinstance(fouling, dict) else [fouling]:
            self._need(f"{place}.fouling", "track", names, self._sections)

    def _check_signal(self, place: str, signal: Signal) -> None:
        self._need_end(place, signal.entry)
        self._need(f"{place}.approach", "track", signal.approach, self._sections)
        if (signal.kind == "distant") != (signal.repeats is not None):
            self._refuse(place, "a distant signal, and no other, says which it `repeats`")
        if signal.repeats is not None:
            main = self.layout.signals.get(signal.repeats)
            if not main or main.shunts or main.kind == "distant":
                self._refuse(f"{place}.repeats", f"unknown main signal {signal.repeats}")

    def _check_crossing(self, place: str, crossing: LevelCrossing) -> None:
        self._need(place, "track", crossing.tracks, self.layout.tracks)
        self._need(f"{place}.approach", "track", crossing.approach, self._sections)

    def _check_destination(self, place: str, destination: Destination) -> None:
        tracks = destination.tracks
        self._need(place, "track", tracks, self.layout.tracks)
        self._need_end(place, End(tracks[-1], destination.end or "C"))
        for one, other in pairwise(tracks):
            if not any(met.track == other for _, met in self.layout.neighbours(one)):
                self._refuse(place, f"{one} is not linked to {other}; list the tracks in order")

    def _free_end(self, place: str, text: str) -> End:
        layout, end = self.layout, End.parse(text)
        if not end.track or end.leg not in get_args(Leg):
            self._refuse(place, f"{text}: expected TRACK.C, TRACK.N or TRACK.R")
        self._need_end(place, end)
        if end in layout.links:
            state = "linked twice, first" if place.startswith("links") else "linked"
            self._refuse(place, f"{end} is {state} to {layout.links[end]}")
        if end in layout.buffers:
            self._refuse(place, f"{end} has a buffer stop already")
        return end

    def _close(self, place: str, text: str, closed: set[End]) -> None:
        closed.add(self._free_end(place, text))

    def _link(self, place: str, *texts: str) -> None:
        one, other = (self._free_end(place, text) for text in texts)
        if one == other:
            self._refuse(place, f"{one} is linked twice, first to {one}")
        self.layout.links |= {one: other, other: one}

    def _pair(self, place: str, points: list[str]) -> None:
        pairs = self.layout.pairs
        self._need(place, "point", points, self.layout.points)
        if len(points) < 2:
            self._refuse(place, "expected two points or more")
        for point in points:
            if point in pairs:
                cause = f"{point} already has the partner {pairs[point][0]}"
                self._refuse(place, f"{cause}; put all that move as one in one list")
            if points.count(point) > 1:
                self._refuse(place, f"{point} and {point} already move as one")
        pairs |= {point: tuple(p for p in points if p != point) for point in points}

    def _cross(self, place: str, one: str, other: str) -> None:
        partners = self.layout.scissors
        self._need(place, "point", (one, other), self.layout.points)
        for point in (one, other):
            if point in partners:
                self._refuse(place, f"{point} already has the partner {partners[point]}")
        if other in self.layout.machine(one):
            self._refuse(place, f"{one} and {other} already move as one")
        partners[one], partners[other] = other, one

    def _choose(self, place: str, key: str, choice: Choice) -> None:
        layout = self.layout
        splits = ((key[:at], key[at + 1 :]) for at, letter in enumerate(key) if letter == "-")
        ends = [(s, d) for s, d in splits if s in layout.signals and d in layout.destinations]
        if len(ends) != 1:
            self._refuse(place, "expected one signal and one destination, as SIGNAL-DESTINATION")
        via = [t if t in layout.tracks else re.sub(r"\[[CNRDLTG]{2}\]$", "", t) for t in choice.via]
        self._need(place, "track", via, layout.tracks)
        self._need(place, "track", choice.approach + choice.overlap_tracks, self._sections)
        for name, order in choice.flank.items():
            what = {"stop": "signal", "none": "point or signal"}.get(order, "point")
            known = [*layout.points] * ("point" in what) + [*layout.signals] * ("signal" in what)
            self._need(f"{place}.flank", what, [name], known)
        self._need(place, "signal", choice.group, layout.signals)
        for lies in (choice.overlap, *(condition.when for condition in choice.conditional)):
            self._need(place, "point", lies, layout.points)
        layout.choices[ends[0]] = choice


def store_choice(layout: Layout, signal: str, destination: str, via: list[str]) -> None:
    """Comments and all else in the file are kept."""
    if layout.path.is_relative_to(EXAMPLES):
        raise InputError(f"{layout.path.stem} is an example; copy it with `railbench examples DIR`")
    values = read_toml(layout.path)
    values.setdefault("routes", {}).setdefault(route_name(signal, destination), {})["via"] = via
    write_text(layout.path, revised_text(read_text(layout.path), values))
