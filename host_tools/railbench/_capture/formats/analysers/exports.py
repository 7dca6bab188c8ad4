"""The tables that Saleae Logic 1 and 2 and DSView export, with a character to a row."""

import csv
import re
from collections.abc import Callable, Iterator

from railbench._capture.formats.analysers.characters import error_in, records_of
from railbench._capture.formats.analysers.rows import Row
from railbench._capture.formats.analysers.times import parse_time
from railbench._capture.formats.text import Lines
from railbench._capture.records import Capture, Record
from railbench._files import InputError

Cells = dict[str, str]  # by heading
Found = Iterator[tuple[str, str, str]]  # a row's characters: the channel, the text and any error

_SALEAE = re.compile(
    r"time\[s\],(value,parityerror,framingerror|analyzername,decodedprotocolresult)$"
    r"|(?=.*\btype\b)(?=.*\bstart_time\b)(name|type|start_time),"
)
_DSVIEW = re.compile(r"id,time\[[mun]?s\],")
_UNITS_NS = {"time[s]": 10**9, "start_time": 10**9, "time[ms]": 10**6, "time[us]": 1000}
_UNITS_NS |= {"time[ns]": 1}
_WITH_ERROR = re.compile(r"(.+?) *\(?((?:framing|parity)(?: error)?(?: (?:&|and) \w+)? error)\)?")
_NOT_DATA = re.compile(r"(start|stop|parity) ?bit", re.IGNORECASE)


def _plain(headings: str) -> str:
    return re.sub('[ "\ufeff]', "", re.sub("[;\t]", ",", headings)).lower()


def is_saleae(head: list[str]) -> bool:
    return bool(head and _SALEAE.match(_plain(head[0][:1000])))


def is_dsview(head: list[str]) -> bool:
    return bool(head and _DSVIEW.match(_plain(head[0][:1000])))


def read_saleae(lines: Lines, capture: Capture) -> Iterator[Record]:
    return records_of(_rows(lines, capture, _saleae), capture, marks_hex=True)


def read_dsview(lines: Lines, capture: Capture) -> Iterator[Record]:
    return records_of(_rows(lines, capture, _dsview), capture)


def _saleae(cells: Cells) -> Found:
    if "Value" in cells:
        marked = [name for name in ("Framing Error", "Parity Error") if cells[name].strip()]
        yield "", cells["Value"], error_in(marked[0]) if marked else ""
    elif text := cells.get("Decoded Protocol Result"):
        name = cells["Analyzer Name"].strip()
        if not re.match("SPI|I2C|CAN", name):
            found = _WITH_ERROR.fullmatch(text)
            yield (name, found[1], error_in(found[2])) if found else (name, text, "")
    elif cells.get("type") == "data" and not cells.get("ack"):  # I2C has data too
        said = cells.get("error", "").strip()
        error = error_in(said) or ("" if said.lower() in ("", "false") else "error")
        if not cells.get("data") and not error:
            raise ValueError("it has no data; export the UART's data, in hex")
        yield cells.get("name", ""), cells.get("data", ""), error


def _dsview(cells: Cells) -> Found:
    for name, text in list(cells.items())[2:]:
        if text and "uart" in name.lower() and "bits" not in name.lower():
            name = re.sub(r":? ?RX/TX.*|: ?(warnings?|breaks?)$|( warnings?| breaks?)$", "", name)
            if not _NOT_DATA.match(text):
                error = error_in(text)
                yield name, "" if error else text, error


def _rows(lines: Lines, capture: Capture, read: Callable[[Cells], Found]) -> Iterator[Row]:
    rest = iter(lines)
    _, first = next(rest)
    mark = max(",;\t", key=first.count)
    headings = [each.strip(' "\ufeff') for each in next(csv.reader([first], delimiter=mark))]
    stamp = next((each for each in headings if _plain(each) in _UNITS_NS), "")
    if not stamp:
        raise InputError(f"{capture.path}: line 1: no column of times")
    # Only Logic 2 quotes its cells. Elsewhere, a quotation mark or a comma may be the character.
    is_quoted = "start_time" in headings
    unit_ns = _UNITS_NS[_plain(stamp)]
    for number, line in rest:
        if not line.strip() or line == first:
            continue
        try:
            if is_quoted:
                if line.count('"') % 2 and '"""' not in line:  # the character is a new line
                    line += "\n" + next(rest, (0, ""))[1]
                elif line.count('"') % 2:  # or a quotation mark that was not doubled
                    line = line.replace('"""', '""""')
                cells = next(csv.reader([line], delimiter=mark))
            else:
                cells = [_unquoted(cell) for cell in line.split(mark, len(headings) - 1)]
            if len(cells) != len(headings):
                raise ValueError(f"expected {len(headings)} cells, got {len(cells)}")
            row = dict(zip(headings, cells, strict=True))
            time = parse_time(row[stamp], unit_ns)
            yield from (Row(time, number, *found) for found in read(row))
        except (ValueError, KeyError, csv.Error) as error:
            capture.damage = capture.damage or f"line {number}: {error}"
            return


def _unquoted(cell: str) -> str:
    is_quoted = len(cell) > 2 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"') if is_quoted else cell
