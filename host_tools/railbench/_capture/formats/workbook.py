"""A log that was saved as a workbook. Its rows go to the readers of text."""

import csv
import io
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice, takewhile
from typing import IO

from railbench._capture.formats.analysers import exports
from railbench._capture.formats.columns import as_log_lines
from railbench._capture.formats.text import read_text_capture
from railbench._capture.records import Capture, Record
from railbench._files import Cell, InputError, Worksheet, cell_name, narrow, read_workbook

_LARGEST = 16 << 20
_HEAD_LINES = 200
_HEX = re.compile(r"(?i)(?=.*\d)(?:0x)?[0-9a-f][0-9a-fxh, ]*|[a-f]{2}")
_PACKED = re.compile(r"(?i)(?=\d*[a-f])(?=[a-f]*\d)(?:[0-9a-f]{2}){3,}")
_BYTES = re.compile(r"(?i)(?<!\w)((0x)?[0-9a-f]{2}[ ,\t]+){3}|\b(?=\d*[a-f])[0-9a-f]{8,}\b")


def read_workbook_log(file: IO[bytes], capture: Capture) -> Iterator[Record]:
    if len(data := file.read(_LARGEST + 1)) > _LARGEST:
        raise InputError(
            f"{capture.path}: larger than {_LARGEST >> 20} MB, the limit for a workbook; "
            "save it as CSV"
        )
    sheet = _log_sheet(read_workbook(capture.path, data, capture.notes).sheets, capture)
    rows = list(_lines(sheet, capture))
    first = [line for _, line in rows[:1]]
    if exports.is_saleae(first) or exports.is_dsview(first):
        raise InputError(
            f"{capture.path}: a logic analyser's export that was saved as a workbook, where Excel "
            "may have rounded its times and changed its bytes; give the CSV that the analyser wrote"
        )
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


def _above_the_data(sheet: Worksheet) -> Iterator[dict[int, str]]:
    rows = sheet.rows.values()
    return takewhile(lambda cells: not any(map(_HEX.fullmatch, cells.values())), rows)


def _columns_to_read(sheet: Worksheet, capture: Capture) -> list[int]:
    """Past the last heading there may be more bytes, or remarks."""
    rows = sheet.rows.values()
    last = max((max(cells) for cells in _above_the_data(sheet) if len(cells) > 1), default=None)
    columns = {column for cells in rows for column in cells}
    if last is None:
        return sorted(columns)
    more = {n for cells in rows for n, cell in cells.items() if n > last and _HEX.fullmatch(cell)}
    if remarks := sorted(n for n in columns - more if n > last):
        names = ", ".join(cell_name(1, n)[:-1] for n in remarks)
        capture.notes.append(f"{capture.path}: columns with no heading left unread: {names}")
    return sorted(columns - set(remarks))


def _refuse_lost_zeros(sheet: Worksheet, capture: Capture) -> None:
    """Excel keeps 02011A03, but makes a number of 02010303."""
    rows = sheet.rows.items()
    packed = {n for _, cells in rows for n, cell in cells.items() if _PACKED.fullmatch(cell)}
    for number, cells in rows:
        for column in packed & cells.keys():
            if cells[column].isdecimal() and len(cells[column]) % 2:
                raise InputError(
                    f"{capture.path}: cell {cell_name(number, column)} is {cells[column][:30]}: "
                    "Excel has made a number of it, and dropped a leading 0"
                )


def _restore_zeros(texts: list[str]) -> None:
    """Where a time is followed only by one byte to a cell, Excel has made 2 of 02."""
    start = next((at + 1 for at, text in enumerate(texts) if ":" in text), len(texts))
    rest = [text for text in texts[start:] if text]
    if len(rest) > 3 and all(len(text) <= 2 and _HEX.fullmatch(text) for text in rest):
        texts[start:] = [text and text.zfill(2) for text in texts[start:]]


def _decimals(text: str) -> int:
    return len(text.partition(".")[2])


def _lines(sheet: Worksheet, capture: Capture) -> Iterator[tuple[int, str]]:
    columns = _columns_to_read(sheet, capture)
    _refuse_lost_zeros(sheet, capture)
    # Digits that no time in a column has would claim a resolution that the log lacks.
    fine, struck = set(), []
    for number, cells in sheet.rows.items():
        for column, cell in cells.items():
            if column not in columns or not isinstance(cell, Cell):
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
    has_header = any(len(cells) > 1 for cells in _above_the_data(sheet))
    for number, cells in sheet.rows.items():
        texts = [_text(cells.get(column, ""), column in fine) for column in columns]
        if not has_header:
            _restore_zeros(texts)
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
    if (
        isinstance(cell, Cell)
        and cell.number
        and round(cell.number, _decimals(cell)) != cell.number
    ):
        return f"{cell.number:.9f}".rstrip("0")
    return " ".join(cell.split())
