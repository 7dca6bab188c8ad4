"""Which board of a power car's computer a VME address belongs to, and a trace's values."""

import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from railbench._files import (
    InputError,
    NoHeaderError,
    is_workbook,
    narrow,
    read_bytes,
    read_sheet,
    read_text,
)
from railbench._tornad.devices import family_of

# The paper's scan has a digit too many in most end addresses. These are 24-bit ranges.
_MEMORY_MAP = {
    "MESP2": range(0x280000, 0x2C0000),
    "MESP1": range(0x2C0000, 0x300000),
    "CRV_GS": range(0x400000, 0x500000),
    "CRVR_IS": range(0x500000, 0x600000),
    "UCVM": range(0x600000, 0x700000),
    "CRVP": range(0x700000, 0x800000),
    "MEMP": range(0xA00000, 0xB00000),
}
_ADDRESS = re.compile(r"(?:0x|\$)?([0-9a-f]{6}|[0-9a-f]{8})h?", re.IGNORECASE)
_HEADINGS = {
    "address": ("addr", "MAP 어드레스", "어드레스", "주소"),
    "value": ("data", "byte", "값", "데이터"),
}
# The paper puts the character after a byte that is text: 44(D).
_VALUE = re.compile(
    r"(?:0x|\$)?([0-9a-f]{1,2}|[0-9a-f]{4}|[0-9a-f]{8})h?(?:\((.)\))?", re.IGNORECASE
)
_ELLIPSES = ("", ":", "...", "⋮")


class Access(NamedTuple):
    address: int
    board: str | None
    offset: int | None
    values: tuple[int | None, ...] = ()  # one for each sample; None where it has none
    samples: tuple[str, ...] = ()  # their headings

    def fields(self) -> dict[str, object]:
        return {name: value for name, value in self._asdict().items() if value != ()}

    def __str__(self) -> str:
        where = f"{self.board} + {self.offset:05X}" if self.board else "not in the map"
        values = " ".join("--" if value is None else f"{value:02X}" for value in self.values)
        return f"{self.address:06X}  {where}  {values}".rstrip()


def locate(text: str, place: str) -> Access:
    if not (found := _ADDRESS.fullmatch(text.replace(" ", ""))):
        raise InputError(f"{place}: {text[:20]!r} is not an address of six or eight hex digits")
    address = int(found[1], 16)
    boards = (
        (board, address - span.start) for board, span in _MEMORY_MAP.items() if address in span
    )
    board, offset = next(boards, (None, None))
    return Access(address, board, offset)


def accesses(argument: str, notes: list[str]) -> Iterator[Access]:
    """Of an address; or of a trace with a column of them, or with one at the start of each line."""
    path = Path(argument)
    if _ADDRESS.fullmatch(argument) and not path.exists():
        yield locate(argument, argument)
        return
    if not (entries := list(_listed(path, notes))):
        raise InputError(f"{path}: lists no addresses")
    unread = []
    for place, (address, *cells), samples in entries:
        access = locate(address, place)
        try:
            access = access._replace(
                values=tuple(_value(cell, place, notes) for cell in cells), samples=samples
            )
        except ValueError as error:
            unread.append(f"{place}: values left unread, since {error}")
        yield access
    if unread:
        notes.append(unread[0] + f"; likewise in {len(unread) - 1} more" * (len(unread) > 1))


def _value(cell: str, place: str, notes: list[str]) -> int | None:
    if cell in ("", "-", "--"):
        return None
    if not (found := _VALUE.fullmatch(cell.replace(" ", ""))):
        raise ValueError(f"{cell[:20]!r} is not hex of 1, 2 or 4 bytes, such as 4C")
    value = int(found[1], 16)
    if found[2] and ord(found[2]) != value:
        notes.append(f"{place}: {found[1]} is not the character {found[2]!r}; the hex is taken")
    return value


class _Entry(NamedTuple):
    place: str
    cells: list[str]  # an address, and its values
    samples: tuple[str, ...] = ()


def _side_by_side(path: Path, notes: list[str]) -> Iterator[_Entry]:
    """The paper's tables: a column for each sample, under its device and perhaps its time."""
    samples, delimiter, has_begun = tuple[str, ...](), "", False
    lines = narrow(read_text(path)).split("\n")
    for number, line in enumerate(lines, 1):
        place = f"{path}: line {number}"
        if not samples:
            delimiter = max("\t,;", key=line.count)
        first, *cells = (cell.strip(' \r"\x1a') for cell in line.split(delimiter))
        if not samples:
            if _are_devices(cells) and not _ADDRESS.fullmatch(first):
                samples = tuple(cells)
                titles = (n for n in range(1, number) if lines[n - 1].strip())
                notes += [f"{path}: line {n}: taken as a title" for n in titles]
        elif not first and not has_begun and len(cells) == len(samples):
            samples = tuple(
                f"{above} {below}".strip(" -") or "-"
                for above, below in zip(samples, cells, strict=True)
            )
        elif first in _ELLIPSES or first.startswith("#") or _are_devices(cells):
            notes += [f"{place}: holds no address"] * any(cells)
        elif len(cells) > len(samples):
            raise InputError(f"{place}: {len(cells)} values under {len(samples)} headings")
        else:
            has_begun = True
            yield _Entry(place, [first, *cells, *[""] * (len(samples) - len(cells))], samples)


def _are_devices(cells: list[str]) -> bool:
    return any(map(family_of, cells)) and all(c in ("", "-") or family_of(c) for c in cells)


def _listed(path: Path, notes: list[str]) -> Iterator[_Entry]:
    if not is_workbook(read_bytes(path)) and (table := list(_side_by_side(path, notes))):
        yield from table
        return
    try:
        sheet = read_sheet(path, _HEADINGS, ["address"], codes=list(_HEADINGS))
    except NoHeaderError:
        if is_workbook(read_bytes(path)):
            raise
        has_begun = False
        for number, line in enumerate(narrow(read_text(path)).split("\n"), 1):
            words = re.findall(r"[^\s,;:|\x1a]+", line)
            if words and not words[0].startswith("#"):
                if has_begun := has_begun or bool(re.match(r"(?i)[0-9a-f$x]{5}", words[0])):
                    yield _Entry(
                        f"{path}: line {number}", list(takewhile(lambda w: w[0] != "#", words))
                    )
                else:
                    notes.append(f"{path}: line {number}: taken as a title")
    else:
        notes += sheet.notes
        for row in sheet.rows:
            yield _Entry(row.place, [row.cells[name] for name in _HEADINGS if name in row.cells])
