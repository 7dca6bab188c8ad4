"""Which board of a power car's computer a VME address belongs to."""

import re
from collections.abc import Iterator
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
_HEADINGS = {"address": ("addr", "MAP 어드레스", "어드레스", "주소")}


class Access(NamedTuple):
    address: int
    board: str | None
    offset: int | None


def locate(text: str, place: str) -> Access:
    if not (found := _ADDRESS.fullmatch(text.replace(" ", ""))):
        raise InputError(f"{place}: {text[:20]!r} is not an address of six or eight hex digits")
    address = int(found[1], 16)
    boards = (
        (board, address - span.start) for board, span in _MEMORY_MAP.items() if address in span
    )
    return Access(address, *next(boards, (None, None)))


def accesses(argument: str, notes: list[str]) -> Iterator[Access]:
    """Of an address; or of a trace with a column of them, or with one at the start of each line."""
    path = Path(argument)
    if _ADDRESS.fullmatch(argument) and not path.exists():
        yield locate(argument, argument)
        return
    if not (listed := list(_listed(path, notes))):
        raise InputError(f"{path}: lists no addresses")
    yield from listed


def _listed(path: Path, notes: list[str]) -> Iterator[Access]:
    try:
        sheet = read_sheet(path, _HEADINGS, ["address"], codes=["address"])
    except NoHeaderError:
        if is_workbook(read_bytes(path)):
            raise
        has_begun = False
        for number, line in enumerate(narrow(read_text(path)).split("\n"), 1):
            words = re.findall(r"[^\s,;:|\x1a]+", line)
            if words and not words[0].startswith("#"):
                if has_begun := has_begun or bool(re.match(r"(?i)[0-9a-f$x]{5}", words[0])):
                    yield locate(words[0], f"{path}: line {number}")
                else:
                    notes.append(f"{path}: line {number}: taken as a title")
    else:
        notes += sheet.notes
        yield from (locate(row.cells["address"], row.place) for row in sheet.rows)
