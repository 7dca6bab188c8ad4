"""A log that was saved as a workbook. Its rows go to the readers of text."""

import csv
import io
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from typing import IO

from railbench._capture.formats.columns import as_log_lines
from railbench._capture.formats.text import read_text_capture
from railbench._capture.records import Capture, Record
from railbench._files import Cell, InputError, Worksheet, cell_name, narrow, read_workbook

_LARGEST = 16 << 20
_HEAD_LINES = 200
_BYTES = re.compile(r"(?i)(?<!\w)((0x)?[0-9a-f]{2}[ ,\t]+){3}|\b(?=\d*[a-f])[0-9a-f]{8,}\b")


def read_workbook_log(file: IO[bytes], capture: Capture) -> Iterator[Record]:
    if len(data := file.read(_LARGEST + 1)) > _LARGEST:
        raise InputError(
            f"{capture.path}: larger than {_LARGEST >> 20} MB, the limit for a workbook; "
            "save it as CSV"
        )
    sheet = _log_sheet(read_workbook(capture.path, data, capture.notes).sheets, capture)
    rows = list(_lines(sheet, capture))
    lines = list(as_log_lines(rows[:_HEAD_LINES], iter(rows), capture))
    head = [line for _, line in lines[:_HEAD_LINES]]
    return read_text_capture(head, iter(lines), capture, capture.hints.dates)


def _log_sheet(sheets: list[Worksheet], capture: Capture) -> Worksheet:
    filled = [sheet for sheet in sheets if sheet.rows]
    fitting = [sheet for sheet in filled if _has_bytes(sheet)] or filled
    if not fitting:
        raise InputError(f"{capture.path}: no visible worksheet holds anything")
    if len(fitting) > 1:
        names = ", ".join(sheet.name for sheet in fitting)
        raise InputError(f"{capture.path}: several worksheets may be logs; give --sheet: {names}")
    if others := [sheet.name for sheet in filled if sheet is not fitting[0]]:
        capture.notes.append(f"{capture.path}: worksheets left unread: {', '.join(others)}")
    return fitting[0]


def _has_bytes(sheet: Worksheet) -> bool:
    rows = islice(sheet.rows.values(), _HEAD_LINES)
    return any(_BYTES.search(narrow("\t".join(cells.values()))[:4096]) for cells in rows)


def _lines(sheet: Worksheet, capture: Capture) -> Iterator[tuple[int, str]]:
    columns = sorted({column for cells in sheet.rows.values() for column in cells})
    # Digits that no time in a column has would claim a resolution that the log lacks.
    fine, struck = set(), []
    for number, cells in sheet.rows.items():
        for column, cell in cells.items():
            if not isinstance(cell, Cell):
                continue
            if cell.moment is not None:
                fine |= {column} if "." in cell else set()
            elif cell.fault:
                place = f"{capture.path}: cell {cell_name(number, column)}"
                raise InputError(f"{place} is {cell[:30]!r}: {cell.fault}")
            struck += [cell_name(number, column)] * bool(cell.struck)
    if struck:
        capture.notes.append(
            f"{capture.path}: cells that are struck through count as present: {len(struck)}, "
            f"from {struck[0]}"
        )
    for number, cells in sheet.rows.items():
        texts = [_text(cells.get(column, ""), column in fine) for column in columns]
        line = io.StringIO()
        csv.writer(line, delimiter="\t").writerow(texts)
        yield number, line.getvalue().rstrip("\t\r\n")


def _text(cell: str, has_fraction: bool) -> str:
    """A time is what Excel holds, since its usual formats hide the date or the fraction."""
    moment = cell.moment if isinstance(cell, Cell) else None
    digits = "milliseconds" if has_fraction else "seconds"
    if isinstance(moment, timedelta):
        return (datetime(2000, 1, 1) + moment).time().isoformat(digits)
    if moment and ":" in cell:
        return moment.isoformat(" ", digits)
    if isinstance(cell, Cell) and cell.number and cell.number % 1:
        return f"{cell.number:.9f}".rstrip("0")
    return " ".join(cell.split())
