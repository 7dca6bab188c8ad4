"""Reads and validates a layout file, and stores the designer's choice of path in it."""

import re
from collections.abc import Collection, Iterable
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
    Choice,
    Destination,
    DestinationKind,
    End,
    Layout,
    Leg,
    Signal,
    SignalKind,
    Track,
    route_name,
)

_T = TypeVar("_T")


class _File(Strict, kw_only=True):
    format: FirstFormat = 1
    name: str = ""
    tracks: dict[str, Any]
    links: list[tuple[str, str]] = []
    pairs: list[tuple[str, str]] = []
    scissors: list[tuple[str, str]] = []
    signals: dict[str, Any] = {}
    destinations: dict[str, Any] = {}
    routes: dict[str, Any] = {}


def read_layout(name: str) -> Layout:
    path = find_toml(name, EXAMPLES / "layouts", "layout")
    return make_layout(read_toml(path), path)


def make_layout(values: dict[str, Any], path: Path = Path("layout")) -> Layout:
    return _Builder(convert(values, _File, path), path).layout


class _Builder:
    def __init__(self, file: _File, path: Path) -> None:
        self._path = path
        tracks = self._each("tracks", file.tracks, Track, None)
        signals = self._each("signals", file.signals, Signal, SignalKind)
        destinations = self._each("destinations", file.destinations, Destination, DestinationKind)
        name = file.name or path.stem
        layout = self.layout = Layout(path, name, tracks, {}, signals, destinations, {}, {}, {})
        if not tracks:
            self._refuse("tracks", "there are none")
        self._check_names()
        self._check_equipment()
        for number, ends in enumerate(file.links, 1):
            self._link(f"links {number}", *ends)
        for key, partners in (("pairs", layout.pairs), ("scissors", layout.scissors)):
            for number, points in enumerate(getattr(file, key), 1):
                self._join(f"{key} {number}", partners, *points)
        for key, choice in self._each("routes", file.routes, Choice, None).items():
            self._choose(f"routes.{key}", key, choice)

    def _refuse(self, place: str, cause: str) -> NoReturn:
        raise InputError(f"{self._path}: {place}: {cause}")

    def _each(self, key: str, tables: dict[str, Any], kind: type[_T], kinds: Any) -> dict[str, _T]:
        choices = {"kind": get_args(kinds), "end": get_args(Leg)}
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
        if end.leg not in self.layout.legs(end.track):
            self._refuse(place, f"{end}: {end.track} has no point, and so no R leg")

    def _check_names(self) -> None:
        layout = self.layout
        places = [(name, f"tracks.{name}") for name in layout.tracks]
        places += [
            (t.point, f"tracks.{n}.point") for n, t in layout.tracks.items() if t.point is not None
        ]
        places += [(name, f"signals.{name}") for name in layout.signals]
        places += [(n, f"destinations.{n}") for n, d in layout.destinations.items() if n != d.track]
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

    def _check_equipment(self) -> None:
        layout = self.layout
        for name, track in layout.tracks.items():
            place, fouling = f"tracks.{name}.fouling", track.fouling
            if isinstance(fouling, dict) and not track.point:
                self._refuse(place, f"{name} has no point; give a plain list")
            for names in fouling.values() if isinstance(fouling, dict) else [fouling]:
                self._need(place, "track", names, layout.tracks)
        for name, signal in layout.signals.items():
            self._need_end(f"signals.{name}", signal.entry)
            self._need(f"signals.{name}.approach", "track", signal.approach, layout.tracks)
        for name, destination in layout.destinations.items():
            self._need_end(f"destinations.{name}", End(destination.track, destination.end or "C"))

    def _link(self, place: str, *texts: str) -> None:
        links, ends = self.layout.links, []
        for text in texts:
            track, _, leg = text.rpartition(".")
            if not track or leg.upper() not in get_args(Leg):
                self._refuse(place, f"{text}: expected TRACK.C, TRACK.N or TRACK.R")
            end = End(track, leg.upper())
            self._need_end(place, end)
            if end in links or end in ends:
                self._refuse(place, f"{end} is linked twice, first to {links.get(end, end)}")
            ends.append(end)
        links[ends[0]], links[ends[1]] = ends[1], ends[0]

    def _join(self, place: str, partners: dict[str, str], one: str, other: str) -> None:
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
        via = [t if t in layout.tracks else re.sub(r"\[[CNRTG]{2}\]$", "", t) for t in choice.via]
        self._need(place, "track", via + choice.approach, layout.tracks)
        self._need(place, "signal", choice.group, layout.signals)
        for lies in (choice.overlap, *(condition.when for condition in choice.conditional)):
            self._need(place, "point", lies, layout.points)
        layout.choices[ends[0]] = choice


def store_choice(layout: Layout, signal: str, destination: str, via: list[str]) -> None:
    """Comments and all else in the file are kept."""
    import tomlkit

    if layout.path.is_relative_to(EXAMPLES):
        raise InputError(f"{layout.path.stem} is an example; copy it with `railbench examples DIR`")
    document: Any = tomlkit.parse(read_text(layout.path))
    routes = document.setdefault("routes", tomlkit.table(is_super_table=True))
    routes.setdefault(route_name(signal, destination), {})["via"] = via
    write_text(layout.path, tomlkit.dumps(document))
