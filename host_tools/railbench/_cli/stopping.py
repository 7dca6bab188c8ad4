"""Turns Ctrl-C, SIGTERM and a hang-up into a request, so that a command stops between steps."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def _hang_ups() -> list[signal.Signals]:
    """A closed terminal, unless `nohup` says to ignore it, and Ctrl-Break on Windows."""
    known = (each for each in signal.Signals if each.name in ("SIGHUP", "SIGBREAK"))
    return [each for each in known if signal.getsignal(each) == signal.SIG_DFL]


@contextmanager
def until_stopped(seconds: float | None = None) -> Iterator[Callable[[], bool]]:
    """Gives a function that says whether to stop. A second Ctrl-C interrupts at once."""
    end = time.monotonic() + seconds if seconds else float("inf")

    def request(*_: object) -> None:
        nonlocal end
        end = float("-inf")
        signal.signal(signal.SIGINT, signal.default_int_handler)

    is_main = threading.current_thread() is threading.main_thread()
    signals = (signal.SIGINT, signal.SIGTERM, *_hang_ups()) if is_main else ()
    before = [(number, signal.signal(number, request)) for number in signals]
    try:
        yield lambda: time.monotonic() >= end
    finally:
        for number, handler in before:
            signal.signal(number, handler)
