"""Renders the templates that ship in the packages. HTML is escaped, and nothing else is."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jinja2 import Environment, Template


def template(module_file: str, name: str) -> "Template":
    """From the `templates` folder beside that module. It may extend `page.html`."""
    return _environment(Path(module_file).parent).get_template(name)


@cache
def _environment(package: Path) -> "Environment":
    from jinja2 import Environment, FileSystemLoader, StrictUndefined, select_autoescape

    return Environment(
        loader=FileSystemLoader([package / "templates", Path(__file__).with_name("templates")]),
        autoescape=select_autoescape(("html", "svg")),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
