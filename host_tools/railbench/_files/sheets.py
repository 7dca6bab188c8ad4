"""Tables in CSV and XLSX, read as people save them and written so that text stays text."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from math import isfinite
from pathlib import Path
from typing import BinaryIO, NamedTuple

from railbench._files.disk import read_bytes, replacing, text_of
from railbench._files.errors import InputError

DELIMITERS = ",;\t|"
_LARGEST_UNPACKED = 200 << 20
_MOST_CELLS = 5_000_000
_LAST_HEADER_ROW = 30
_LONGEST_XLSX_CELL = 32767
_END = "end"  # an added last row, which an unclosed quotation swallows
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

_Grid = list[tuple[int, list[str]]]


class Row(NamedTuple):
    place: str
    cells: dict[str, str]  # by column; a column that the file lacks is absent

    def number(self, column: str) -> float | None:
        """In decimal, or in hex with 0x. None for an empty cell."""
        text = unicodedata.normalize("NFKC", self.cells.get(column, "")).replace(" ", "")
        text = text.replace("\N{MINUS SIGN}", "-")
        with suppress(ValueError, OverflowError):
            if not text:
                return None
            number = float(int(text, 16) if text.lower().startswith("0x") else text)
            if isfinite(number):
                return number
        raise InputError(
            f"{self.place}: {column} {text[:20]!r} is not a number, such as 1.5 or 0x1A"
        )


class NoHeaderError(InputError):
    pass


class Sheet(NamedTuple):
    rows: list[Row]
    notes: list[str]  # what was passed over


def folded(text: str) -> str:
    """For matching words in any case, width, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text)).casefold()


def heading_keys(headings: list[str], columns: Mapping[str, Sequence[str]]) -> list[str | None]:
    keys = {folded(heading): key for key, more in columns.items() for heading in (key, *more)}
    return [keys.get(folded(heading)) for heading in headings]


def header_notes(path: Path, row: int, headings: list[str], keys: list[str | None]) -> list[str]:
    """Names the columns that are not ours, and refuses two that mean the same."""
    for key, count in Counter(filter(None, keys)).items():
        if count > 1:
            raise InputError(f"{path}: row {row}: two columns are headed {key}")
    unknown = [text for text, key in zip(headings, keys, strict=True) if text and not key]
    return [f"{path}: columns left unread: {', '.join(unknown)}"] if unknown else []


def read_sheet(path: Path, columns: Mapping[str, Sequence[str]], required: Sequence[str]) -> Sheet:
    """`columns` gives each column's other headings. The header is the first row with `required`."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted workbook; save it as XLSX or CSV")
    book = _worksheets(path, data) if data.startswith(b"PK\3\4") else {}
    for grid in book.values() or _csv_readings(path, data):
        for at, (_, cells) in enumerate(grid[:_LAST_HEADER_ROW]):
            header = heading_keys(cells, columns)
            if set(required) <= set(header):
                sheet = _below_header(path, grid, at, header)
                if others := [name for name, other in book.items() if other and other is not grid]:
                    sheet.notes.append(f"{path}: worksheets left unread: {', '.join(others)}")
                return sheet
    raise NoHeaderError(f"{path}: no header row with the columns {', '.join(required)}")


def _below_header(path: Path, grid: _Grid, at: int, header: list[str | None]) -> Sheet:
    number, headings = grid[at]
    notes = [f"{path}: row {number}: taken as a title" for number, _ in grid[:at]]
    notes += header_notes(path, number, headings, header)
    rows, positions = [], {key: n for n, key in enumerate(header) if key}
    for number, cells in grid[at + 1 :]:
        place = f"{path}: row {number}"
        if any(cells[len(header) :]):
            raise InputError(f"{place}: more cells than headings; quote a cell that has separators")
        entry = {key: cells[n] if n < len(cells) else "" for key, n in positions.items()}
        if cells == headings or not any(entry.values()):
            notes.append(f"{place}: holds no entry")
        else:
            rows.append(Row(place, entry))
    return Sheet(rows, notes)


def _csv_readings(path: Path, data: bytes) -> Iterator[_Grid]:
    text = text_of(data, path).rstrip("\x1a") + "\n" + _END
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    problem = ""
    for delimiter in DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows = ((reader.line_num, [_unguarded(cell.strip()) for cell in row]) for row in reader)
        *grid, (number, last) = _filled(path, rows)
        if last == [_END]:
            yield grid
        else:
            start = number - sum(cell.count("\n") for cell in last)
            problem = f"{path}: row {start}: a quotation mark is never closed"
    if problem:
        raise InputError(problem)


def _filled(path: Path, rows: Iterable[tuple[int, list[str]]]) -> _Grid:
    grid, count = [], 0
    for number, cells in rows:
        if (count := count + len(cells)) > _MOST_CELLS:
            raise InputError(f"{path}: row {number}: over {_MOST_CELLS:,} cells, the limit")
        if any(cells):
            grid.append((number, cells))
    return grid


def _worksheets(path: Path, data: bytes) -> dict[str, _Grid]:
    from openpyxl import load_workbook

    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if sum(part.file_size for part in parts) > _LARGEST_UNPACKED:
            raise InputError(f"{path}: unpacks to over {_LARGEST_UNPACKED >> 20} MB, the limit")
        with (
            warnings.catch_warnings(action="ignore"),
            closing(load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book,
        ):
            grids = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # writers often misstate them
                rows = enumerate(sheet.iter_rows(values_only=True), 1)
                grids[sheet.title] = _filled(path, ((n, [*map(_as_text, row)]) for n, row in rows))
            return grids
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path}: not a readable XLSX workbook ({error})") from None


def _as_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).strip()


def _is_risky(cell: str) -> bool:
    return cell.lstrip("'").startswith(_FORMULA_STARTS)


def _unguarded(cell: str) -> str:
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
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    book = Workbook()
    sheet = book.worksheets[0]
    wrapped, bold = Alignment(wrap_text=True, vertical="top"), Font(bold=True)
    for number, row in enumerate(rows, 1):
        for column, text in enumerate(row, 1):
            if len(text) > _LONGEST_XLSX_CELL:
                raise InputError(f"row {number}: a cell is too long for XLSX; write CSV instead")
            cell = sheet.cell(number, column, text)
            cell.data_type, cell.number_format, cell.alignment = "s", "@", wrapped
            if number == 1:
                cell.font = bold
    for column, texts in enumerate(zip(*rows, strict=True), 1):
        width = max(len(text.encode("cp949", "replace")) for text in texts)
        sheet.column_dimensions[get_column_letter(column)].width = min(width + 2, 45)
    sheet.freeze_panes = "B2"
    book.save(file)
