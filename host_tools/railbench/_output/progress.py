"""A bar for work that keeps the user waiting. It is for terminals, and leaves no trace."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from railbench._output.terminal import printable

_UNNOTICED_SECONDS = 0.3


@contextmanager
def showing_progress(
    console: Console, label: str, share_done: Callable[[], float] | None = None
) -> Iterator[None]:
    """`share_done` is asked from another thread, so the work itself pays nothing for this.

    What is printed on `console` meanwhile goes above the bar.
    """
    if not sys.stderr.isatty():
        yield
        return
    started = time.monotonic()

    def bar() -> RenderableType:
        seconds = time.monotonic() - started
        if seconds < _UNNOTICED_SECONDS:
            return Group()
        share = share_done() if share_done else 0
        figure = f"{share:.0%}" if share_done else f"{seconds:.0f} s"
        if 0.02 < share < 1:
            figure += f", {seconds / share - seconds:.0f} s left"
        row = Table.grid(padding=(0, 1))
        row.add_row(
            Text(printable(label)), ProgressBar(1 if share_done else None, share, 30), figure
        )
        return row

    shares_terminal = console.is_terminal
    with Live(
        console=console if shares_terminal else Console(stderr=True),
        get_renderable=bar,
        transient=True,
        redirect_stdout=shares_terminal,
        redirect_stderr=shares_terminal,
    ):
        yield
