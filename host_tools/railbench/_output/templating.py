"""Renders the templates that ship in the package. HTML is escaped, and nothing else is."""

from jinja2 import Environment, PackageLoader, StrictUndefined, Template, select_autoescape

_ENVIRONMENT = Environment(
    loader=PackageLoader("railbench", "_templates"),
    autoescape=select_autoescape(("html", "svg")),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


def template(name: str) -> Template:
    return _ENVIRONMENT.get_template(name)
