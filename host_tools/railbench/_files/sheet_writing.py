"""Tables in CSV and XLSX, written so that text stays text."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import BinaryIO

from railbench._files.disk import replacing
from railbench._files.errors import InputError

_LONGEST_XLSX_CELL = 32767
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _is_risky(cell: str) -> bool:
    return cell.lstrip("'").startswith(_FORMULA_STARTS)


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _is_risky(cell) else cell


def write_sheet(path: Path, rows: Sequence[Sequence[str]]) -> None:
    writers = {".csv": write_csv, ".xlsx": write_xlsx}
    if path.suffix.lower() not in writers:
        raise InputError(f"{path}: expected a name that ends in {' or '.join(writers)}")
    with replacing(path) as file:
        writers[path.suffix.lower()](file, rows)


def write_csv(file: BinaryIO, rows: Iterable[Sequence[object]]) -> None:
    """With the mark that tells Excel it is UTF-8, and an apostrophe before any formula."""
    text = io.TextIOWrapper(file, "utf-8-sig", newline="")
    try:
        csv.writer(text).writerows(
            [f"'{cell}" if isinstance(cell, str) and _is_risky(cell) else cell for cell in row]
            for row in rows
        )
    finally:
        text.detach()


def write_xlsx(file: BinaryIO, rows: Sequence[Sequence[str]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    book = Workbook()
    sheet = book.worksheets[0]
    wrapped, bold = Alignment(wrap_text=True, vertical="top"), Font(bold=True)
    for number, row in enumerate(rows, 1):
        for column, text in enumerate(row, 1):
            if len(text) > _LONGEST_XLSX_CELL:
                raise InputError(f"row {number}: a cell is too long for XLSX; write CSV instead")
            spelt_out = ILLEGAL_CHARACTERS_RE.sub(lambda found: repr(found[0])[1:-1], text)
            cell = sheet.cell(number, column, spelt_out)
            cell.data_type, cell.number_format, cell.alignment = "s", "@", wrapped
            if number == 1:
                cell.font = bold
    for column, texts in enumerate(zip(*rows, strict=True), 1):
        width = max(len(text.encode("cp949", "replace")) for text in texts)
        sheet.column_dimensions[get_column_letter(column)].width = min(width + 2, 45)
    sheet.freeze_panes = "B2"
    book.save(file)
