"""Reads the rows and entries of a table that someone has kept or edited in a spreadsheet."""

import re
from collections.abc import Iterator
from pathlib import Path

from railbench._files import Cell, InputError, Row, narrow, read_sheet, sheet_hint
from railbench._interlocking.columns import COLUMNS, Column
from railbench._interlocking.table import Route, Table
from railbench._output import translated

COLUMNS_WITH_LIES = ("points", "overlap", "flank")
_SEPARATOR = re.compile(r"\s*[,;\n]\s*")
_LIE = re.compile(r"(.+?)\s*[\[(:]?\s*(N|R|정위|반위)\s*[\])]?", re.IGNORECASE)
_KOREAN_LIES = {"정위": "N", "반위": "R"}


def read_rows(table: Table, path: Path) -> tuple[dict[str, Row], list[str]]:
    """By route, and notes on what was passed over."""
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
    return rows, sheet.notes


def read_entries(route: Route, column: Column, cell: str) -> list[str]:
    """Spelt as we spell them. The route's own entries tell a name from two names."""
    right = column.entries(route)
    for entry in right:  # a conditional lock has a word of ours in it
        cell = cell.replace(translated(entry, "ko"), entry)
    if all(narrow(entry) == entry for entry in right):  # else the layout's own names are wide
        cell = narrow(cell)
    return list(_entries(cell, right, column.key in COLUMNS_WITH_LIES))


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
