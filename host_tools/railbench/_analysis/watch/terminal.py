"""Puts the view on a terminal: with textual where there are keys, and else with rich alone."""

import os
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack

from rich.console import Console
from rich.live import Live
from rich.text import Text
from textual import events
from textual.app import App, ComposeResult
from textual.widget import Widget

from railbench._analysis.watch.controls import Controls
from railbench._analysis.watch.digest import Snapshot
from railbench._analysis.watch.layout import screen

_REFRESH_SECONDS = 0.2
_STYLES = {
    "plain": "",
    "faint": "dim",
    "finding": "red",
    "notice": "yellow",
    "title": "reverse",
    "pane": "bold color(252) on color(238)",
    "chosen": "bold color(231) on color(24)",
    "good": "bold color(231) on color(28)",
    "doubtful": "bold color(16) on color(220)",
    "bad": "bold color(231) on color(160)",
}


def show(console: Console, latest: Callable[[], Snapshot], is_over: Callable[[], bool]) -> None:
    """Until it is over, or the user quits."""
    if not _has_keyboard():
        controls = Controls(has_keyboard=False)
        with Live(console=console, screen=True, auto_refresh=False) as live:
            while not is_over():
                live.update(_painted(latest(), controls, *console.size), refresh=True)
                time.sleep(_REFRESH_SECONDS)
        return
    app = WatchApp(latest, is_over)
    with ExitStack() as stack:
        # Textual draws on standard error, which may be going to a file.
        stack.callback(setattr, sys, "__stderr__", sys.__stderr__)
        sys.__stderr__ = sys.__stdout__  # type: ignore[misc]
        app.run(mouse=False)  # so that text can be selected as ever
    if app.return_code:
        raise RuntimeError("the live view failed")


def _has_keyboard() -> bool:
    if not (sys.stdin and sys.stdin.isatty()):
        return False
    if sys.platform != "win32":
        try:  # a job in the background that reads keys is stopped, and its recording with it
            return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
        except OSError:  # not the controlling terminal, so it stops nobody
            pass
    return True


def _painted(latest: Snapshot, controls: Controls, width: int, height: int) -> Text:
    lines = screen(latest, controls, width, height)
    whole = Text("\n", no_wrap=True, overflow="crop", end="")
    return whole.join(Text(text, _STYLES[tone]) for text, tone in lines)


class _Sheet(Widget):
    def __init__(self, latest: Callable[[], Snapshot], controls: Controls) -> None:
        super().__init__()
        self._latest = latest
        self._controls = controls

    def render(self) -> Text:
        return _painted(self._latest(), self._controls, *self.size)


class WatchApp(App[None], inherit_bindings=False):
    ENABLE_COMMAND_PALETTE = False
    CSS = "Screen { overflow: hidden; } _Sheet { color: ansi_default; background: ansi_default; }"

    def __init__(self, latest: Callable[[], Snapshot], is_over: Callable[[], bool]) -> None:
        super().__init__(ansi_color=True)  # the terminal's own colours, light or dark
        self._controls = Controls()
        self._latest = latest
        self._is_over = is_over
        self._sheet = _Sheet(latest, self._controls)

    def compose(self) -> ComposeResult:
        yield self._sheet

    def on_mount(self) -> None:
        self.set_interval(_REFRESH_SECONDS, self._redraw)

    def on_key(self, event: events.Key) -> None:
        key = event.character if event.is_printable and event.character else event.key
        self._controls.press(key, self._latest())
        self._redraw()

    def _redraw(self) -> None:
        if self._controls.wants_to_quit or self._is_over():
            self.exit()
        self._sheet.refresh()
