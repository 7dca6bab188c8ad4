"""The table's columns: their headings, and what each route puts in them."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from railbench._interlocking.table import Route
from railbench._output import Phrase, translated

_KINDS: dict[str, str] = {
    kind: kind
    for kind in (
        Phrase("home"),
        Phrase("starting"),
        Phrase("call_on"),
        Phrase("shunt"),
        Phrase("shunt_indicator"),
        Phrase("block"),
    )
}


class Column(NamedTuple):
    key: str
    en: str
    ko: str
    entries: Callable[[Route], list[str]]
    may_be_absent: bool = False  # from a table that is checked

    def heading(self, language: str) -> str:
        return self.ko if language == "ko" else self.en

    def cell(self, route: Route, language: str = "en") -> str:
        entries = (translated(entry, language) for entry in self.entries(route))
        return (" " if self.key == "path" else ", ").join(entries)


def with_lies(lies: Mapping[str, str]) -> list[str]:
    return [f"{point}[{lie}]" for point, lie in lies.items()]


def _conditional(route: Route) -> list[str]:
    return [
        Phrase("{lock} if {lies}", lock=c.lock, lies=" & ".join(with_lies(c.when)))
        if c.when
        else c.lock
        for c in route.conditional
    ]


def _optional(value: object) -> list[str]:
    return [] if value is None else [str(value)]


def remarks(route: Route) -> list[str]:
    found: list[str] = [Phrase("TTB: normally stands at proceed")] * route.ttb
    if not route.is_chosen:
        found.append(Phrase("UNCHOSEN: the first of {count} paths", count=route.other_paths + 1))
    elif route.other_paths:
        found.append(Phrase("other paths not chosen: {count}", count=route.other_paths))
    found += (Phrase("passes {signal} at stop", signal=name) for name in route.passed_signals)
    if route.length:
        found.append(Phrase("effective length {metres} m", metres=f"{route.length:.0f}"))
    return found


def _flank(route: Route) -> list[str]:
    return with_lies(route.flank) + route.flank_signals


COLUMNS = (
    Column("route", "Route", "진로", lambda route: [route.name]),
    Column("kind", "Kind", "종별", lambda route: [_KINDS[route.kind]]),
    Column("signal", "Signal", "신호기", lambda route: [route.signal]),
    Column("destination", "Destination", "도착점", lambda route: [route.destination]),
    Column("path", "Path", "경로", lambda route: list(map(str, route.path))),
    Column("points", "Locked points", "쇄정 선로전환기", lambda route: with_lies(route.points)),
    Column(
        "overlap", "Overlap points", "오버랩 선로전환기", lambda route: with_lies(route.overlap)
    ),
    Column(
        "locks",
        "Locked signals and routes",
        "쇄정 신호기 및 진로",
        lambda route: route.locked_signals + route.locked_routes,
    ),
    Column("conditional", "Conditional locks", "단조건", _conditional),
    Column("group", "Group control", "총괄제어", lambda route: route.group),
    Column("control", "Signal control", "신호제어", lambda r: r.control + _optional(r.block)),
    Column("sectional", "Route locking", "진로(구분)쇄정", lambda route: route.sectional),
    Column("release", "Time release (s)", "시간쇄정(초)", lambda r: _optional(r.release_seconds)),
    Column("approach", "Approach locking", "접근(보류)쇄정", lambda route: route.approach),
    Column("time", "Approach time (s)", "쇄정시간(초)", lambda r: [str(r.approach_seconds)]),
    Column("detector", "Detector locking", "폐로쇄정", lambda route: route.detector, True),
    Column("flank", "Flank protection", "측면방호", _flank, True),
    Column("crossings", "Level crossings", "건널목", lambda route: route.crossings, True),
    Column("remarks", "Remarks", "비고", remarks),
)
# The rest only restate the route's name, or inform.
LOCKING_COLUMNS = COLUMNS[5:-1]


def used_columns(routes: Collection[Route]) -> tuple[Column, ...]:
    """For a page or a terminal: the name, the locks and the remarks, where any route has some."""
    columns = (COLUMNS[0], *LOCKING_COLUMNS, COLUMNS[-1])
    return tuple(column for column in columns if any(map(column.entries, routes)))
