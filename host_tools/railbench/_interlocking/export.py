"""The table for a terminal, and as HTML, DXF, XLSX, CSV and JSON."""

import json
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from rich import box
from rich.table import Table as TerminalTable

from railbench._files import InputError, replacing, write_csv, write_text, write_xlsx
from railbench._interlocking.columns import COLUMNS, Column, used_columns
from railbench._interlocking.dangers import find_dangers
from railbench._interlocking.diagram import as_svg, plan_of, preview_of
from railbench._interlocking.library import plain_table_of
from railbench._interlocking.plan.ruled import ruled_table
from railbench._interlocking.table import Route, Table
from railbench._output import template, translated


def _grid(table: Table, columns: tuple[Column, ...], language: str) -> list[list[str]]:
    rows = ([column.cell(route, language) for column in columns] for route in table.routes.values())
    return [[column.heading(language) for column in columns], *rows]


def terminal_table(table: Table, language: str) -> TerminalTable:
    headings, *rows = _grid(table, used_columns(table.routes.values()), language)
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
    elif suffix == ".dxf":
        _write_dxf(table, path, language)
    elif suffix in (".csv", ".xlsx"):
        with replacing(path) as file:
            (write_csv if suffix == ".csv" else write_xlsx)(file, _grid(table, COLUMNS, language))
    else:
        raise InputError(f"{path}: expected a name that ends in .html, .dxf, .xlsx, .csv or .json")


def shown_cells(table: Table, language: str) -> dict[str, Any]:
    """The headings and rows. A cell is a list of names that must not break, or else a sentence."""
    columns = used_columns(table.routes.values())

    def cell(column: Column, route: Route) -> str | list[str]:
        if column.key == "conditional":
            return [translated(entry, language) for entry in column.entries(route)]
        return column.cell(route, language) if column.key == "remarks" else column.entries(route)

    rows = [[cell(column, route) for column in columns] for route in table.routes.values()]
    return {"headings": [column.heading(language) for column in columns], "rows": rows}


def _page(table: Table, language: str) -> str:
    plan = plan_of(table.layout, language=language)
    return template(__file__, "interlocking.html", language).render(
        name=table.layout.name,
        diagram=as_svg(plan, table.layout.name),
        box=plan.box,
        dangers=[(place, translated(text, language)) for place, text in find_dangers(table)],
        previews=[preview_of(table, route) for route in table.routes.values()],
        **shown_cells(table, language),
    )


def _write_dxf(table: Table, path: Path, language: str) -> None:
    if not find_spec("ezdxf"):
        raise InputError(f"{path}: DXF needs the extra `dxf`: run `pip install ezdxf`")
    from railbench._interlocking.plan.dxf import as_dxf

    ruled = ruled_table(**shown_cells(table, language))
    write_text(path, as_dxf(plan_of(table.layout, language=language).above(ruled)))
