"""Compares a hand-edited table with the one that the layout gives."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from railbench._files import InputError, Row, folded, read_sheet
from railbench._interlocking.columns import COLUMNS, LOCKING_COLUMNS, Column
from railbench._interlocking.table import Route, Table
from railbench._output import translated

_SEPARATOR = re.compile(r"\s*[,;\n]\s*")
_LIE = re.compile(r"(.+?)\s*[\[(:]?\s*(N|R|정위|반위)\s*[\])]?", re.IGNORECASE)
_KOREAN_LIES = {"정위": "N", "반위": "R"}


class Difference(NamedTuple):
    kind: str  # missing, reversed, superfluous or wrong
    route: str
    column: str
    entry: str
    place: str

    def __str__(self) -> str:
        return ": ".join(
            filter(None, (self.place, self.route, self.column, f"{self.kind} {self.entry}"))
        )


def check_table(table: Table, path: Path) -> tuple[list[Difference], list[str]]:
    """The differences, and notes on what was passed over."""
    sheet = read_sheet(path, {column.key: column[1:3] for column in COLUMNS}, ["route", "points"])
    rows: dict[str, Row] = {}
    for row in sheet.rows:
        name = row.cells["route"]
        if not name:
            raise InputError(f"{row.place}: has no route")
        if rows.setdefault(name, row) is not row:
            raise InputError(f"{row.place}: {name} has a row already")
    found = [
        Difference("missing", n, "", "route", str(path)) for n in table.routes if n not in rows
    ]
    for column in LOCKING_COLUMNS:
        is_absent = sheet.rows and column.key not in sheet.rows[0].cells
        if is_absent and any(map(column.entries, table.routes.values())):
            found.append(Difference("missing", "", column.en, "column", str(path)))
    for name, row in rows.items():
        if name not in table.routes:
            found.append(Difference("superfluous", name, "", "route", row.place))
            continue
        for column in COLUMNS[1:-1]:
            if column.key in row.cells:
                pairs = _compare(table.routes[name], column, row.cells[column.key])
                found += [
                    Difference(kind, name, column.en, entry, row.place) for kind, entry in pairs
                ]
    return found, sheet.notes


def _compare(route: Route, column: Column, cell: str) -> Iterator[tuple[str, str]]:
    right = column.entries(route)
    if column not in LOCKING_COLUMNS or column.key in ("release", "time"):
        written = (
            re.sub(r"(?<=\d)(\.0+)?\s*(s|secs?|seconds|초)?$", "", cell)
            if column in LOCKING_COLUMNS
            else cell
        )
        spell = folded if column.key == "kind" else str.split
        if spell(written) not in (spell(column.cell(route)), spell(column.cell(route, "ko"))):
            yield "wrong", f"{cell or 'blank'}, where the layout has {column.cell(route) or 'none'}"
        return
    for entry in right:  # a conditional lock has a word of ours in it
        cell = cell.replace(translated(entry, "ko"), entry)
    entries = list(_entries(cell, right, has_lies=column.key in ("points", "overlap")))
    for entry in right:
        opposite = entry[:-2] + {"N]": "R]", "R]": "N]"}.get(entry[-2:], "")
        if column.key in ("points", "overlap") and opposite in entries and entry not in entries:
            entries.remove(opposite)
            yield "reversed", f"{opposite}, where the layout has {entry}"
        elif entry not in entries:
            yield "missing", entry
    yield from (("superfluous", entry) for entry in entries if entry not in right)


def _entries(cell: str, right: list[str], has_lies: bool) -> Iterator[str]:
    for entry in right:
        if _SEPARATOR.search(entry) and entry in cell:  # a name that has a comma in it
            cell = cell.replace(entry, "", 1)
            yield entry
    names = {entry[:-3] if has_lies else entry for entry in right}
    for part in filter(None, _SEPARATOR.split(cell.strip())):
        lie = _LIE.fullmatch(part) if has_lies else None
        is_one = (lie[1] if lie else part) in names or " if " in part or " 단 " in part
        words = [part] if is_one else re.split(r"\s+(?![\[(]|[NR]\b|정위|반위)", part)
        for word in words:
            if has_lies and (lie := _LIE.fullmatch(word)):
                word = f"{lie[1]}[{_KOREAN_LIES.get(lie[2], lie[2].upper())}]"
            if word != "-":
                yield word
