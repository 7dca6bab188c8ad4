"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Config = Annotated[
    Path | None, Option("--config", metavar="FILE", help="The rig's settings, in TOML.")
]
Profile = Annotated[Path | None, Option("--profile", metavar="FILE", help="A frame profile.")]
App = Annotated[
    Path | None, Option("--app", metavar="FILE", help="An application, in place of the train run.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
