"""Bytes written as hex: plainly, or as a dump with offsets and a column of text."""

import re
from collections.abc import Sequence
from itertools import pairwise

_OFFSET = re.compile(r"(?:0x)?([0-9a-f]{4,16})h?(:| -(?= )|(?=\s)|$)", re.IGNORECASE)
_BYTE = re.compile(r"(?:[ \t]{1,2}|-| - )([0-9a-f]{2})(?=[\s-]|$)", re.IGNORECASE)
# Only after a colon: `hexdump` and `od -x`, which have none, swap the bytes of each word.
_WORD = re.compile(r"(?:[ \t]{1,2}|-| - )((?:[0-9a-f]{2}){1,4})(?=[\s-]|$)", re.IGNORECASE)
_PAIR = re.compile(r"[ \t:-]*([0-9a-f]{2})(?=[\s|-]|$)", re.IGNORECASE)
_ROW_NUMBER = re.compile(r"""(\d{1,9})([\s,;:.)|"]+)(\w*)(\W*)""")
_LAST_REMARK = re.compile(
    r"(?i)\s[(\[](?:\d+ ?(?:bytes?|바이트)|len[ =:]+\d+|(?:crc )?(?:ok|ng|error)|정상|오류)[)\]]$"
)
_WIDEST_DUMP = 256
_LONGEST_REPEAT = 16 << 20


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


def before_text_column(text: str) -> bytes | None:
    """The bytes of a line that shows them again as text, if the two agree."""
    at, data = 0, b""
    while len(data) < _WIDEST_DUMP and (pair := _PAIR.match(text, at)):
        at, data = pair.end(), data + bytes.fromhex(pair[1])
        rest = text[at:].strip()
        if not rest or len(rest) > len(data) + 4:
            continue
        is_apart = text.startswith(("  ", "\t", " \t", " |"), at)
        if (is_apart or not _PAIR.match(text, at)) and _is_text_column(rest, data):
            return data
        # What a code page makes of the upper bytes cannot be checked.
        if is_apart and not rest.isascii() and not data.isascii() and not _PAIR.match(text, at):
            return data
    return None


def parse_row(text: str) -> bytes:
    """Hex, with or without a column of text."""
    try:
        return parse_hex(text)
    except ValueError:
        if data := before_text_column(text):
            return data
        if remark := _LAST_REMARK.search(text[-44:]):
            return parse_hex(text.removesuffix(remark[0]))
        if re.match(r"(?i)(?:[0-9a-f]{2} +)+(?: {2}|\t)\S*\.", text):
            raise ValueError("the column of text does not show the bytes beside it") from None
        raise


def has_hex(text: str) -> bool:
    try:
        return bool(parse_row(text))
    except ValueError:
        return False


def starts_dump(line: str) -> bool:
    offset = _OFFSET.match(line)
    if not offset or int(offset[1], 16):
        return False
    is_long = len(offset[1]) > 4 and offset.end() < len(line)
    return is_long or bool(_group(offset).match(line, offset.end()))


def _group(offset: re.Match[str]) -> re.Pattern[str]:
    return _WORD if offset[2] == ":" else _BYTE


def _is_text_column(text: str, data: bytes) -> bool:
    """The column can itself look like hex."""
    shown = "".join(chr(byte) if 32 <= byte < 127 else "." for byte in data)
    text, shown = (re.sub(r"[\s,;|\"']", "", each) for each in (text, shown))
    return text in (shown, f"({shown})", f"[{shown}]")


def _are_numbered(rows: Sequence[str]) -> bool:
    """A first word that counts up is a row number, unless it is written as the bytes are."""
    found = [match for row in rows if (match := _ROW_NUMBER.match(row))]
    if len(found) < 2 or len(found) < 0.9 * len(rows):
        return False
    steps = [int(b[1]) - int(a[1]) for a, b in pairwise(found)]
    return steps.count(1) >= 0.9 * len(steps) and any(map(_is_set_apart, found))


def _are_counted(rows: Sequence[str]) -> bool:
    """A first word that counts the bytes is no byte, unless a length byte would look the same."""
    found = [
        match
        for row in rows
        if (match := _ROW_NUMBER.match(row)) and has_hex(rest := row[match.end(2) :])
        if len(parse_row(rest)) == int(match[1])
    ]
    return len(found) >= max(2, 0.9 * len(rows)) and any(
        int(row[1]) > 9 or _is_set_apart(row) for row in found
    )


def _is_set_apart(number: re.Match[str]) -> bool:
    return len(number[1]) != len(number[3]) or bool(number[4] and number[2] != number[4])


class Rows:
    """Reads the bytes of one file's lines, which are laid out as those of `sample`."""

    def __init__(self, sample: Sequence[str]) -> None:
        numbered = [row for row in sample if row[:1].isdigit()]
        self._are_numbered = _are_numbered(numbered) or _are_counted(numbered)
        self._is_dump = not self._are_numbered and any(map(starts_dump, sample[:5]))
        self._has_text = any(map(before_text_column, sample))
        self._dumps: dict[str, Dump] = {}
        self.has_bytes = self._are_numbered or self._is_dump or any(map(has_hex, sample))

    def read(self, text: str, channel: str) -> bytes:
        if self._is_dump:
            return self._dumps.setdefault(channel, Dump()).read(text)
        if self._are_numbered and (number := _ROW_NUMBER.match(text)):
            text = text[number.end(2) :]
        return (self._has_text and before_text_column(text)) or parse_row(text)


class Dump:
    """Reads the lines of one dump, in order. Raises ValueError for a bad one."""

    def __init__(self) -> None:
        self._due = 0
        self._last = b""
        self._is_repeating = False

    def read(self, text: str) -> bytes:
        if text == "*" and self._last:
            self._is_repeating = True
            return b""
        if not (found := _OFFSET.match(text)):
            raise ValueError("expected an offset and hex")
        offset, data = int(found[1], 16), self._data(found)
        due, last, is_repeating = self._due, self._last, self._is_repeating
        self._due, self._last, self._is_repeating = offset + len(data), data, False
        if is_repeating and offset > due and not (offset - due) % len(last):
            if offset - due > _LONGEST_REPEAT:
                raise ValueError(f"* stands for over {_LONGEST_REPEAT >> 20} MB, the limit")
            return last * ((offset - due) // len(last)) + data
        if offset not in (0, due):
            raise ValueError(f"the offset is {offset:x} where {due:x} was due, in hex")
        return data

    @staticmethod
    def _data(offset: re.Match[str]) -> bytes:
        line, at, data = offset.string, offset.end(), bytearray()
        while group := _group(offset).match(line, at):
            is_near_end = len(line) - at < 2 * len(data) + 4
            if is_near_end and _is_text_column(line[at:], bytes(data)):
                return bytes(data)
            data += bytes.fromhex(group[1])
            at = group.end()
        rest = "".join(line[at:].split()).strip("|;<>")
        if len(rest) > len(data) and not rest.startswith(("#", "//")):
            word = line[at:].split()[0][:20]
            raise ValueError(f"{word!r} is not a byte; `hexdump -C` writes a dump of bytes")
        return bytes(data)
