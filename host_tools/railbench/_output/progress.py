"""A bar on standard error, for work that keeps the user of a terminal waiting."""

import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO, cast

_QUIET_SECONDS = 0.3  # before the bar shows, at the start and after any output
_BAR_WIDTH = 24


class _Bar:
    """Stands in for standard output, so as to get out of the way of all that is printed.

    That may reach the same terminal through a pipe, where Rich's live display would garble it.
    """

    def __init__(self, label: str, share_done: Callable[[], float] | None) -> None:
        self._label = label
        self._share_done = share_done
        self._output = sys.stdout
        self._lock = threading.Lock()
        self._started = self._printed_at = time.monotonic()
        self._is_in_line = False
        self._width = 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._output, name)

    def write(self, text: str) -> int:
        with self._lock:
            self.show("")
            self._printed_at = time.monotonic()
            self._is_in_line = not text.endswith("\n") if text else self._is_in_line
            return self._output.write(text)

    def run(self, has_ended: threading.Event) -> None:
        while not has_ended.wait(0.1):
            with self._lock:
                is_in_the_way = self._is_in_line and self._output.isatty()
                if time.monotonic() - self._printed_at > _QUIET_SECONDS and not is_in_the_way:
                    self.show(self._text()[: shutil.get_terminal_size().columns - 1])

    def show(self, text: str) -> None:
        if text or self._width:
            print(f"\r{text:{self._width}}\r", end="", file=sys.stderr, flush=True)
            self._width = len(text)

    def _text(self) -> str:
        seconds = time.monotonic() - self._started
        if not self._share_done:
            return f"{self._label}, for {seconds:.0f} s"
        share = min(1, self._share_done())
        left = f", {seconds / share - seconds:.0f} s left" if 0.02 < share < 1 else ""
        return f"{self._label} [{'=' * round(share * _BAR_WIDTH):{_BAR_WIDTH}}] {share:.0%}{left}"


@contextmanager
def showing_progress(label: str, share_done: Callable[[], float] | None = None) -> Iterator[None]:
    """`share_done` is asked from another thread, so the work itself need not report."""
    if not sys.stderr.isatty():
        yield
        return
    bar, has_ended = _Bar(label, share_done), threading.Event()
    drawing = threading.Thread(target=bar.run, args=(has_ended,))
    drawing.start()
    try:
        with redirect_stdout(cast(TextIO, bar)):
            yield
    finally:
        has_ended.set()
        drawing.join()
        bar.show("")
