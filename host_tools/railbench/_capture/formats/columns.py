"""A log that was saved as a table. Its header says which cell is which, in any order."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import islice, pairwise, zip_longest
from typing import NamedTuple

from railbench._capture.formats.hex import has_hex, parse_row
from railbench._capture.formats.stamps import DATE_ALONE, STAMP
from railbench._capture.formats.text import COLOUR, Lines
from railbench._capture.records import Capture
from railbench._files import DELIMITERS, MILLISECONDS, InputError, header_notes, heading_keys

_COLUMNS = {
    "date": ("날짜", "일자"),
    "time": ("timestamp", "date time", "시각", "시간", "일시"),
    "channel": ("ch", "port", "채널", "포트"),
    "direction": ("dir", "tx rx", "방향", "송수신"),
    "data": ("hex", "hex data", "raw", "raw data", "데이터", "전문"),
}
_ENDINGS = {
    "date": re.compile(r"\w+ ?(?:일자|날짜)|\w+[ _]date", re.IGNORECASE),
    "time": re.compile(r"\w+ ?(?:시각|시간|일시)|(?!delta)\w+[ _]time(?:stamp)?", re.IGNORECASE),
    "channel": re.compile(r"(?:채널|포트|channel|port|ch)[ _]?(?:명|번호|name|no\.?)|회선", re.I),
    "direction": re.compile(r"(?:송\W?수신|송신\W수신)? ?(?:구분|방향)?(?<=.)|rx\W?tx", re.I),
    "data": re.compile(r"[\w/]+ ?(?:데이터|전문)|\w+[ _]data|frame|packet|프레임|패킷", re.I),
}
_TIME_UNIT = re.compile(rf"[(\[_ ]({'|'.join(MILLISECONDS)}) ?[)\]]?$", re.IGNORECASE)
_UNIT = re.compile(rf"\([^()]*\)$|(?<=.)\[[^\[\]]*\]$|{_TIME_UNIT.pattern}", re.IGNORECASE)
_BYTE, _NUMBER = "one byte", "row number"
_BYTE_HEADING = re.compile(r"(?:b|d|byte|data|바이트|데이터)?[ _]?(\d{1,3})", re.IGNORECASE)
_NUMBER_HEADING = re.compile(r"no\.?|#|index|line|번호|순번|연번", re.IGNORECASE)
_DITTOS = ("", '"', "〃", "상동")
_LAST_HEADER_LINE = 30
_LONGEST_HEADER = 4096
_MOST_LINES_IN_A_ROW = 100


class _Header(NamedTuple):
    lines: tuple[str, ...]
    delimiter: str
    headings: list[str]
    keys: list[str | None]


def as_log_lines(head: Sequence[tuple[int, str]], lines: Lines, capture: Capture) -> Lines:
    """`lines` as a recorder would have written them, if `head` has a header."""
    for at, (number, line) in enumerate(head[:_LAST_HEADER_LINE]):
        below = head[at + 1][1] if at + 1 < len(head) else ""
        for delimiter in DELIMITERS:
            if header := _header(line, below, delimiter):
                rows = [_cells(t, delimiter) for _, t in head[at + len(header.lines) :]]
                capture.notes += (f"{capture.path}: {note}" for note in _settle(header, rows))
                known = [None if key == _NUMBER else key for key in header.keys]
                named = [
                    "" if key == _BYTE else text
                    for text, key in zip(header.headings, known, strict=True)
                ]
                once = [None if key == _BYTE else key for key in known]
                capture.notes += header_notes(capture.path, number, named, once)
                return _rewritten(lines, number, header, capture)
    return lines


def _header(line: str, below: str, delimiter: str) -> _Header | None:
    headings, lower = (_cells(text[:_LONGEST_HEADER], delimiter) for text in (line, below))
    keys, lines = _keys(headings), [line]
    if not any(keys) or any(map(STAMP.match, headings)):
        return None
    is_data = any(STAMP.match(cell) or (len(cell) > 4 and has_hex(cell)) for cell in lower)
    is_ruler = len(filled := [c for c in lower if c]) > 3 and _counts_up(filled)
    if filled and all(re.fullmatch(r"\(\w+\)|\[\w+\]", cell) for cell in filled) and not is_data:
        headings = [" ".join(pair).strip() for pair in zip_longest(headings, lower, fillvalue="")]
        lines.append(below)
    elif is_ruler or (not is_data and set(_keys(lower)) - {None, _BYTE}):
        if len(set(keys) - {None}) < 2 and len([cell for cell in headings if cell]) < 2:
            return None  # a title
        pairs = list(zip_longest(headings, lower, fillvalue=""))
        headings = [low if _keys([low])[0] not in (None, _BYTE) else up or low for up, low in pairs]
        keys = _keys(headings)
        lines.append(below)
    if "data" not in keys and keys.count(_BYTE) > 2:
        keys[keys.index(_BYTE)] = "data"
    if "data" not in keys or len(set(keys) - {None, _BYTE}) < 2:
        return None
    # Columns of one byte each follow the data's heading, under none or under the same again.
    is_in_data = False
    for at, key in enumerate(keys):
        if is_in_data and (not headings[at] or headings[at] == headings[at - 1] or key == _BYTE):
            keys[at] = _BYTE
        else:
            is_in_data = key == "data"
            keys[at] = None if key == _BYTE else key
    return _Header(tuple(lines), delimiter, headings, keys)


def _settle(header: _Header, rows: list[list[str]]) -> Iterator[str]:
    """Drops the columns that `rows` show not to be what they seemed, and says so."""

    def column(at: int) -> list[str]:
        return [row[at] for row in rows if row[at:] and row[at]]

    def has_runs(at: int) -> bool:
        return any(has_hex(cell) and len(parse_row(cell)) > 2 for cell in column(at))

    keys = header.keys
    if has_runs(keys.index("data")):
        width = max(map(len, rows))
        header.headings.extend([""] * (width - len(keys)))
        keys += [_BYTE] * (width - len(keys))
        for at in [at for at, key in enumerate(keys) if key == _BYTE and not has_runs(at)]:
            keys[at] = None
            if column(at) and not header.headings[at]:
                yield f"column {at + 1} has no heading, and is left unread"
    if "time" in keys:
        heading = header.headings[at := keys.index("time")]
        times = [Decimal(time) for cell in column(at) if (time := _seconds(cell, heading))]
        if sum(b < a for a, b in pairwise(times)) > max(1, len(times) / 10):
            keys[at] = None
            yield f"{heading!r} does not rise from row to row, so it is not used as the time"


def _counts_up(cells: list[str]) -> bool:
    numbers = [int(found[1]) for cell in cells if (found := _BYTE_HEADING.fullmatch(cell))]
    return numbers in (list(range(len(cells))), list(range(1, len(cells) + 1)))


def _keys(headings: list[str]) -> list[str | None]:
    """A heading that only ends as ours does, as 수신시각, counts if no other takes its place."""
    bare = [_UNIT.sub("", heading).strip() for heading in headings]
    keys = heading_keys(bare, _COLUMNS)
    for at, heading in enumerate(bare):
        if _BYTE_HEADING.fullmatch(heading):
            keys[at] = _BYTE
        elif _NUMBER_HEADING.fullmatch(heading):
            keys[at] = _NUMBER
    for key, ending in _ENDINGS.items():
        fits = [at for at, text in enumerate(bare) if not keys[at] and ending.fullmatch(text)]
        if key not in keys and len(fits) == 1:
            keys[fits[0]] = key
    return keys


def _cells(line: str, delimiter: str) -> list[str]:
    csv.field_size_limit(max(csv.field_size_limit(), len(line)))
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [unicodedata.normalize("NFKC", COLOUR.sub("", cell)).strip() for cell in cells]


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


def _data(header: _Header, cells: list[str]) -> str:
    keyed = zip_longest(header.keys, cells, fillvalue=_BYTE)
    parts = [cell for key, cell in keyed if key in ("data", _BYTE) and cell not in ("", "-", _BYTE)]
    is_bytewise = all(len(part) <= 2 for part in parts) and (len(parts) > 1 or _BYTE in header.keys)
    return " ".join(part.zfill(2) if is_bytewise else part for part in parts)  # Excel drops the 0


def _seconds(cell: str, heading: str) -> str | None:
    """A number is a time only under a heading that gives its unit."""
    unit = _TIME_UNIT.search(heading)
    if not unit or not re.fullmatch(r"\d{1,16}(\.\d{1,9})?", cell):
        return None
    scale = Decimal(str(MILLISECONDS[unit[1].lower()])).normalize()
    seconds = (Decimal(cell) * scale).scaleb(-3)
    whole, _, fraction = f"{seconds:f}".partition(".")
    return f"{whole}.{fraction[:9] or 0}"


def _rewritten(
    lines: Lines, header_number: int, header: _Header, capture: Capture
) -> Iterator[tuple[int, str]]:
    is_first, last_stamp = True, ""
    above = {"time": "", "channel": "", "direction": ""}
    heading = dict(zip(header.keys, header.headings, strict=True)).get("time", "")
    for number, line in _rows(lines, header_number):
        if number < header_number or line.startswith("#"):
            yield number, line
        elif line not in header.lines and any(cells := _cells(line, header.delimiter)):
            row = {k: re.sub(r"[\[\]]", "", c) for k, c in zip(header.keys, cells, strict=False)}
            date, data = row.get("date", ""), _data(header, cells)
            if not data and DATE_ALONE.fullmatch(alone := "".join(cells)):
                yield number, alone
                continue
            # A blank cell, or a ditto mark, repeats the one above.
            above |= {key: row[key] for key in above if row.get(key, "") not in _DITTOS}
            seconds = _seconds(above["time"], heading)
            stamp = f"{'' if date in _DITTOS else date} {seconds or above['time']}".strip()
            tags = "".join(f"[{above[key]}] " for key in ("channel", "direction") if above[key])
            is_timed = STAMP.match(stamp) or (seconds and not date)
            if is_first and (stamp or (tags and heading)) and not is_timed:
                raise InputError(
                    f"{capture.path}: line {number}: {stamp[:30]!r} is not a time with seconds, "
                    "such as 2014/12/09 00:56:02"
                )
            is_first = False
            last_stamp = stamp = stamp or last_stamp
            yield number, f"[{stamp}] {tags}{data}" if stamp else tags + data
