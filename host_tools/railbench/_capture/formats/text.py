"""Text captures: the logs of stations, terminals and monitors, plain hex, and hex dumps."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from railbench._capture.formats.hex import Rows, has_hex, parse_row, starts_dump
from railbench._capture.formats.stamps import (
    DATE_ALONE,
    SECONDS,
    STAMP,
    AmbiguousDateError,
    Calendar,
    DateOrder,
)
from railbench._capture.formats.tags import LEADING_TAGS, TAGS, Channels, has_direction
from railbench._capture.records import SECOND, Capture, Record
from railbench._files import InputError

Lines = Iterable[tuple[int, str]]

_COMMENTS = ("#", "//")
_PADDING = " \t,;\"'\x1a\ufeff\xa0□"  # SSCOM ends what it sent with the square
COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_BRACKETED_BYTES = re.compile(r"(?i)(?:\{[0-9a-f]{2}\} ?|<[0-9a-f]{2}> ?)+|(?:\[[0-9a-f]{2}\]){3,}")
# Six digits may be a date.
_LINE_NUMBER = re.compile(
    r"""(?![\[(]?[1-9]\d{5}\b) (?: \d{1,7}[.:)]? | \[\d{1,7}\] | \(\d{1,7}\) ) [\s,;|"]+
    (?= \[ | \d{4}[-/.년] | \d{8}\s | \d\d?[-/.]\d\d?[-/.]\d{4} | \d\d?:\d\d:\d\d
    | CH | COM | [TR]X )""",
    re.VERBOSE,
)
_DATE = r"(?:19|20)\d\d[-/. ]*\d\d?[-/. ]*\d\d?"
_RULE = re.compile(r"[-=*_~+ ]{2,}|```\w*")
_EVENT = re.compile(
    r"""\b(?: (?:dis|re)?connect | open | clos | start | stop | end | log | session | baud | paus
    | resum )(?:e|e?d|ing|ped|ging|ion)?\b | \b(?: RTS | CTS | DTR | DSR | RI | BRK | Q-[TR]X )\b
    | CD\ +(?:in)?active | empty> | \btio\ v\d | Press\ ctrl
    | 시작 | 종료 | 연결 | 열[기림] | 닫[기힘]""",
    re.VERBOSE | re.IGNORECASE,
)
_LENGTH = re.compile(r"\d{1,3}")
_LAST_DIRECTION = re.compile(r"[\s,;|]+[(\[]?([TR]X|송신|수신)[)\]]?$")
_MODBUS_ASCII = re.compile(r"(?:^|\s)(:(?:[0-9A-F]{2}){3,})$")
_MOST_EVENTS_NAMED = 5
_TOOLS = {
    "socat": r"^[<>] \d{4}/.* length=\d+ from=",
    "jpnevulator": r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{6}:(?: \S+)?$",
    "pyserial": r"^\d{6}\.\d{3} [TR]X +0000 ",
    "SSCOM": "[→←][◇◆]",
    "Serial Port Monitor": r"\] (?:Written|Read) data\b",
    "HHD Serial Monitor": r"^(?:Request|Answer): .* seconds\)",
    "Docklight": r"^\d\d?[./]\d\d?[./]\d{4} [\d:]+\.\d+ \[[TR]X\] - ",
    "PuTTY": "=~= PuTTY log ",
}


class NoHexError(InputError):
    """The file is text, and spells no bytes."""


class _Line(NamedTuple):
    stamp: re.Match[str] | None
    tags: str
    data: str


def _split(line: str, form: re.Pattern[str] | None) -> _Line:
    """`form` is how the file writes its times."""
    start = number.end() if form is STAMP and (number := _LINE_NUMBER.match(line)) else 0
    leading = LEADING_TAGS.match(line, start)
    assert leading
    if not (form and (stamp := form.match(line, leading.end()))):
        return (
            _Line(None, leading[0], line[leading.end() :]) if not start else _Line(None, "", line)
        )
    tags = TAGS.match(line, stamp.end())
    assert tags
    marks, data = f"{leading[0]} {tags[1]}", line[tags.end() :]
    if not tags[1] and (last := _LAST_DIRECTION.search(data, max(0, len(data) - 8))):
        return _Line(stamp, f"{marks} {last[1]}", data[: last.start()])
    return _Line(stamp, marks, data)


def _content(lines: Lines) -> Iterator[tuple[int, str]]:
    for number, line in lines:
        if not line.isascii():
            line = unicodedata.normalize("NFKC", line)
        if "\x1b" in line:
            line = COLOUR.sub("", line)
        if line.rstrip().endswith(("}", ">", "]")):
            line = _without_brackets(line)
        if (line := line.strip(_PADDING)) and not line.startswith(_COMMENTS):
            yield number, line


def _without_brackets(line: str) -> str:
    """Only at the line's end, and not in a column of text."""
    for run in _BRACKETED_BYTES.finditer(line):
        if not line[run.end() :].strip() and not has_hex(line):
            return line[: run.start()] + re.sub(r"\W+", " ", run[0])
    return line


def _is_event(text: str) -> bool:
    """What a terminal says of itself or of the port."""
    return bool(_EVENT.search(text)) and not re.search(
        r"(?i)^[0-9a-f]{2} |\b[0-9a-f]{2}( [0-9a-f]{2}){2}\b", text
    )


def _has_bytes(text: str) -> bool:
    """Perhaps after an offset or a row number."""
    numbered = re.match(r"\d\w*\W+(?=(?:\w\w ){3})", text)
    return has_hex(text) or starts_dump(text) or bool(numbered and has_hex(text[numbered.end() :]))


def _may_be_heading(text: str) -> bool:
    """A number alone is the length of what follows."""
    return bool(_LENGTH.fullmatch(text)) or not _has_bytes(text)


def _headings(lines: list[_Line]) -> list[_Line]:
    """The times that stand on a line of their own, above their bytes. One alone may be a title."""
    found = [
        line
        for line, below in pairwise(lines)
        if line.stamp and _may_be_heading(line.data) and not below.stamp and _has_bytes(below.data)
        if has_direction(line.tags) or not _is_event(line.stamp.string)
    ]
    is_sure = len(found) > 1 or any(
        has_direction(line.tags)
        or (line.stamp and re.match(_TOOLS["jpnevulator"], line.stamp.string))
        for line in found
    )
    return found if is_sure else []


def _stamp_form(sample: list[str]) -> re.Pattern[str] | None:
    for form in (STAMP, SECONDS):
        lines = [_split(line, form) for line in sample]
        stamped = [line for line in lines if line.stamp and _has_bytes(line.data)] or _headings(
            lines
        )
        # Ten digits may also be five bytes, but those would not stay close on every line.
        whole = [int(s["s"]) for line in stamped if (s := line.stamp) and "." not in s[0]]
        if form is SECONDS and whole:
            is_steady = all(0 <= b - a < 10**6 for a, b in pairwise(whole))
            if not is_steady or 2 * len(whole) <= len(sample):
                continue
        if stamped:
            return form
    return None


class _Reader:
    """Reads one file's lines, in order. Its layout is told from `sample`, the first of them."""

    def __init__(self, sample: list[str], capture: Capture, dates: DateOrder | None) -> None:
        self.calendar = Calendar(dates)
        self.form = _stamp_form(sample)
        lines = [_split(line, self.form) for line in sample]
        headings = _headings(lines)
        filled = [line for line in lines if line.stamp and _has_bytes(line.data)]
        filled = [line for line in filled if line not in headings]
        self._is_headed = len(headings) > len(filled)
        if self._is_headed or not self.form:
            self.rows = Rows([line.data for line in lines if not line.stamp])
        else:
            self.rows = Rows([line.data for line in filled])
        if self._is_headed:
            tags = [(_heading_tags(line.tags, line.data), -1) for line in headings]
        else:
            tags = [(line.tags, _size(line.data)) for line in (filled if self.form else lines)]
        self._channels = Channels(tags, capture.tool == "socat")
        self._is_modbus = _is_modbus_ascii(sample)
        self._time_ns: int | None = None if self.form else 0
        self._channel = ""
        self._due: int | None = None  # the bytes still to come under the latest heading

        stamps = [line.stamp for line in (headings if self._is_headed else filled) if line.stamp]
        fractions = [stamp["fraction"] or "" for stamp in stamps]
        # socat 1.7.4 pads its microseconds to nine digits.
        is_padded = capture.tool == "socat" and all(f[:-6] == "000" for f in fractions)
        self._decimals = 6 if is_padded else 9
        if self.form:
            capture.resolution_ns = SECOND // 10 ** min(self._decimals, _digits_in_use(fractions))

    def read(self, line: str) -> Record | None:
        """None for a line that only says when and where those below it were heard."""
        stamp, tags, text = _split(line, self.form)
        if stamp and self._is_headed and _may_be_heading(text):
            self._read_heading(stamp, _heading_tags(tags, text))
            return None
        if not stamp and self.form and (self._time_ns is None or not self._may_go_on(text)):
            raise ValueError("expected a time, such as [2014/12/09 00:56:02]")
        channel = self._channels.name(tags) if stamp or tags else self._channel
        if self._is_modbus and (frame := _MODBUS_ASCII.search(line)):
            data = frame[1].encode() + b"\r\n"
        else:
            data = self.rows.read(text, channel)
        if stamp:
            self._time_ns = self.calendar.time_ns(stamp, self._decimals)
        if self._due is not None:
            self._due -= len(data)
        self._channel = channel
        return Record(self._time_ns or 0, data, channel) if data or stamp or not tags else None

    def _may_go_on(self, text: str) -> bool:
        """Whether this can be the rest of a long line that was wrapped."""
        return self._is_headed or _has_bytes(text)

    def _read_heading(self, stamp: re.Match[str], tags: str) -> None:
        if not has_direction(tags) and _is_event(stamp.string):
            raise ValueError("expected hex")
        missing, length = self._due, re.search(r"\blength=(\d{1,9})", tags)
        self._time_ns = self.calendar.time_ns(stamp, self._decimals)
        self._channel, self._due = self._channels.name(tags), int(length[1]) if length else None
        if missing:
            raise ValueError("the bytes above are not as many as their length says")


def _heading_tags(tags: str, text: str) -> str:
    return tags if _LENGTH.fullmatch(text) else f"{tags} {text}"


def _digits_in_use(fractions: list[str]) -> int:
    """Milliseconds are often printed with three more zeros."""
    used = max(len(fraction.rstrip("0")) for fraction in fractions)
    printed = max(map(len, fractions))
    return min(printed, max(used, 3)) if len(set(fractions)) >= 8 else printed


def _size(text: str) -> int:
    return len(parse_row(text)) if has_hex(text) else -1


def _is_modbus_ascii(sample: list[str]) -> bool:
    frames = [found[1] for line in sample if (found := _MODBUS_ASCII.search(line))]
    sound = [frame for frame in frames if not sum(bytes.fromhex(frame[1:])) % 256]
    return 2 * max(len(sound), sum(frame in sample for frame in frames)) > len(sample)


def read_text_capture(
    head: list[str], lines: Lines, capture: Capture, dates: DateOrder | None
) -> Iterator[Record]:
    """The form is told from `head`, the file's first lines."""
    sample = [line for _, line in _content(enumerate(head)) if not _RULE.fullmatch(line)]
    signs = (t for t, sign in _TOOLS.items() if any(re.search(sign, s[:200]) for s in sample))
    capture.tool = next(signs, capture.tool)
    reader = _Reader(
        [line for line in sample if not DATE_ALONE.fullmatch(line[:99])], capture, dates
    )
    if capture.tool == "socat" and not reader.form:
        raise InputError(
            f"{capture.path}: socat -v has put dots in place of bytes; record with socat -x"
        )
    if _is_modbus_ascii(sample) and not reader.form:
        raise NoHexError(
            f"{capture.path}: lines of a colon and hex are an ASCII protocol's own frames, such as "
            "Modbus ASCII, and not a hex log; give a --profile, which `railbench detect` writes"
        )
    if not reader.rows.has_bytes:
        nearest = _first_fault(_content(islice(lines, len(head))))
        raise NoHexError(
            f"{capture.path}: not a capture: no line is hex, or a log line such as "
            f"[2014/12/09 00:56:02] [CH08 TX] 02 00 ...{nearest}"
        )
    capture.format = "log" if reader.form else "hex"
    return _records(lines, reader, capture)


def _first_fault(lines: Lines) -> str:
    """Of a line that was meant to hold bytes."""
    for number, line in lines:
        stamp, _, text = _split(line, STAMP)
        if re.match(r"[- ]*(\d{1,3} ){3}", text) and re.search(r"\b\d{3}\b", text):
            return f"; line {number} seems to be in decimal"
        if stamp and re.search("<(STX|ETX|NUL)>", line):
            return f"; line {number} shows its bytes as ASCII, so save the log as hex"
        if _looks_like_data(line):
            try:
                parse_row(text)
            except ValueError as error:
                return f"; line {number}: {error}"
    return ""


def _looks_like_data(line: str) -> bool:
    """Tells a damaged first line from a title."""
    text = _split(line, STAMP).data.lower()
    if re.search(r"\b[0-9a-f]{2}( [0-9a-f]{2}){3}\b", text):
        return True
    text = re.sub(rf"{_DATE}|0x|\W", "", text)
    digits = len(re.findall("[0-9a-f]", text))
    return digits >= 10 and digits > 0.8 * len(text)


def _records(lines: Lines, reader: _Reader, capture: Capture) -> Iterator[Record]:
    last, faults, first_fault, events = None, 0, "", 0
    for number, line in _content(lines):
        if len(line) < 60 and (date := DATE_ALONE.fullmatch(line)):  # it would pass for four bytes
            reader.calendar.begin_day(date[1])
            if not reader.form:
                capture.notes.append(f"{capture.path}: line {number}: taken as a title")
            continue
        if _RULE.fullmatch(line):
            continue
        try:
            record = reader.read(line)
        except AmbiguousDateError as error:
            capture.damage = f"line {number}: {error}"
            return
        except ValueError as error:
            if not last and not _looks_like_data(line):
                capture.notes.append(f"{capture.path}: line {number}: taken as a title")
            elif _is_event(_split(line, reader.form).data) or "PuTTY log" in line:
                if (events := events + 1) <= _MOST_EVENTS_NAMED:
                    more = ", as are any more such" * (events == _MOST_EVENTS_NAMED)
                    capture.notes.append(f"{capture.path}: line {number}: taken as a remark{more}")
            else:
                faults += 1
                first_fault = first_fault or f"line {number}: {error}"
                capture.damage = first_fault + f", and {faults - 1} more lines" * (faults > 1)
                if last:
                    yield Record(last.time_ns, b"", last.channel, f"line {number} is unreadable")
        else:
            if record:
                yield (last := record)
