"""Finds a table's header, of one row or several, and says which column is which."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from railbench._files.cells import Cell, Cells, narrow
from railbench._files.errors import InputError

MILLISECONDS = {
    **dict.fromkeys(("us", "μs", "usec"), 0.001),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds", "밀리초"), 1),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "초"), 1000),
    **dict.fromkeys(("min", "minutes", "분"), 60_000),
}
HEX_WORDS = ("hex", "h", "0x", "hexadecimal", "16진", "16진수")
ANY_UNIT = "any"  # of a number such as a scale, whose unit changes nothing
REMARKS = "remarks"  # a column of free text, which is never judged
_LAST_HEADER_ROW, _MOST_HEADER_ROWS = 30, 3
_BRACKETED = re.compile(r"(.*?)[(\[]([^()\[\]]*)[)\]]\W*", re.DOTALL)
# What a number's heading may add, and still mean the same number.
_HARMLESS = re.compile(r"dec|decimal|10진수?|0\d+|0based|0부터|bytes|바이트|.+(bit|lsb)|lsb")
_WITH_ANY_UNIT = re.compile(r"([\w ]+?)(?: ?[(\[](.*)[)\]]|[ _,]+(\w*[/°%]\S*))")
_ROW_NUMBER = "번호"
_LIKE_AN_ID = re.compile(
    r"(?i)(?<![a-z])(id|addr|address|code)(?![a-z])|주소|어드레스|코드|아이디|식별"
)


def folded(text: str) -> str:
    """For matching words in any case, width, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text)).casefold()


def heading_keys(headings: list[str], columns: Mapping[str, Sequence[str]]) -> list[str | None]:
    keys = {folded(heading): key for key, more in columns.items() for heading in (key, *more)}
    return [keys.get(folded(heading)) for heading in headings]


def header_notes(
    path: Path | str, row: int, headings: list[str], keys: list[str | None]
) -> list[str]:
    """Names the columns that are not ours, and refuses two that mean the same."""
    for key, count in Counter(filter(None, keys)).items():
        if count > 1 and key != REMARKS:
            raise InputError(f"{path}: row {row}: two columns are headed {key}")
    unknown = [text for text, key in zip(headings, keys, strict=True) if text and not key]
    return [f"{path}: columns left unread: {', '.join(unknown)}"] if unknown else []


class Heading(NamedTuple):
    text: str
    key: str | None = None
    aside: str = ""  # what it adds in brackets, such as a unit


class Header(NamedTuple):
    numbers: list[int]  # of its rows
    headings: dict[int, Heading]  # by column


class HeaderFinder:
    def __init__(
        self,
        columns: Mapping[str, Sequence[str]],
        required: Sequence[str],
        numbers: Mapping[str, str],
    ) -> None:
        self._keys = {folded(each): key for key, more in columns.items() for each in (key, *more)}
        self._required, self._numbers = set(required), numbers
        for key, more in columns.items():
            for each in more:
                if found := _BRACKETED.fullmatch(each):
                    self._keys.setdefault(folded(found[1]), key)

    def find(self, rows: dict[int, Cells], place: str) -> Header | None:
        top = list(islice(rows, _LAST_HEADER_ROW + _MOST_HEADER_ROWS))
        for at, first in enumerate(top[:_LAST_HEADER_ROW]):
            numbers, headings = [first], self._headings([rows[first]])
            if not any(heading.key for heading in headings.values()):
                continue
            for number in top[at + 1 : at + _MOST_HEADER_ROWS]:
                if not self._continues(headings, rows[number], first):
                    break
                numbers.append(number)
                headings = self._headings([rows[each] for each in numbers])
            if self._fits(headings):
                header = Header(numbers, headings)
                _drop_row_numbers(header, rows, f"{place}: row {first}")
                self._drop_lesser_twins(headings)
                if self._fits(headings):
                    self._refuse_unclear_units(headings, f"{place}: row {first}")
                    return header
        return None

    def _fits(self, headings: dict[int, Heading]) -> bool:
        return self._required <= {heading.key for heading in headings.values()}

    def _is_unclear(self, heading: Heading) -> bool:
        """Whether a count's heading adds something that may change its meaning."""
        _, key, aside = heading
        is_count = self._numbers.get(key or "") == "" and self._keys.get(aside) != key
        return is_count and aside not in ("", *HEX_WORDS) and not _HARMLESS.fullmatch(aside)

    def _drop_lesser_twins(self, headings: dict[int, Heading]) -> None:
        """Beside 명칭, 명칭(영문) is some other column."""
        ranks = {n: (self._is_unclear(h), bool(h.aside)) for n, h in headings.items()}
        for column, (text, key, aside) in list(headings.items()):
            twins = [ranks[n] for n, each in headings.items() if each.key == key]
            if aside and ranks[column] > min(twins):
                headings[column] = Heading(text)
        # Two numbers are left to be refused, since values would be wrong without either.
        counts = Counter(heading.key for heading in headings.values())
        for column, (text, key, aside) in headings.items():
            if aside and counts[key] > 1 and key not in self._numbers:
                headings[column] = Heading(text)

    def _refuse_unclear_units(self, headings: dict[int, Heading], place: str) -> None:
        for heading in filter(self._is_unclear, headings.values()):
            raise InputError(
                f"{place}: the unit in {heading.text} is not understood; head the column "
                f"{heading.key} if it is plainly that, or else give it another name"
            )

    def _continues(self, above: dict[int, Heading], cells: Cells, first: int) -> bool:
        """Whether a row is more of the header, and not an entry or the header below a title."""
        spans = {n: cell.span for n, cell in cells.items() if isinstance(cell, Cell) and cell.span}
        shared = {n for n, span in spans.items() if span.top <= first}
        if not shared and not self._fits(above) and self._fits(self._headings([cells])):
            return False
        ours = shared | {n for n, text in cells.items() if self._match(text).key or _is_unit(text)}
        needed = {n for n, heading in above.items() if heading.key in self._required}
        if shared & needed:
            return True
        return bool(ours - shared) and needed & cells.keys() <= ours

    def _headings(self, rows: list[Cells]) -> dict[int, Heading]:
        headings, group = {}, ""
        for column in sorted({column for cells in rows for column in cells}):
            stack = [cells[column] for cells in rows if column in cells]
            last = stack[-1]
            if isinstance(last, Cell) and last.span and last.span.left < column:
                continue  # only makes the heading to its left wider
            texts = list(dict.fromkeys(stack))
            # Text keeps a heading that spans columns only over the first of them.
            group = rows[0].get(column, group)
            key = self._keys.get(folded(group + last)) if group != last else None
            heading = Heading("", key) if key else self._match(last)
            if not heading.key and texts[1:]:
                heading = self._match(f"{texts[-2]} ({narrow(last).strip('()[]')})")
            headings[column] = heading._replace(text=" ".join(" ".join(texts).split()))
        return headings

    def _match(self, text: str) -> Heading:
        if "%" not in text and (key := self._keys.get(folded(text))):
            return Heading(text, key)
        if found := _WITH_ANY_UNIT.fullmatch(narrow(text[:200])):
            key, unit = self._keys.get(folded(found[1])), found[2] or found[3] or ""
            if self._numbers.get(key or "") == ANY_UNIT and re.search("[/°%]", unit):
                return Heading(text, key, unit)
        found = _BRACKETED.fullmatch(narrow(text[:200])) or re.fullmatch(
            r"(.+)[\s_/](\w+)", narrow(text[:200]), re.DOTALL
        )
        if not found or not (key := self._keys.get(folded(found[1]))):
            return Heading(text)
        aside = folded(found[2]) or found[2].strip()
        if (other := self._keys.get(aside)) == key:
            return Heading(text, key)
        if not _BRACKETED.fullmatch(found[0]) and not _is_unit(aside):
            return Heading(text)
        if key in self._numbers and other in self._numbers:  # as in 위치(비트)
            return Heading(text, other, aside)
        return Heading(text, key, aside)


def _is_unit(text: str) -> bool:
    found = _BRACKETED.fullmatch(narrow(text[:200]))
    return folded(text) in (*MILLISECONDS, "hex", "16진수") or bool(found and not found[1])


def _drop_row_numbers(header: Header, rows: dict[int, Cells], place: str) -> None:
    """번호 heads an id, but also a mere count of the rows."""
    headings = header.headings
    for column, (text, key, _) in headings.items():
        if not key or folded(text) != _ROW_NUMBER:
            continue
        below = (cells.get(column, "") for n, cells in rows.items() if n > header.numbers[-1])
        counts = [int(each) for each in below if each.isdecimal() and len(each) < 9]
        is_rising = all(b > a or b == 1 for a, b in pairwise(counts))
        if not is_rising or (len(counts) == 1 and counts[0] > 1):
            continue
        others = [each for n, each in headings.items() if n != column]
        if any(each.key == key for each in others):
            headings[column] = Heading(text)
        elif counts == list(range(1, len(counts) + 1)):
            for each in others:
                if not each.key and _LIKE_AN_ID.search(narrow(each.text)):
                    raise InputError(
                        f"{place}: {text} may only count the rows, and {each.text} be the {key}; "
                        f"head the right one {key}"
                    )
