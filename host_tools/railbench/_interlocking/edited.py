"""Makes a hand-edited table into one that the interlocking can run, mistakes and all."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from railbench._files import InputError, Row, narrow
from railbench._interlocking.columns import COLUMNS, LOCKING_COLUMNS
from railbench._interlocking.layout import Condition
from railbench._interlocking.table import Route, Table
from railbench._interlocking.table_file import read_entries, read_rows

_COLUMNS = {column.key: column for column in COLUMNS}


def edited_table(table: Table, path: Path) -> tuple[Table, list[str]]:
    """The paths stay the layout's. Also gives notes on what was passed over or filled in."""
    rows, notes = read_rows(table, path)
    if not rows:
        raise InputError(f"{path}: holds no route")
    if absent := [name for name in table.routes if name not in rows]:
        notes.append(f"{path}: has no row for {', '.join(absent)}, which cannot be set then")
    for column in LOCKING_COLUMNS:
        is_absent = any(column.key not in row.cells for row in rows.values())
        if is_absent and any(map(column.entries, table.routes.values())):
            how = "the layout's is used" if column.may_be_absent else "it counts as empty"
            notes.append(f"{path}: has no column {column.en}, so {how}")
    routes = {name: _RowReader(table, name, row).route() for name, row in rows.items()}
    left_out = frozenset(
        (point, circuit)
        for route in routes.values()
        for point in route.lies
        for circuit in table.layout.detectors(point)
        if circuit not in route.detector
    )
    return replace(table, routes=routes, left_out=left_out), notes


class _RowReader:
    def __init__(self, table: Table, name: str, row: Row) -> None:
        if name not in table.routes:
            cure = "a [routes] table in the layout adds one"
            raise InputError(f"{row.place}: the layout has no route {name}; {cure}")
        self._table, self._layout, self._row = table, table.layout, row
        self._made = table.routes[name]

    def route(self) -> Route:
        layout, made = self._layout, self._made
        if (path := self._entries("path")) and path != _COLUMNS["path"].entries(made):
            self._refuse("path", "is not the layout's; choose it there, with `via`")
        blocks = {destination.block for destination in layout.destinations.values()}
        locks = self._names("locks", "signal or route", {*layout.signals, *self._table.routes})
        control, flank = self._entries("control"), self._entries("flank")
        return replace(
            made,
            points=self._lies("points", self._entries("points")),
            overlap=self._lies("overlap", self._entries("overlap")),
            locked_signals=[name for name in locks if name in layout.signals],
            locked_routes=[name for name in locks if name not in layout.signals],
            conditional=list(map(self._condition, self._entries("conditional"))),
            group=self._names("group", "signal", layout.signals),
            control=self._circuits("control", (name for name in control if name not in blocks)),
            block=made.block if made.block in control else None,
            sectional=self._sectional(),
            release_seconds=self._seconds("release"),
            approach=self._circuits("approach", self._entries("approach")),
            approach_seconds=self._seconds("time") or 0,
            detector=self._circuits("detector", self._entries("detector")),
            flank=self._lies("flank", (name for name in flank if name not in layout.signals)),
            flank_signals=[name for name in flank if name in layout.signals],
            crossings=self._names("crossings", "level crossing", layout.crossings),
        )

    def _refuse(self, key: str, cause: str) -> NoReturn:
        raise InputError(f"{self._row.place}: {self._made.name}: {_COLUMNS[key].en}: {cause}")

    def _entries(self, key: str) -> list[str]:
        column = _COLUMNS[key]
        if key not in self._row.cells:
            return column.entries(self._made) if column.may_be_absent else []
        return read_entries(self._made, column, self._row.cells[key])

    def _known(self, key: str, what: str, name: str, known: Collection[str]) -> str:
        if name not in known:
            self._refuse(key, f"the layout has no {what} {name}")
        return name

    def _names(self, key: str, what: str, known: Collection[str]) -> list[str]:
        return [self._known(key, what, name, known) for name in self._entries(key)]

    def _circuits(self, key: str, tracks: Iterable[str]) -> list[str]:
        layout = self._layout
        return [self._known(key, "track", layout.circuit(t), layout.circuits) for t in tracks]

    def _sectional(self) -> list[str]:
        """In running order, however they are written."""
        listed = self._circuits("sectional", self._entries("sectional"))
        for circuit in listed:
            if circuit not in self._made.sections:
                self._refuse("sectional", f"{circuit} is not on the route's path")
        return [circuit for circuit in self._made.sectional if circuit in listed]

    def _lies(self, key: str, entries: Iterable[str]) -> dict[str, Any]:
        lies: dict[str, str] = {}
        for entry in entries:
            if not (parts := re.fullmatch(r"(.+)\[([NR])\]", entry)):
                self._refuse(key, f"{entry}: expected a point and its lie, such as 21[N]")
            point = self._known(key, "point", parts[1], self._layout.points)
            if lies.setdefault(point, parts[2]) != parts[2]:
                self._refuse(key, f"{point} is locked both ways")
        return lies

    def _condition(self, entry: str) -> Condition:
        lock, _, lies = entry.partition(" if ")
        known = {*self._layout.signals, *self._table.routes}
        return Condition(
            self._known("conditional", "signal or route", lock, known),
            self._lies("conditional", filter(None, map(str.strip, lies.split("&")))),
        )

    def _seconds(self, key: str) -> int | None:
        if narrow(self._row.cells.get(key, "")).strip() in ("", "-"):
            return None
        seconds = self._row.number(key)
        if seconds is None or seconds % 1 or not 0 <= seconds <= 3600:
            self._refuse(key, "expected whole seconds, up to 3600")
        return int(seconds)
