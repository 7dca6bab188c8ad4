"""One look for everything that is printed. Users' text is never read as markup."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table


def open_console() -> Console:
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    if not console.is_terminal:
        console.width = 200  # a pipe has no edge to wrap at
    return console


def plain_table(*headings: str) -> Table:
    return Table(*headings, box=box.SIMPLE_HEAD)


def filled_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    table = plain_table(*map(printable, headings))
    for row in rows:
        table.add_row(*map(printable, row))
    return table


def printable(text: str) -> str:
    """The text on one line, with nothing in it that a terminal would obey."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
