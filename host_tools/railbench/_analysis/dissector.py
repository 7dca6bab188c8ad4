"""A Wireshark dissector in Lua, made from a link's profile."""

import os
import sys
from pathlib import Path

from railbench._link import SerialLink
from railbench._output import template


def dissector_source(link: SerialLink) -> str:
    return template(__file__, f"{link.name}.lua").render(link=link, layout=link.envelope.layout)


def installed_path(link: SerialLink) -> Path:
    """In Wireshark's folder for personal Lua plugins."""
    if sys.platform == "win32":
        folder = Path(os.environ["APPDATA"], "Wireshark", "plugins")
    else:
        folder = Path.home() / ".local" / "lib" / "wireshark" / "plugins"
    return folder / f"railbench-{link.name}.lua"
