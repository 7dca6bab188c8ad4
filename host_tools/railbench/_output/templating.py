"""Renders the templates that ship in the packages. HTML is escaped, and nothing else is."""

from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from railbench._output.language import Phrase, translated

if TYPE_CHECKING:
    from jinja2 import Environment, Template


def template(module_file: str, name: str, language: str = "en") -> "Template":
    """From the `templates` folder beside that module. It may extend `page.html`.

    Each Phrase that it prints is in `language`. `_(...)` makes one, and the filter `translated`
    is for a Phrase that goes into JSON.
    """
    return _environment(Path(module_file).parent, str(language)).get_template(name)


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
        finalize=translate,
    )
    environment.globals |= {"_": Phrase, "language": language}
    environment.filters["translated"] = translate
    return environment
