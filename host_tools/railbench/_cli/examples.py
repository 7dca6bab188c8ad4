"""`railbench examples`."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def examples(
    folder: Annotated[
        Path | None, Argument(metavar="[DIR]", help="Copy them there, to read and edit.")
    ] = None,
) -> None:
    """List or copy the example files and the board files."""
    from railbench._files import copy_examples, example_files

    if folder:
        for path in copy_examples(folder):
            print(f"Kept your own {path}.")
        print(f"The examples are in {folder}.")
    else:
        print(*example_files(), sep="\n")
