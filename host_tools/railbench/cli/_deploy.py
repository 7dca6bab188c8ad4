"""`railbench bundle`."""

from enum import StrEnum, auto
from pathlib import Path
from typing import Annotated

from typer import Option


class Role(StrEnum):
    ATP1 = auto()
    ATP2 = auto()
    MMI1 = auto()
    MMI2 = auto()


def bundle(
    board: Annotated[str, Option(help="A board's name, such as pico, or a board file.")],
    role: Annotated[Role, Option(case_sensitive=False, help="The node that the board plays.")],
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to fill.")],
    config: Annotated[
        Path | None, Option(metavar="FILE", help="TOML with [bus] and [board] settings.")
    ] = None,
    profile: Annotated[Path | None, Option(metavar="FILE", help="A frame profile.")] = None,
    app: Annotated[
        Path | None, Option(metavar="FILE", help="An application, in place of the train run.")
    ] = None,
) -> None:
    """Write a board's whole filesystem to a folder."""
    from railbench.deploy._bundle import make_bundle

    made = make_bundle(board, role.value, config, profile, app)
    made.write(output)
    print(f"Wrote {len(made.files)} files for {role.name} to {output}.")
