"""Text captures: station logs, plain hex, and hex dumps with offsets."""

import re
from collections.abc import Callable, Iterable, Iterator

from railbench._errors import InputError
from railbench.capture._records import SECOND, Capture, Record
from railbench.capture._stamps import STAMP, AmbiguousDateError, Calendar, DateOrder

Lines = Iterable[tuple[int, str]]

_COMMENTS = ("#", "//")
_PADDING = " \t,;\"'\x1a\ufeff\xa0"
_CHANNEL = re.compile(
    r"""[\]\s,;"'|]* (
        (?: \[[^\]]*\] [\s,;"'|:]* | (?:(?:CH|COM)[ _-]?\d+|[TR]XD?|송신|수신)\b [\s,;"'|:>]* )*
    )""",
    re.VERBOSE | re.IGNORECASE,
)
_DUMP_START = re.compile(r"0{4,8}(:|  )|0{6,8} ")
_DUMP_LINE = re.compile(
    r"([0-9a-f]{4,8})(?::((?: [0-9a-f]{2,4}\b)+)|:?((?: {1,2}[0-9a-f]{2}(?= |$)){1,16})|$)",
    re.IGNORECASE,
)


def parse_hex(text: str) -> bytes:
    """Raises ValueError, which names the word at fault."""
    try:
        return bytes.fromhex(text)
    except ValueError:
        data = bytearray()
    text = re.split("#|//", text)[0].lower()
    for word in re.findall(r"[^\s,;:\"'|-]+", re.sub(r"(0x|\\x)", r" \1", text)):
        digits = re.sub(r"^(0x|\\x)|h$", "", word)
        try:
            data += bytes.fromhex(digits if digits == word else digits.zfill(2))
        except ValueError:
            raise ValueError(f"{word[:20]!r} is not hex in pairs of digits") from None
    return bytes(data)


def _content(lines: Lines) -> Iterator[tuple[int, str]]:
    for number, line in lines:
        if (line := line.strip(_PADDING)) and not line.startswith(_COMMENTS):
            yield number, line


class _Log:
    def __init__(self, dates: DateOrder | None) -> None:
        self._calendar = Calendar(dates)
        self._channels: dict[str, str] = {}
        self._last: Record | None = None

    def __call__(self, line: str) -> Record:
        stamp = STAMP.match(line)
        if not stamp:
            if self._last and _has_hex(line):  # the rest of a long line that was wrapped
                return self._last._replace(data=parse_hex(line))
            raise ValueError("expected a time, such as [2014/12/09 00:56:02]")
        tag = _CHANNEL.match(line, stamp.end())
        assert tag
        data = parse_hex(line[tag.end() :])
        channel = self._channels.get(tag[1])
        if channel is None:
            name = tag[1].upper().replace("송신", "TX").replace("수신", "RX")
            channel = self._channels[tag[1]] = " ".join(re.findall(r"[^\s\[\],;\"'|:>]+", name))
        self._last = Record(self._calendar.time_ns(stamp), data, channel)
        return self._last


def _hex(line: str) -> Record:
    return Record(0, parse_hex(line))


class _Dump:
    def __init__(self) -> None:
        self._offset = 0

    def __call__(self, line: str) -> Record:
        found = _DUMP_LINE.match(line)
        if not found:
            raise ValueError("expected an offset and hex")
        expected, offset = self._offset, int(found[1], 16)
        data = bytes.fromhex(found[2] or found[3] or "")
        self._offset = offset + len(data)
        if offset not in (0, expected):
            raise ValueError(f"the offset is {offset:x} where {expected:x} was due")
        return Record(0, data)


def _has_hex(text: str) -> bool:
    try:
        return bool(parse_hex(text))
    except ValueError:
        return False


def read_text_capture(
    head: list[str], lines: Lines, capture: Capture, dates: DateOrder | None
) -> Iterator[Record]:
    """The form is told from `head`, the file's first lines."""
    sample = [line for _, line in _content(enumerate(head))]
    stamps = [stamp for line in sample if (stamp := STAMP.match(line))]
    tags = ((s, _CHANNEL.match(s.string, s.end())) for s in stamps)
    stamps = [stamp for stamp, tag in tags if tag and _has_hex(stamp.string[tag.end() :])]
    parse: Callable[[str], Record]
    if stamps:
        capture.format, parse = "log", _Log(dates)
        capture.resolution_ns = SECOND // 10 ** max(len(s["fraction"] or "") for s in stamps)
    elif any(_DUMP_START.match(line) and _DUMP_LINE.match(line) for line in sample[:5]):
        capture.format, parse = "hex", _Dump()
    elif any(map(_has_hex, sample)):
        capture.format, parse = "hex", _hex
    else:
        raise InputError(
            f"{capture.path}: not a capture: no line is hex, or a log line such as "
            "[2014/12/09 00:56:02] [CH08 TX] 02 00 ..."
        )
    return _records(lines, parse, capture)


def _records(lines: Lines, parse: Callable[[str], Record], capture: Capture) -> Iterator[Record]:
    record, faults, first_fault = None, 0, ""
    for number, line in _content(lines):
        try:
            record = parse(line)
        except AmbiguousDateError as error:
            capture.damage = f"line {number}: {error}"
            return
        except ValueError as error:
            if not record and not re.search(r"\b[0-9a-f]{2}( [0-9a-f]{2}){3}\b", line.lower()):
                capture.notes.append(f"{capture.path}: line {number}: taken as a title")
                continue
            faults += 1
            first_fault = first_fault or f"line {number}: {error}"
            capture.damage = first_fault + (f", and {faults - 1} more lines" if faults > 1 else "")
            if record:
                yield Record(record.time_ns, b"", record.channel, f"line {number} is unreadable")
        else:
            yield record
