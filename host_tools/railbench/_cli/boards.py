"""`railbench bundle`, `flash` and `status`."""

import json
from enum import StrEnum, auto
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from railbench._cli.options import App, Config, Dictionary, Json, Profile, Sheets, say


class _Role(StrEnum):
    ATP1 = auto()
    ATP2 = auto()
    MMI1 = auto()
    MMI2 = auto()
    TAP = auto()


_BOARD = Option("--board", help="pico, pico2, esp32, esp32s3, pyboard, or a board file.")
_ROLE = Option("--role", case_sensitive=False, help="What the board plays.")
_Port = Annotated[
    str | None, Option("--port", help="The board's USB port, if there is more than one.")
]
_Rig = Annotated[str | None, Argument(metavar="[RIG]", help="A rig file, for all its boards.")]
_Source = Annotated[bool, Option("--source", help="Do not compile the firmware.")]


def bundle(
    board: Annotated[str, _BOARD],
    role: Annotated[_Role, _ROLE],
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to fill.")],
    config: Config = None,
    profile: Profile = None,
    app: App = None,
    dictionary: Dictionary = None,
    sheet: Sheets = None,
    source: _Source = False,
) -> None:
    """Write a board's whole filesystem to a folder."""
    from railbench._boards import make_bundle
    from railbench._files import only_sheets

    with only_sheets(sheet):
        made = make_bundle(board, role.value, config, profile, app, dictionary)
    say(*made.notes)
    architecture = None if source else made.board.architecture
    count = made.write(output, architecture, lambda own, copy: print(f"Kept your {own} as {copy}."))
    print(f"Wrote {count} files for {role.name} to {output}.")


def flash(
    rig: _Rig = None,
    board: Annotated[str | None, _BOARD] = None,
    role: Annotated[_Role | None, _ROLE] = None,
    port: _Port = None,
    config: Config = None,
    profile: Profile = None,
    app: App = None,
    dictionary: Dictionary = None,
    sheet: Sheets = None,
    source: _Source = False,
    timeout: Annotated[
        float, Option(min=0.1, max=3600, help="Seconds to wait for the board to answer.")
    ] = 15,
) -> None:
    """Put the firmware on a board that runs MicroPython, and start it."""
    from railbench._boards import Flasher, find_board_port, make_bundle
    from railbench._files import InputError, only_sheets
    from railbench._output import open_console

    if rig:
        from railbench._rig import flash_rig, read_rig

        if any((board, role, port, config, profile, app, dictionary, sheet)):
            raise InputError(f"{rig}: a rig file takes no options but --source and --timeout")
        return flash_rig(read_rig(rig), open_console(), source, timeout, say)
    if not (board and role):
        raise InputError("give a rig file, or both --board and --role")
    with only_sheets(sheet):
        made = make_bundle(board, role.value, config, profile, app, dictionary)
    say(*made.notes)
    Flasher(made, port or find_board_port(), open_console(), source, timeout).run()


def status(
    rig: _Rig = None,
    port: _Port = None,
    as_json: Json = False,
    timeout: Annotated[float, Option(min=0.1, max=3600, help="Seconds to wait.")] = 8,
) -> None:
    """Read a running node's state and counters, without stopping it."""
    from railbench._boards import describe_status, read_status

    if rig:
        return _rig_status(rig, as_json, timeout)
    found = read_status(port, timeout)
    print(json.dumps(found) if as_json else describe_status(found))


def _rig_status(rig: str, as_json: bool, timeout: float) -> None:
    from railbench._files import InputError
    from railbench._output import filled_table, open_console
    from railbench._rig import read_rig, rig_status, status_rows

    found = dict(rig_status(read_rig(rig), timeout))
    if as_json:
        print(json.dumps(found))
    else:
        headings = ("Role", "Player", "Port", "State", "Sent", "Received", "Lost", "Late")
        open_console().print(filled_table(headings, status_rows(found)))
    if errors := [f"{role}: {each['error']}" for role, each in found.items() if "error" in each]:
        raise InputError(". ".join(errors))
