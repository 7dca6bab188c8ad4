"""Tables in CSV and XLSX, read as people save them and written so that text stays text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from math import isfinite
from pathlib import Path
from typing import BinaryIO, NamedTuple

from railbench._errors import InputError
from railbench._files import read_bytes, replacing, text_of

_LARGEST_UNPACKED = 200 << 20
_LAST_HEADER_ROW = 30
_LONGEST_XLSX_CELL = 32767
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

_Grid = list[tuple[int, list[str]]]


class Row(NamedTuple):
    place: str
    cells: dict[str, str]  # by column; a column that the file lacks is absent

    def number(self, column: str) -> float | None:
        """In decimal, or in hex with 0x. None for an empty cell."""
        text = self.cells.get(column, "").replace(" ", "")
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
    """For matching words in any case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", text).casefold()


def read_sheet(path: Path, columns: Mapping[str, Sequence[str]], required: Sequence[str]) -> Sheet:
    """`columns` gives each column's other headings. The header is the first row with `required`."""
    keys = {folded(heading): key for key, more in columns.items() for heading in (key, *more)}
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted workbook; save it as XLSX or CSV")
    grids = _worksheets(path, data) if data.startswith(b"PK\3\4") else _csv_readings(path, data)
    for grid in grids:
        grid = [(number, cells) for number, cells in grid if any(cells)]
        for at, (_, cells) in enumerate(grid[:_LAST_HEADER_ROW]):
            header = [keys.get(folded(cell)) for cell in cells]
            if set(required) <= set(header):
                return _below_header(path, grid, at, header)
    raise NoHeaderError(f"{path}: no header row with the columns {', '.join(required)}")


def _below_header(path: Path, grid: _Grid, at: int, header: list[str | None]) -> Sheet:
    number, headings = grid[at]
    for key in filter(None, header):
        if header.count(key) > 1:
            raise InputError(f"{path}: row {number}: two columns are headed {key}")
    notes = [f"{path}: row {number}: taken as a title" for number, _ in grid[:at]]
    if unknown := [text for text, key in zip(headings, header, strict=True) if text and not key]:
        notes.append(f"{path}: columns left unread: {', '.join(unknown)}")
    rows = []
    for number, cells in grid[at + 1 :]:
        place = f"{path}: row {number}"
        if any(cells[len(header) :]):
            raise InputError(f"{place}: more cells than headings; quote a cell that has separators")
        cells += [""] * (len(header) - len(cells))
        entry = {key: cell for key, cell in zip(header, cells, strict=False) if key}
        if cells == headings or not any(entry.values()):
            notes.append(f"{place}: holds no entry")
        else:
            rows.append(Row(place, entry))
    return Sheet(rows, notes)


def _csv_readings(path: Path, data: bytes) -> Iterator[_Grid]:
    text = text_of(data, path)
    csv.field_size_limit(len(text) + 1)
    problem = ""
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            yield [(reader.line_num, [_unguarded(cell.strip()) for cell in row]) for row in reader]
        except csv.Error as error:
            problem = f"{path}: row {reader.line_num}: {error}"
    if problem:
        raise InputError(problem)


def _worksheets(path: Path, data: bytes) -> list[_Grid]:
    from openpyxl import load_workbook

    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if sum(part.file_size for part in parts) > _LARGEST_UNPACKED:
            raise InputError(f"{path}: unpacks to over {_LARGEST_UNPACKED >> 20} MB, the limit")
        with (
            warnings.catch_warnings(action="ignore"),
            closing(load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book,
        ):
            grids = []
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # writers often misstate them
                rows = enumerate(sheet.iter_rows(values_only=True), 1)
                grids.append([(n, [_as_text(value) for value in row]) for n, row in rows if row])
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
