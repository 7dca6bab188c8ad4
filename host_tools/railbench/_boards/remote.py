"""The PC's end of a board's control channel: see `atpbus._remote`."""

import json
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from atpbus._ticks import ticks_diff
from railbench._boards.status import ask_for_status
from railbench._capture import MS, PortLostError, SerialLine
from railbench._files import InputError

_VERSION = 1
_MARK = b"\x1e"
_KEEP_ALIVE_US = 500_000
_LONGEST_LINE = 1 << 16


class RemoteNode:
    """`timeout` is how long, in seconds, the board may be silent."""

    def __init__(self, console: SerialLine, timeout: float) -> None:
        self._console = console
        self._timeout = timeout
        self._writing = threading.Lock()
        self._kept_alive_at = 0
        self._last_words = ""
        version = ask_for_status(console, time.monotonic() + timeout).get("control", 0)
        if version < _VERSION:
            raise InputError(
                f"{console.name}: its firmware is of a release with no control channel; "
                "`railbench flash` upgrades it"
            )
        if version > _VERSION:
            raise InputError(
                f"{console.name}: its firmware is of a later release; upgrade railbench"
            )

    def post(self, command: list[Any] | None) -> None:
        """None only says that we are still here."""
        text = json.dumps(command, separators=(",", ":")) if command else ""
        with self._writing:
            self._console.write(_MARK + text.encode() + b"\n")

    def release(self) -> None:
        with suppress(PortLostError):
            self.post(["release"])

    def listen(
        self,
        on_message: Callable[[list[Any]], None],
        on_print: Callable[[str], None],
        is_stopped: Callable[[], bool],
    ) -> None:
        """For a thread of its own, which keeps the node's faults alive whatever the test does."""
        console, rest, heard_at = self._console, b"", time.monotonic()
        while not is_stopped():
            try:
                data = console.read(console.now() + 50 * MS)
            except PortLostError:
                raise self._failure("was unplugged, or has restarted; check its cable") from None
            *lines, rest = (rest[-_LONGEST_LINE:] + data).split(b"\n")
            for line in lines:
                printed, _, text = line.partition(_MARK)
                if words := printed.decode(errors="replace").rstrip():
                    self._last_words = words
                    on_print(words)
                if message := self._read(text):
                    heard_at, self._last_words = time.monotonic(), ""
                    on_message(message)
            if time.monotonic() - heard_at > self._timeout:
                raise self._failure(f"has not answered for {self._timeout:g} s; reset it")

    def _read(self, text: bytes) -> list[Any] | None:
        try:
            message = list(json.loads(text))
            is_due = abs(ticks_diff(message[1], self._kept_alive_at)) > _KEEP_ALIVE_US
        except (ValueError, TypeError, LookupError):
            return None
        if is_due:  # by the board's clock, since an emulated one is slow
            self._kept_alive_at = message[1]
            self.post(None)
        return message

    def _failure(self, cause: str) -> InputError:
        last_words = f". It last said: {self._last_words}" * bool(self._last_words)
        return InputError(f"{self._console.name}: the board {cause}{last_words}")
