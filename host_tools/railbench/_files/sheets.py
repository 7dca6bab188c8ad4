"""Tables in CSV and in workbooks, read as people save them."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from math import isfinite
from pathlib import Path
from typing import NamedTuple

from railbench._files.cells import Cell, Cells, Worksheet, cell_name, narrow, refuse_past_limit
from railbench._files.disk import read_bytes, text_of
from railbench._files.errors import InputError
from railbench._files.headings import (
    ANY_UNIT,
    HEX_WORDS,
    MILLISECONDS,
    REMARKS,
    Header,
    HeaderFinder,
    Heading,
    folded,
    header_notes,
)
from railbench._files.sheet_writing import unguarded
from railbench._files.workbooks import may_be_workbook, read_workbook

DELIMITERS = ",;\t|"
_END = "end"  # an added last row, which an unclosed quotation swallows
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_MONTH = "(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_SAVED_DATE = re.compile(
    rf"0?(\d\d?)월 ?0?(\d\d?)일|20\d\d-0?(\d\d?)-0?(\d\d?)|\d\d?-{_MONTH}|{_MONTH}-\d\d"
)
_SAVED_NUMBER = re.compile(r"\d(\.\d*)?E\+\d\d+")
_FOOTNOTE = re.compile(r"(?i)※|\* |(주|비고|참고|notes?|remarks?) ?\d? ?[:)]")
_DASHES = ("-", "--", "\N{HANGUL LETTER EU}")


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


def sheet_hint(place: str, other: str) -> str:
    """For two rows that clash: they may be two versions of one table."""
    is_one_sheet = place.rpartition(": row ")[0] == other.rpartition(": row ")[0]
    return "" if is_one_sheet else " in another worksheet; choose one with --sheet"


class _Wanted(NamedTuple):
    required: Sequence[str]
    numbers: Mapping[str, str]
    codes: Sequence[str]


def read_sheet(
    path: Path,
    columns: Mapping[str, Sequence[str]],
    required: Sequence[str],
    numbers: Mapping[str, str] | None = None,
    codes: Sequence[str] = (),
) -> Sheet:
    """`columns` gives each column's other headings. The header is the first row with `required`.

    `numbers` are read for their value, each in its unit of time, in ANY_UNIT or in none. The rest
    are read as shown, and `codes` among them in ASCII.
    Every visible worksheet that has the header is read.
    """
    data, wanted = read_bytes(path), _Wanted(required, numbers or {}, codes)
    finder, sheet = HeaderFinder(columns, required, wanted.numbers), Sheet([], [])
    problem = f"{path}: no header row with the columns {', '.join(required)}"
    if not may_be_workbook(data):
        for delimiter, text, widths in _csv_readings(path, data):
            if header := finder.find(text.rows, str(path)):
                _refuse_unclear_text(path, text, header, widths, wanted, delimiter)
                return _Table(str(path), text, header, wanted).read()
        raise NoHeaderError(problem)

    book = read_workbook(path, data, sheet.notes)
    tables = {}
    for each in book.sheets:
        place = f"{path}: sheet {each.name}" if book.has_several else str(path)
        if header := finder.find(each.rows, place):
            tables[each.name] = _Table(place, each, header, wanted)
    if not tables:
        hint = f"; --sheet reads a hidden worksheet: {', '.join(book.hidden)}"
        raise NoHeaderError(problem + hint * bool(book.hidden))
    filled = {name: table for name, table in tables.items() if table.has_body} or tables
    for table in filled.values():
        rows, notes = table.read()
        sheet.rows.extend(rows)
        sheet.notes.extend(notes)
    if len(filled) > 1:
        sheet.notes.append(f"{path}: worksheets read as one: {', '.join(filled)}; --sheet picks")
    if others := [each.name for each in book.sheets if each.rows and each.name not in filled]:
        sheet.notes.append(f"{path}: worksheets left unread: {', '.join(others)}")
    return sheet


class _Table:
    def __init__(self, place: str, sheet: Worksheet, header: Header, wanted: _Wanted) -> None:
        self._place, self._sheet, self._header, self._wanted = place, sheet, header, wanted
        self._notes: list[str] = []
        self.has_body = max(sheet.rows) > header.numbers[-1]

    def read(self) -> Sheet:
        (first, *_), headings = self._header
        grid, notes, rows = self._sheet.rows, self._notes, []
        notes += [f"{self._place}: row {n}: taken as a title" for n in grid if n < first]
        texts, keys = [h.text for h in headings.values()], [h.key for h in headings.values()]
        notes += header_notes(self._place, first, texts, keys)
        ours = {column: heading for column, heading in headings.items() if heading.key}
        repeats, beside, hidden = [grid[n] for n in self._header.numbers], [], []
        for number, cells in grid.items():
            if number <= self._header.numbers[-1]:
                continue
            place = f"{self._place}: row {number}"
            if cells in repeats or self._is_no_entry(cells, ours):
                notes.append(f"{place}: holds no entry")
                continue
            entry = {str(h.key): self._text(number, n, h) for n, h in ours.items()}
            rows.append(Row(place, entry))
            beside += [
                cell_name(number, n) for n in cells if n not in headings and _is_own(cells, n)
            ]
            hidden += [str(number)] * (number in self._sheet.hidden_rows)
        for what, found in (
            ("cells with no heading left unread", beside),
            ("hidden rows read", hidden),
        ):
            if found:
                more = f" and {len(found) - 5} more" * (len(found) > 5)
                notes.append(f"{self._place}: {what}: {', '.join(found[:5])}{more}")
        return Sheet(rows, notes)

    def _is_no_entry(self, cells: Cells, ours: dict[int, Heading]) -> bool:
        """It has nothing in our columns, or only a banner across them or a footnote."""
        texts = [cells[n] for n in ours if n in cells and narrow(cells[n]) not in _DASHES]
        if len(texts) > 1:
            return isinstance(texts[0], Cell) and all(text is texts[0] for text in texts)
        return not texts or bool(_FOOTNOTE.match(narrow(texts[0])))

    def _text(self, number: int, column: int, heading: Heading) -> str:
        cell, key = self._sheet.rows[number].get(column, ""), str(heading.key)
        required, numbers, codes = self._wanted
        if not cell or key == REMARKS:
            return cell
        if narrow(cell) in _DASHES:
            return "-" if key in required else ""
        place = f"{self._place}: row {number}: cell {cell_name(number, column)}"
        if isinstance(cell, Cell) and cell.struck:
            self._notes.append(f"{place}: {cell.struck} is struck through, but counts as present")
        value = cell.number if isinstance(cell, Cell) and key in numbers else None
        fault = cell.fault if isinstance(cell, Cell) else ""
        if value is None and (cause := fault or ("" if key in numbers else _saved_fault(cell))):
            problem = f"{place}: the {key} is {cell[:30]!r}: {cause}"
            problem += "; format the column as Text and type it again" * cause.startswith("Excel")
            if fault or key in required:
                raise InputError(problem)
            self._notes.append(problem)
        if key not in numbers and key not in codes:
            return cell
        text = narrow(cell)
        if heading.aside in HEX_WORDS and re.fullmatch("[0-9A-Fa-f]+", text):
            return f"0x{text}"
        if value is not None and not re.match(r"0x|.*\d ?[a-z초분]+$", text):
            text = f"{value:.15g}"
        if (unit := numbers.get(key)) and unit != ANY_UNIT:
            return _in_unit(text, heading, unit, place)
        return text.replace(",", "") if _THOUSANDS.fullmatch(text) else text


def _is_own(cells: Cells, column: int) -> bool:
    """And not the rest of a merged cell to its left."""
    cell = cells[column]
    return not (isinstance(cell, Cell) and cell.span and cell.span.left < column)


def _saved_fault(text: str) -> str:
    """In text, only its look tells what Excel did before it saved."""
    if found := _SAVED_DATE.fullmatch(text):
        typed = "-".join(filter(None, found.groups()))
        return "Excel has made a date of it" + f", perhaps of {typed}" * bool(typed)
    return "Excel has made a number of it" if _SAVED_NUMBER.fullmatch(text) else ""


def _in_unit(text: str, heading: Heading, unit: str, place: str) -> str:
    found = re.fullmatch(r"([\d.,]+(?:[eE][-+]?\d+)?) ?([^\d\s]*)", text)
    if not found or (found[2] and folded(found[2]) not in MILLISECONDS):
        return text
    if (given := folded(found[2]) or heading.aside or unit) not in MILLISECONDS:
        raise InputError(f"{place}: {heading.text} is not in a unit of time, such as ms or s")
    digits = found[1].replace(",", "") if _THOUSANDS.fullmatch(found[1]) else found[1]
    with suppress(ValueError):
        return f"{float(digits) * MILLISECONDS[given] / MILLISECONDS[unit]:.12g}"
    return text


def _refuse_unclear_text(
    path: Path, text: Worksheet, header: Header, widths: dict[int, int], wanted: _Wanted, mark: str
) -> None:
    width = max(widths[number] for number in header.numbers)
    # Where semicolons part the cells, a comma is often the decimal mark.
    numeric = [n for n, h in header.headings.items() if h.key in wanted.numbers and mark == ";"]
    for number, cells in text.rows.items():
        if number <= header.numbers[-1]:
            continue
        place = f"{path}: row {number}"
        if max(cells) >= width:
            raise InputError(f"{place}: more cells than headings; quote a cell that has separators")
        for cell in (cells.get(n, "") for n in numeric):
            if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
                either = " or ".join(cell.replace(",", each) for each in ("", "."))
                raise InputError(f"{place}: {cell} may be {either}; write one of those")


def _csv_readings(path: Path, data: bytes) -> Iterator[tuple[str, Worksheet, dict[int, int]]]:
    """With each delimiter: the filled cells, and how many cells each row has in all."""
    text = text_of(data, path).rstrip("\x1a") + "\n" + _END
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    problem = ""
    for delimiter in DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        sheet, widths, count = Worksheet(""), {}, 0
        for row in reader:
            number = reader.line_num
            refuse_past_limit(count := count + len(row), f"{path}: row {number}")
            if cells := {n: unguarded(each.strip()) for n, each in enumerate(row) if each.strip()}:
                sheet.rows[number], widths[number] = cells, len(row)
        number, last = sheet.rows.popitem()
        if last == {0: _END}:
            yield delimiter, sheet, widths
        else:
            start = number - sum(cell.count("\n") for cell in last.values())
            problem = f"{path}: row {start}: a quotation mark is never closed"
    if problem:
        raise InputError(problem)
