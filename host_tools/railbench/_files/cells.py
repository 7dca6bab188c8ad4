"""A worksheet's cells, as Excel shows them."""

import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from railbench._files.errors import InputError

MOST_CELLS = 5_000_000
_LITERAL = r'"[^"]*"|\\.|[_*].|\[[^\]]*\]'
_DIGITS = r"[0#?][0#?,]*(?:\.[0#?]*)?|\.[0#?]+"
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x3000: 0x20, 0xA0: 0x20}
_NARROW |= dict.fromkeys([*range(0x2010, 0x2016), 0x2212], ord("-"))

Cells = dict[int, str]  # the filled ones, by column from 0


class Span(NamedTuple):
    top: int
    bottom: int
    left: int
    right: int


class Cell(str):
    """Text with more behind it. Most cells are a plain `str`."""

    number: float | None = None  # where the format rounds or decorates it
    moment: datetime | timedelta | None = None
    fault: str = ""  # why this is not what was typed
    struck: str = ""  # the part that is struck through
    span: Span | None = None  # of a merged cell, which stands in each place that it covers


@dataclass
class Worksheet:
    name: str
    rows: dict[int, Cells] = field(default_factory=dict)  # the filled ones, by number from 1
    hidden_rows: set[int] = field(default_factory=set)

    def merge(self, spans: list[Span], path: Path) -> None:
        """A row with nothing of its own stays empty, since it only makes the one above taller."""
        work = 0
        for span in spans:
            if text := self.rows.get(span.top, {}).get(span.left):
                cell = text if isinstance(text, Cell) else Cell(text)
                cell.span = span
                numbers = range(span.top, min(span.bottom, next(reversed(self.rows))) + 1)
                refuse_past_limit(work := work + len(numbers) * (span.right - span.left + 1), path)
                for number in filter(self.rows.__contains__, numbers):
                    self.rows[number] |= dict.fromkeys(range(span.left, span.right + 1), cell)


def refuse_past_limit(count: int, place: object) -> None:
    if count > MOST_CELLS:
        raise InputError(f"{place}: over {MOST_CELLS:,} cells, the limit")


def narrow(text: str) -> str:
    """With full-width characters and typographic dashes as their ASCII twins."""
    return text if text.isascii() else text.translate(_NARROW)


def cell_name(row: int, column: int) -> str:
    letters, column = "", column + 1
    while column:
        column, rest = divmod(column - 1, 26)
        letters = chr(ord("A") + rest) + letters
    return f"{letters}{row}"


def marked(text: str, **marks: object) -> Cell:
    cell = text if isinstance(text, Cell) else Cell(text)
    vars(cell).update(marks)
    return cell


def number_format(code: int, own: dict[int, str]) -> str:
    from openpyxl.styles.numbers import BUILTIN_FORMATS

    if 27 <= code <= 36 or 50 <= code <= 58:  # East Asian dates and times, which files leave out
        return own.get(code) or ("h:mm:ss" if code in (32, 33) else "yyyy-mm-dd")
    return own.get(code) or BUILTIN_FORMATS.get(code, "General")


def shown(number: float, pattern: str, is_1904: bool) -> str:
    plain, bare = f"{number:.15g}", _bare(pattern)
    if re.search("[ymdhs]", bare):
        return _moment(number, bare, is_1904)
    if "e+" in bare or "e-" in bare or abs(number) >= 1e15:
        text = f"{number:.2E}"
        return marked(text, number=number, fault="Excel has made a number of it")
    if "?/" in bare:
        return marked(plain, number=number, fault="Excel has made a fraction of it")
    text = plain if pattern in ("General", "@") else _formatted(number, pattern)
    return plain if text == plain else marked(text or plain, number=number)


@lru_cache(256)
def _bare(pattern: str) -> str:
    pattern = re.sub(r"\[([hms]+)\]", r"\1", pattern.lower())
    return re.sub(f"{_LITERAL}|general|g/표준", "", pattern)


def _moment(days: float, bare: str, is_1904: bool) -> Cell:
    try:
        span = timedelta(milliseconds=round(days * 86_400_000))
        moment = (datetime(1904, 1, 1) if is_1904 else datetime(1899, 12, 30)) + span
    except OverflowError:
        return marked("####", fault="Excel has made a date of it")
    if days < 367 and not re.search("[yd]", bare):
        return marked(str(span), moment=span, fault="Excel has made a time of it")
    fault = f"Excel has made a date of it, perhaps of {moment.month}-{moment.day}"
    text = str(moment) if days % 1 or re.search("[hs]", bare) else str(moment.date())
    return marked(text, moment=moment, fault=fault)


def _formatted(number: float, pattern: str) -> str:
    """Padding, decimals, thousands, percent and literal text, by the format's first section."""
    tokens = re.findall(f"(?i){_LITERAL}|general|g/표준|{_DIGITS}|.", pattern)
    tokens = tokens[: tokens.index(";")] if ";" in tokens else tokens
    value = Decimal(f"{abs(number):.15g}") * (100 if "%" in tokens else 1)
    runs = [at for at, token in enumerate(tokens) if re.fullmatch(_DIGITS, token)]
    texts = [_literal(token, value) for token in tokens]
    if runs:
        whole, _, fraction = tokens[runs[-1]].partition(".")
        value = value.quantize(Decimal(1).scaleb(-min(len(fraction), 10)), ROUND_HALF_UP)
        digits, _, decimals = format(value, ",f" if "," in whole else "f").partition(".")
        for at in reversed(runs):  # as in 00-00, which is filled from the right
            places = tokens[at].partition(".")[0]
            cut = 0 if at == runs[0] else max(len(digits) - len(places), 0)
            digits, texts[at] = digits[:cut], digits[cut:].zfill(places.count("0"))
        if decimals := decimals.rstrip("0").ljust(fraction.count("0"), "0"):
            texts[runs[-1]] += f".{decimals}"
    return "-" * (number < 0) + "".join(texts).strip()


def _literal(token: str, value: Decimal) -> str:
    if token.lower() in ("general", "g/표준", "@"):
        return str(value)
    return "" if token[0] in "_*[" else token[1:] if token[0] == "\\" else token.strip('"')
