"""Compares a hand-edited table with the one that the layout gives."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from railbench._files import folded, narrow
from railbench._interlocking.columns import COLUMNS, LOCKING_COLUMNS, Column
from railbench._interlocking.table import Route, Table
from railbench._interlocking.table_file import COLUMNS_WITH_LIES, read_entries, read_rows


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
    rows, notes = read_rows(table, path)
    found = [
        Difference("missing", n, "", "route", str(path)) for n in table.routes if n not in rows
    ]
    for column in LOCKING_COLUMNS:
        lacking = [name for name, row in rows.items() if column.key not in row.cells]
        if rows and len(lacking) == len(rows):
            lacking = list(table.routes)
        if any(column.entries(table.routes[name]) for name in lacking if name in table.routes):
            if column.may_be_absent:
                notes.append(f"{path}: has no column {column.en}, so that is not checked")
            else:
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
    return found, notes


def _compare(route: Route, column: Column, cell: str) -> Iterator[tuple[str, str]]:
    right = column.entries(route)
    if column not in LOCKING_COLUMNS or column.key in ("release", "time"):
        spell = _kind if column.key == "kind" else _words
        if spell(cell) not in (spell(column.cell(route)), spell(column.cell(route, "ko"))):
            yield "wrong", f"{cell or 'blank'}, where the layout has {column.cell(route) or 'none'}"
        return
    has_lies = column.key in COLUMNS_WITH_LIES
    entries = read_entries(route, column, cell)
    for entry in right:
        opposite = entry[:-2] + {"N]": "R]", "R]": "N]"}.get(entry[-2:], "")
        if has_lies and opposite in entries and entry not in entries:
            entries.remove(opposite)
            yield "reversed", f"{opposite}, where the layout has {entry}"
        elif entry not in entries:
            yield "missing", entry
    yield from (("superfluous", entry) for entry in entries if entry not in right)


def _kind(text: str) -> object:
    """장내 is short for 장내신호기."""
    return re.sub("(신호기?|signal)$", "", folded(text))


def _words(text: str) -> object:
    return narrow(text).split()
