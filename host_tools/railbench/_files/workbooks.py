"""Opens a workbook of either format, and picks the worksheets to look at."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from railbench._files.cells import Worksheet, narrow
from railbench._files.errors import InputError

_OLD, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\3\4"
_PART = re.compile(rb"PK\x03\x04.{26}(?:\[Content_Types\]\.xml|_rels/|docProps/|xl/)", re.DOTALL)
_chosen: ContextVar[tuple[str, ...]] = ContextVar("sheets", default=())


class Workbook(NamedTuple):
    sheets: list[Worksheet]
    hidden: list[str]  # the names of those that were passed over for that
    has_several: bool


@contextmanager
def only_sheets(names: Iterable[str] | None) -> Iterator[None]:
    """Holds for every workbook that is opened meanwhile, as `--sheet` does for a command."""
    token = _chosen.set(tuple(names or ()))
    try:
        yield
    finally:
        _chosen.reset(token)


def is_workbook(start: bytes) -> bool:
    """Tells XLSX from other zips by the name of its first part."""
    return start.startswith(_OLD) or bool(_PART.match(start))


def may_be_workbook(start: bytes) -> bool:
    return start.startswith((_OLD, _ZIP))


def read_workbook(path: Path, data: bytes, notes: list[str]) -> Workbook:
    hidden: list[str] = []
    names: list[str] = []

    def choose(is_visible: dict[str, bool]) -> list[str]:
        names.extend(is_visible)
        wanted = {narrow(name).strip().casefold() for name in _chosen.get()}
        if named := [name for name in names if narrow(name).strip().casefold() in wanted]:
            return named
        if wanted:
            problem = f"{path}: has no worksheet {', '.join(_chosen.get())}"
            if len(names) > 1:
                raise InputError(f"{problem}; give --sheet one of {', '.join(names)}")
            notes.append(f"{problem}, so its only one is read")
        hidden.extend(name for name in names if not is_visible[name])
        return [name for name in names if is_visible[name]]

    if data.startswith(_OLD):
        from railbench._files.xls import read_xls as read
    else:
        from railbench._files.xlsx import read_xlsx as read
    try:
        sheets = read(path, data, choose)
    except InputError:
        raise
    except Exception as error:  # the parsers raise all sorts
        kind = "XLS" if data.startswith(_OLD) else "XLSX"
        raise InputError(f"{path}: not a readable {kind} workbook ({error})") from None
    if hidden:
        notes.append(f"{path}: hidden worksheets left unread: {', '.join(hidden)}")
    return Workbook(sheets, hidden, len(names) > 1)
