"""Bytes written as hex: plainly, or as a dump with offsets and a column of text."""

import re

_OFFSET = re.compile(r"(?:0x)?([0-9a-f]{4,16})h?(:| -(?= )|(?=\s)|$)", re.IGNORECASE)
_BYTE = re.compile(r"(?:[ \t]{1,2}|-| - )([0-9a-f]{2})(?=[\s-]|$)", re.IGNORECASE)
# Only after a colon: `hexdump` and `od -x`, which have none, swap the bytes of each word.
_WORD = re.compile(r"(?:[ \t]{1,2}|-| - )((?:[0-9a-f]{2}){1,4})(?=[\s-]|$)", re.IGNORECASE)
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


def has_hex(text: str) -> bool:
    try:
        return bool(parse_hex(text))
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
    return re.sub(r"[\s,;\"']", "", text) == re.sub(r"[\s,;\"']", "", shown)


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
