"""A running node's console: `print` that never waits, and a line of status for Ctrl-T."""

import builtins
import json
import select
import sys

from . import __version__
from ._hardware import ticks_us
from ._outbox import Outbox
from ._ticks import ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._config import Board
    from ._node import Node

_CTRL_T = 0x14
_OUTBOX_SIZE = 1024
_JAMMED_US = 100_000


class Console:
    """Stands in for the built-in `print` until it is closed."""

    def __init__(self, board: "Board") -> None:
        self._outbox = Outbox(board.port, _OUTBOX_SIZE)
        self._may_jam = board.port == "esp32"  # its native USB gives no warning
        self._is_jammed = False
        self._dropped = 0
        self._key = bytearray(1)
        self._input = select.poll()
        if board.console:
            self._input.register(sys.stdin, select.POLLIN)
        self._plain_print = print
        builtins.print = self._print  # type: ignore[assignment, unused-ignore]

    def close(self) -> None:
        builtins.print = self._plain_print
        for _ in range(_OUTBOX_SIZE >> 4):
            self._outbox.drain()

    def serve(self, node: "Node") -> None:
        """Allocates only to answer."""
        node.bus.counters.dropped_prints = self._dropped
        for _ in self._input.ipoll(0):
            sys.stdin.buffer.readinto(self._key)  # type: ignore[union-attr, unused-ignore]
            self._is_jammed = False
            if self._key[0] == _CTRL_T:
                self._key[0] = 0
                self._answer(node)
        before = ticks_us()
        self._outbox.drain()
        if self._may_jam and ticks_diff(ticks_us(), before) > _JAMMED_US:
            self._is_jammed = True
            self._dropped += self._outbox.clear()

    def _print(self, *values: object, **options: "Any") -> None:
        if options.get("file") not in (None, sys.stdout, sys.stderr):
            self._plain_print(*values, **options)
            return
        sep, end = options.get("sep"), options.get("end")
        text = (" " if sep is None else sep).join([str(value) for value in values])
        if not self._put(text + ("\n" if end is None else end)):
            self._dropped += 1

    def _put(self, text: str) -> bool:
        data = text.replace("\n", "\r\n").encode()
        return not self._is_jammed and self._outbox.put(data, len(data))

    def _answer(self, node: "Node") -> None:
        bus = node.bus
        status = {
            "version": __version__,
            "role": bus.role,
            "driver": node.line.name,
            "state": bus.state,
            "peer": bus.peer,
            "counters": bus.counters.__dict__,
            "cab": bus.cab.__dict__,
        }
        line = "atpbus " + json.dumps(status) + "\n"
        if not self._put(line):
            self._dropped += self._outbox.clear()
            self._put(line)
