"""Text captures: station logs, plain hex, and hex dumps with offsets."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from railbench._capture.formats.hex import Dump, has_hex, parse_hex, starts_dump
from railbench._capture.formats.stamps import STAMP, AmbiguousDateError, Calendar, DateOrder
from railbench._capture.records import SECOND, Capture, Record
from railbench._files import InputError

Lines = Iterable[tuple[int, str]]

_COMMENTS = ("#", "//")
_PADDING = " \t,;\"'\x1a\ufeff\xa0"
_BARE_TAG = r"""(?:(?:CH|COM)[ _-]?\d+|[TR]XD?|송신|수신)\b [\s,;"'|:>]*"""
_TAGS = re.compile(
    rf"""[\]\s,;"'|]* ( (?: \[[^\]]*\] [\s,;"'|:]* | {_BARE_TAG} )* )""", re.VERBOSE | re.IGNORECASE
)
# Before the time, a bracket with a year, a colon or no letter belongs to the stamp.
_LEADING_TAGS = re.compile(
    rf"""(?: \[ (?=[^\W\d]) (?![^\]]*\d{{4}}) [^\]:]* \] [\s,;"'|:]* | {_BARE_TAG} )*""",
    re.VERBOSE | re.IGNORECASE,
)
_LENGTH_TAG = re.compile(r"\[\s*(\d{1,9})\s*(?:bytes?|B)?\s*\]\W*$", re.IGNORECASE)
_DATE = r"(?:19|20)\d\d[-/. ]*\d\d?[-/. ]*\d\d?"
_DATE_ALONE = re.compile(r"\W*(?:19|20)\d\d([-/.]) ?\d\d?\1 ?\d\d?\W*")


class NoHexError(InputError):
    """The file is text, and spells no bytes."""


class _LogLine(NamedTuple):
    stamp: re.Match[str]
    tags: str
    data: str


def _split(line: str) -> _LogLine | None:
    leading = _LEADING_TAGS.match(line)
    assert leading
    if not (stamp := STAMP.match(line, leading.end())):
        return None
    tags = _TAGS.match(line, stamp.end())
    assert tags
    return _LogLine(stamp, f"{leading[0]} {tags[1]}", line[tags.end() :])


def _states_its_length(line: _LogLine) -> bool:
    length = _LENGTH_TAG.search(line.tags)
    return bool(length and int(length[1]) == len(parse_hex(line.data)))


def _content(lines: Lines) -> Iterator[tuple[int, str]]:
    for number, line in lines:
        if (line := line.strip(_PADDING)) and not line.startswith(_COMMENTS):
            yield number, line


class _Log:
    def __init__(self, sample: list[_LogLine], dates: DateOrder | None) -> None:
        self._calendar = Calendar(dates)
        self._has_lengths = 2 * sum(map(_states_its_length, sample)) > len(sample)
        self._channels: dict[str, str] = {}
        self._last: Record | None = None

    def __call__(self, line: str) -> Record:
        if not (parts := _split(line)):
            if self._last and has_hex(line):  # the rest of a long line that was wrapped
                return self._last._replace(data=parse_hex(line))
            raise ValueError("expected a time, such as [2014/12/09 00:56:02]")
        stamp, tags, text = parts
        data = parse_hex(text)
        if (channel := self._channels.get(tags)) is None:
            channel = self._channels[tags] = self._channel(tags)
        self._last = Record(self._calendar.time_ns(stamp), data, channel)
        return self._last

    def _channel(self, tags: str) -> str:
        if self._has_lengths:
            tags = _LENGTH_TAG.sub("", tags)
        name = tags.upper().replace("송신", "TX").replace("수신", "RX")
        return " ".join(re.findall(r"[^\s\[\],;\"'|:>]+", name))


def read_text_capture(
    head: list[str], lines: Lines, capture: Capture, dates: DateOrder | None
) -> Iterator[Record]:
    """The form is told from `head`, the file's first lines."""
    sample = [line for _, line in _content(enumerate(head))]
    if log := [parts for line in sample if (parts := _split(line)) and has_hex(parts.data)]:
        decimals = max(len(parts.stamp["fraction"] or "") for parts in log)
        capture.format, capture.resolution_ns = "log", SECOND // 10**decimals
        return _records(lines, _Log(log, dates), capture)
    if any(map(starts_dump, sample[:5])):
        read = Dump().read
    elif any(map(has_hex, sample)):
        read = parse_hex
    else:
        raise NoHexError(
            f"{capture.path}: not a capture: no line is hex, or a log line such as "
            "[2014/12/09 00:56:02] [CH08 TX] 02 00 ..."
        )
    capture.format = "hex"
    return _records(lines, lambda line: Record(0, read(line)), capture)


def _looks_like_data(line: str) -> bool:
    """Tells a damaged first line from a title."""
    text = (parts.data if (parts := _split(line)) else line).lower()
    if re.search(r"\b[0-9a-f]{2}( [0-9a-f]{2}){3}\b", text):
        return True
    text = re.sub(rf"{_DATE}|0x|\W", "", text)
    digits = len(re.findall("[0-9a-f]", text))
    return digits >= 10 and digits > 0.8 * len(text)


def _records(lines: Lines, parse: Callable[[str], Record], capture: Capture) -> Iterator[Record]:
    record, faults, first_fault = None, 0, ""
    for number, line in _content(lines):
        if len(line) < 30 and _DATE_ALONE.fullmatch(line):  # it would pass for four bytes
            capture.notes.append(f"{capture.path}: line {number}: taken as a title")
            continue
        try:
            record = parse(line)
        except AmbiguousDateError as error:
            capture.damage = f"line {number}: {error}"
            return
        except ValueError as error:
            if not record and not _looks_like_data(line):
                capture.notes.append(f"{capture.path}: line {number}: taken as a title")
                continue
            faults += 1
            first_fault = first_fault or f"line {number}: {error}"
            capture.damage = first_fault + (f", and {faults - 1} more lines" if faults > 1 else "")
            if record:
                yield Record(record.time_ns, b"", record.channel, f"line {number} is unreadable")
        else:
            yield record
