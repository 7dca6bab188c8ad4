"""The table for a terminal, and as HTML, XLSX, CSV and JSON."""

import json
from dataclasses import asdict
from pathlib import Path

from rich import box
from rich.table import Table as TerminalTable

from railbench._files import InputError, replacing, write_csv, write_text, write_xlsx
from railbench._interlocking.columns import COLUMNS, LOCKING_COLUMNS, Column
from railbench._interlocking.dangers import find_dangers
from railbench._interlocking.diagram import draw, preview_of
from railbench._interlocking.library import plain_table_of
from railbench._interlocking.table import Table
from railbench._output import template, translated


def _grid(table: Table, columns: tuple[Column, ...], language: str) -> list[list[str]]:
    rows = ([column.cell(route, language) for column in columns] for route in table.routes.values())
    return [[column.heading(language) for column in columns], *rows]


def _compact_grid(table: Table, language: str) -> list[list[str]]:
    columns = (COLUMNS[0], *LOCKING_COLUMNS, COLUMNS[-1])
    used = tuple(column for column in columns if any(map(column.entries, table.routes.values())))
    return _grid(table, used, language)


def terminal_table(table: Table, language: str) -> TerminalTable:
    headings, *rows = _compact_grid(table, language)
    shown = TerminalTable(box=box.HORIZONTALS, show_lines=True)
    for heading in headings:
        shown.add_column(heading, overflow="fold")
    for row in rows:
        shown.add_row(*row)
    return shown


def table_json(table: Table) -> str:
    return json.dumps(asdict(plain_table_of(table)), indent=1, ensure_ascii=False)


def write_table(table: Table, path: Path, language: str) -> None:
    suffix = path.suffix.lower()
    if suffix == ".json":
        write_text(path, table_json(table) + "\n")
    elif suffix in (".html", ".htm"):
        write_text(path, _page(table, language))
    elif suffix in (".csv", ".xlsx"):
        with replacing(path) as file:
            (write_csv if suffix == ".csv" else write_xlsx)(file, _grid(table, COLUMNS, language))
    else:
        raise InputError(f"{path}: expected a name that ends in .html, .xlsx, .csv or .json")


def _page(table: Table, language: str) -> str:
    return template(__file__, "interlocking.html", language).render(
        name=table.layout.name,
        diagram=draw(table.layout),
        dangers=[(place, translated(text, language)) for place, text in find_dangers(table)],
        grid=_compact_grid(table, language),
        previews=[sorted(preview_of(table, route).items()) for route in table.routes.values()],
    )
