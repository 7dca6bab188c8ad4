"""A character as an analyser spells it, in whichever radix was on its screen."""

import re
from collections.abc import Collection
from contextlib import suppress

_NAMED = {"COMMA": 44, "' '": 32, r"\0": 0, r"\a": 7, r"\b": 8, r"\t": 9, r"\n": 10}
_NAMED |= {r"\v": 11, r"\f": 12, r"\r": 13, r"\\": 92}
_MARKED = (
    (re.compile(r"(?:0x|\\x)([0-9A-F]+)", re.IGNORECASE), 16),
    (re.compile(r"\[([0-9A-F]{2,3})\]", re.IGNORECASE), 16),
    (re.compile(r".*\(0x([0-9A-F]+)\)", re.IGNORECASE | re.DOTALL), 16),
    (re.compile(r"0b([01 ]{5,})"), 2),
    (re.compile(r"'(\d{1,3})'"), 10),
)
ASCII = 0


def radix_of(texts: Collection[str], marks_hex: bool) -> int:
    """Of the values that do not say. sigrok pads all but decimals, and Saleae may mark hex."""
    bare = [text for text in set(texts) if _marked(text) is None]
    if sum(len(text) == 1 for text in bare) >= 0.9 * len(bare):
        return ASCII
    for pattern, radix in (("[01]{8}", 2), ("[0-9A-Fa-f]{2}", 16), ("[0-3][0-7]{2}", 8)):
        fitting = [text for text in bare if re.fullmatch(pattern, text)]
        may_be_decimal = marks_hex and all(re.fullmatch(r"[1-9]\d{,2}", text) for text in fitting)
        if len(fitting) > 0.9 * len(bare) and not may_be_decimal:
            return radix
    # A spreadsheet drops the zeros that pad hex.
    short = [text for text in bare if re.fullmatch("[0-9A-Fa-f]{1,2}", text)]
    is_hex = len(short) > 0.9 * len(bare) and sum(not text.isdigit() for text in short) >= 3
    return 16 if is_hex else 10


def _marked(text: str) -> int | None:
    for pattern, radix in _MARKED:
        if found := pattern.fullmatch(text):
            return int(found[1].replace(" ", "") or "0", radix)
    return _NAMED.get(text)


def parse_value(text: str, radix: int) -> int:
    value = _marked(text)
    if value is None and radix == ASCII:
        value = ord(text) if len(text) == 1 else None
    elif value is None and text.isalnum():
        with suppress(ValueError):
            value = int(text, radix)
    if value is None or value > 255:
        raise ValueError(f"{text[:40]!r} is not a byte; export the UART's data, in hex")
    return value
