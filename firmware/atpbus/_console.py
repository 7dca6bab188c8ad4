"""A running node's console: `print` that never waits, status for Ctrl-T, and a rig's commands."""

import builtins
import json
import select
import sys

from . import __version__
from ._hardware import ticks_us
from ._outbox import Outbox
from ._ticks import ticks_add, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._config import Board
    from ._node import Node
    from ._remote import Remote

_CTRL_T = 0x14
_MARK = "\x1e"  # starts a line of the control channel
_CONTROL_VERSION = 1
_KEYS_AT_ONCE = 16
_OUTBOX_SIZE = 1024
_JAMMED_US = 100_000
_ANSWER_US = 250_000  # ample for a status to leave the outbox


class Console:
    """Stands in for the built-in `print` until it is closed."""

    def __init__(self, board: "Board") -> None:
        self._outbox = Outbox(board.port, _OUTBOX_SIZE)
        self._may_jam = board.port == "esp32"  # its native USB gives no warning
        self._is_jammed = False
        self._dropped = 0
        self._answered_at = ticks_add(ticks_us(), -_ANSWER_US)
        self._key = bytearray(1)
        self._held_since = -1  # while the key waits for its code to be loaded
        self._remote: Remote | None = None
        self._input = select.poll()
        if board.console:
            self._input.register(sys.stdin, select.POLLIN)
        self._plain_print = print
        builtins.print = self._print  # type: ignore[assignment, unused-ignore]

    def close(self) -> None:
        builtins.print = self._plain_print
        for _ in range(_OUTBOX_SIZE >> 4):
            self._outbox.drain()

    def serve(self, node: "Node") -> bool:
        """Returns whether there is more to do at once. Allocates only to answer."""
        node.bus.counters.dropped_prints = self._dropped
        keys = 0
        while keys < _KEYS_AT_ONCE and (self._held_since >= 0 or self._read_key()):
            if self._key[0] < 0x20 and self._must_wait(node):
                break
            keys += 1
            if self._take_key(node):
                return True
        if self._remote and not self._remote.serve():
            self._remote = None
        before = ticks_us()
        has_more = self._outbox.drain()
        if self._may_jam and ticks_diff(ticks_us(), before) > _JAMMED_US:
            self._is_jammed = True
            self._dropped += self._outbox.clear()
        return has_more or keys > 0

    def _read_key(self) -> bool:
        for _ in self._input.ipoll(0):
            self._is_jammed = False
            return bool(sys.stdin.buffer.readinto(self._key))  # type: ignore[union-attr, unused-ignore]
        return False

    def _must_wait(self, node: "Node") -> bool:
        key = self._key[0]
        if self._remote:
            lacks_code = self._remote.lacks_code(key)
        else:
            lacks_code = key == ord(_MARK) and "atpbus._remote" not in sys.modules
        since = ticks_us() if self._held_since < 0 else self._held_since
        self._held_since = since if lacks_code and not node.has_time_to_load(since) else -1
        return self._held_since >= 0

    def _take_key(self, node: "Node") -> bool:
        """Returns whether that took long enough for the bus to need looking at."""
        key = self._key[0]
        if key == _CTRL_T:
            self._answer(node)
        elif self._remote:
            return self._remote.take(key)
        elif key == ord(_MARK):
            from ._remote import Remote  # only a node in a rig spends RAM on this

            self._remote = Remote(node, self._outbox, ticks_us)
        else:
            return False
        return True

    def _print(self, *values: object, **options: "Any") -> None:
        if options.get("file") not in (None, sys.stdout, sys.stderr):
            self._plain_print(*values, **options)
            return
        sep, end = options.get("sep"), options.get("end")
        text = (" " if sep is None else sep).join([str(value) for value in values])
        # Without the mark, a payload that is printed cannot pass for a message to the rig.
        if not self._put((text + ("\n" if end is None else end)).replace(_MARK, "")):
            self._dropped += 1

    def _put(self, text: str) -> bool:
        data = text.replace("\n", "\r\n").encode()
        has_room = self._outbox.held() + len(data) <= _OUTBOX_SIZE  # the rest is the rig's
        return has_room and not self._is_jammed and self._outbox.put(data, len(data))

    def _answer(self, node: "Node") -> None:
        now = ticks_us()
        if self._outbox.held() and 0 <= ticks_diff(now, self._answered_at) < _ANSWER_US:
            return  # else quick asking would cut every answer short
        self._answered_at = now
        bus = node.bus
        status = {
            "version": __version__,
            "role": bus.role,
            "driver": node.line.name,
            "control": _CONTROL_VERSION,
            "state": bus.state,
            "peer": bus.peer,
            "counters": bus.counters.__dict__,
            "cab": bus.cab.__dict__,
        }
        line = "atpbus " + json.dumps(status) + "\n"
        if not self._put(line):
            self._dropped += self._outbox.clear()
            self._put(line)
