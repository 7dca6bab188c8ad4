"""Compares a hand-edited table with the one that the layout gives."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from railbench._files import Cell, InputError, Row, folded, narrow, read_sheet, sheet_hint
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
    headings = {column.key: column[1:3] for column in COLUMNS}
    sheet = read_sheet(path, headings, ["route", "points"], {"release": "s", "time": "s"})
    spellings = {narrow(name): name for name in table.routes}
    rows: dict[str, Row] = {}
    for row in sheet.rows:
        cell = row.cells["route"]
        name = str(cell) if cell in table.routes else spellings.get(narrow(cell), str(cell))
        if not name:
            raise InputError(f"{row.place}: has no route")
        if (first := rows.setdefault(name, row)) is row:
            continue
        if not (isinstance(cell, Cell) and cell is first.cells["route"]):
            hint = sheet_hint(row.place, first.place)
            raise InputError(f"{row.place}: {name} has a row already{hint}")
        for key, more in row.cells.items():  # its merged name covers several rows of entries
            if more and more not in first.cells[key].split("\n") and more != first.cells[key]:
                first.cells[key] = f"{first.cells[key]}\n{more}".strip()
    found = [
        Difference("missing", n, "", "route", str(path)) for n in table.routes if n not in rows
    ]
    for column in LOCKING_COLUMNS:
        lacking = [name for name, row in rows.items() if column.key not in row.cells]
        if rows and len(lacking) == len(rows):
            lacking = list(table.routes)
        if any(column.entries(table.routes[name]) for name in lacking if name in table.routes):
            if column.may_be_absent:
                sheet.notes.append(f"{path}: has no column {column.en}, so that is not checked")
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
    return found, sheet.notes


def _compare(route: Route, column: Column, cell: str) -> Iterator[tuple[str, str]]:
    right = column.entries(route)
    if column not in LOCKING_COLUMNS or column.key in ("release", "time"):
        spell = _kind if column.key == "kind" else _words
        if spell(cell) not in (spell(column.cell(route)), spell(column.cell(route, "ko"))):
            yield "wrong", f"{cell or 'blank'}, where the layout has {column.cell(route) or 'none'}"
        return
    for entry in right:  # a conditional lock has a word of ours in it
        cell = cell.replace(translated(entry, "ko"), entry)
    if all(narrow(entry) == entry for entry in right):  # else the layout's own names are wide
        cell = narrow(cell)
    has_lies = column.key in ("points", "overlap", "flank")
    entries = list(_entries(cell, right, has_lies))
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


def _entries(cell: str, right: list[str], has_lies: bool) -> Iterator[str]:
    for entry in right:
        if _SEPARATOR.search(entry) and entry in cell:  # a name that has a comma in it
            cell = cell.replace(entry, "", 1)
            yield entry
    names = {re.sub(r"\[[NR]\]$", "", entry) if has_lies else entry for entry in right}
    for part in filter(None, _SEPARATOR.split(cell.strip())):
        lie = _LIE.fullmatch(part) if has_lies else None
        is_one = (
            part in right or (lie[1] if lie else part) in names or " if " in part or " 단 " in part
        )
        words = [part] if is_one else re.split(r"\s+(?![\[(]|[NR]\b|정위|반위)", part)
        for word in words:
            # A flank's signal may be named as 25R is.
            if has_lies and word not in right and (lie := _LIE.fullmatch(word)):
                word = f"{lie[1]}[{_KOREAN_LIES.get(lie[2], lie[2].upper())}]"
            if word != "-":
                yield word
