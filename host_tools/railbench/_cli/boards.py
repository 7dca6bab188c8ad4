"""`railbench bundle`, `flash` and `status`."""

import json
from enum import StrEnum, auto
from pathlib import Path
from typing import Annotated

from typer import Option

from railbench._cli.options import App, Config, Dictionary, Json, Profile, say


class _Role(StrEnum):
    ATP1 = auto()
    ATP2 = auto()
    MMI1 = auto()
    MMI2 = auto()
    TAP = auto()


_Board = Annotated[
    str, Option("--board", help="pico, pico2, esp32, esp32s3, pyboard, or a board file.")
]
_RoleOption = Annotated[_Role, Option("--role", case_sensitive=False, help="What the board plays.")]
_Port = Annotated[
    str | None, Option("--port", help="The board's USB port, if there is more than one.")
]
_Source = Annotated[bool, Option("--source", help="Do not compile the firmware.")]


def bundle(
    board: _Board,
    role: _RoleOption,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to fill.")],
    config: Config = None,
    profile: Profile = None,
    app: App = None,
    dictionary: Dictionary = None,
    source: _Source = False,
) -> None:
    """Write a board's whole filesystem to a folder."""
    from railbench._boards import make_bundle

    made = make_bundle(board, role.value, config, profile, app, dictionary)
    say(*made.notes)
    architecture = None if source else made.board.architecture
    count = made.write(output, architecture, lambda own, copy: print(f"Kept your {own} as {copy}."))
    print(f"Wrote {count} files for {role.name} to {output}.")


def flash(
    board: _Board,
    role: _RoleOption,
    port: _Port = None,
    config: Config = None,
    profile: Profile = None,
    app: App = None,
    dictionary: Dictionary = None,
    source: _Source = False,
    timeout: Annotated[
        float, Option(min=0.1, max=3600, help="Seconds to wait for the board to answer.")
    ] = 15,
) -> None:
    """Put the firmware on a board that runs MicroPython, and start it."""
    from railbench._boards import Flasher, find_board_port, make_bundle
    from railbench._output import open_console

    made = make_bundle(board, role.value, config, profile, app, dictionary)
    say(*made.notes)
    Flasher(made, port or find_board_port(), open_console(), source, timeout).run()


def status(
    port: _Port = None,
    as_json: Json = False,
    timeout: Annotated[float, Option(min=0.1, max=3600, help="Seconds to wait.")] = 8,
) -> None:
    """Read a running node's state and counters, without stopping it."""
    from railbench._boards import describe_status, read_status

    found = read_status(port, timeout)
    print(json.dumps(found) if as_json else describe_status(found))
