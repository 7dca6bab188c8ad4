"""Board files, profiles and bus settings, checked by the firmware's own rules."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from atpbus import ConfigError
from atpbus._config import Board, BusSettings, Profile
from atpbus._layout import Layout
from atpbus._table import Table
from railbench._files import BOARDS, InputError, find_toml, read_toml

Values = dict[str, Any]


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Report the firmware's refusal of a setting as a fault in `place`."""
    try:
        yield
    except ConfigError as error:
        raise InputError(f"{place}: {error}") from None


def bus_settings(values: Values, layout: Layout | None = None) -> BusSettings:
    return BusSettings(Table(values, "bus."), layout)


def frame_profile(values: Values) -> Profile:
    return Profile(Table(values))


def read_profile(path: Path) -> Values:
    values = read_toml(path)
    with blaming(path):
        frame_profile(values)
    return values


def read_settings(path: Path) -> dict[str, Values]:
    """A rig's `[bus]`, `[board]` and `[waive]`. `[board]` may be partial, so it is not checked."""
    values = read_toml(path)
    with blaming(path):
        table = Table(values)
        table.version(1)
        BusSettings(table.table("bus"))
        table.table("board")
        waivers = table.table("waive")
        for name, reason in values.get("waive", {}).items():
            if not isinstance(reason, str) or not reason.strip():
                raise waivers.unexpected(name, "the reason for the waiver, in quotes")
        table.finish()
    return {name: values.get(name, {}) for name in ("bus", "board", "waive")}


def find_board(name: str, base: Path = Path()) -> Path:
    return find_toml(name, BOARDS, "board", base)


class BoardFile(NamedTuple):
    board: Values  # the firmware's part
    chip: str | None  # as MicroPython names it
    architecture: str | None
    reserved: list[object]  # pins that the board keeps for itself


def read_board(path: Path) -> BoardFile:
    values = read_toml(path)
    with blaming(path):
        table = Table(values)
        table.version(1)
        Board(table.table("board"))
        table.text("chip", "any")
        table.text("arch", "any")
        reserved = table.get("reserved", [])
        if not isinstance(reserved, list):
            raise table.unexpected("reserved", "a list of pins")
        table.finish()
    return BoardFile(values["board"], values.get("chip"), values.get("arch"), reserved)
