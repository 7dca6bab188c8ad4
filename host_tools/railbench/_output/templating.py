"""Renders the templates that ship in the packages. HTML is escaped, and nothing else is."""

import re
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from railbench._output.language import Phrase, translated

if TYPE_CHECKING:
    from jinja2 import Environment, Template

_CONTROL = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def template(module_file: str, name: str, language: str = "en") -> "Template":
    """From the `templates` folder beside that module. It may extend `page.html`.

    Each Phrase that it prints is in `language`. `_(...)` makes one, and the filter `translated`
    is for a Phrase that goes into JSON.
    """
    return _environment(Path(module_file).parent, str(language)).get_template(name)


def legible(value: object) -> object:
    """No control character is lawful in XML, even escaped, so each is spelt out."""
    if type(value) is str and not value.isprintable():
        return _CONTROL.sub(lambda found: repr(found[0])[1:-1], value)
    return value


@cache
def _environment(package: Path, language: str) -> "Environment":
    from jinja2 import Environment, FileSystemLoader, StrictUndefined, select_autoescape

    translate = partial(translated, language=language)
    environment = Environment(
        loader=FileSystemLoader([package / "templates", Path(__file__).with_name("templates")]),
        autoescape=select_autoescape(("html", "svg")),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        finalize=lambda value: legible(translate(value)),
    )
    environment.globals |= {"_": Phrase, "language": language}
    environment.filters["translated"] = translate
    return environment
