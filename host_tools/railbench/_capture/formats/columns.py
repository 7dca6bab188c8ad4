"""A log that was saved as a table. Its header says which cell is which, in any order."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from railbench._capture.formats.stamps import STAMP
from railbench._capture.formats.text import Lines
from railbench._capture.records import Capture
from railbench._files import DELIMITERS, InputError, header_notes, heading_keys

_COLUMNS = {
    "date": ("날짜", "일자"),
    "time": ("timestamp", "date time", "시각", "시간", "일시"),
    "channel": ("ch", "port", "채널", "포트"),
    "direction": ("dir", "tx rx", "방향", "송수신"),
    "data": ("hex", "hex data", "raw", "raw data", "데이터", "전문"),
}
_LAST_HEADER_LINE = 30
_LONGEST_HEADER = 4096
_MOST_LINES_IN_A_ROW = 100


class _Header(NamedTuple):
    line: str
    delimiter: str
    headings: list[str]
    keys: list[str | None]


def as_log_lines(head: Sequence[tuple[int, str]], lines: Lines, capture: Capture) -> Lines:
    """`lines` as a recorder would have written them, if `head` has a header."""
    for number, line in head[:_LAST_HEADER_LINE]:
        for delimiter in DELIMITERS:
            headings = _cells(line[:_LONGEST_HEADER], delimiter)
            keys = heading_keys(headings, _COLUMNS)
            if "data" in keys and len(set(keys) - {None}) > 1:
                capture.notes += header_notes(capture.path, number, headings, keys)
                return _rewritten(lines, number, _Header(line, delimiter, headings, keys), capture)
    return lines


def _cells(line: str, delimiter: str) -> list[str]:
    csv.field_size_limit(max(csv.field_size_limit(), len(line)))
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _rows(lines: Lines, header_number: int) -> Iterator[tuple[int, str]]:
    """A quoted cell may run over lines."""
    rest = iter(lines)
    for number, line in rest:
        if number > header_number and not line.startswith("#") and line.count('"') % 2:
            for _, more in islice(rest, _MOST_LINES_IN_A_ROW):
                line += " " + more
                if more.count('"') % 2:
                    break
        yield number, line


def _rewritten(
    lines: Lines, header_number: int, header: _Header, capture: Capture
) -> Iterator[tuple[int, str]]:
    is_first, last_stamp = True, ""
    for number, line in _rows(lines, header_number):
        if number < header_number or line.startswith("#"):
            yield number, line
        elif line != header.line and any(cells := _cells(line, header.delimiter)):
            row = dict(zip(header.keys, cells, strict=False))
            data = " ".join([row.get("data", ""), *cells[len(header.keys) :]])
            stamp, tag = (
                re.sub(r"[\[\]]", "", " ".join(row.get(key, "") for key in keys)).strip()
                for keys in (("date", "time"), ("channel", "direction"))
            )
            if is_first and (stamp or tag) and not STAMP.match(stamp):
                raise InputError(
                    f"{capture.path}: line {number}: {stamp[:30]!r} is not a time with seconds, "
                    "such as 2014/12/09 00:56:02"
                )
            is_first, last_stamp = False, stamp or last_stamp
            yield number, f"[{last_stamp}] [{tag}] {data}" if stamp or tag else data
