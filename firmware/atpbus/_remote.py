"""The control channel on a board's console. The RS-485 line has no way into it.

Each way, a line is the byte 1E, a JSON list and a line feed. An empty line says that the PC is
still there. The lists are `_control`'s, and these:

    ["wake", ticks]   asks for a tick at that time
    ["tick", ticks]   comes at least every 50 ms, so that the PC can keep the board's time
    ["garbled", ticks], ["lost", ticks], ["released", ticks]
"""

import json
import sys

from . import _control  # noqa: F401, to load it while there is time
from ._ticks import ticks_add, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ._node import Node
    from ._outbox import Outbox

_MARK = 0x1E
_LONGEST_LINE = 8192
_OUTBOX_SIZE = 4096
_TICK_US = 50_000
_LEASE_US = 3_000_000  # of silence, after which the PC is taken to have gone


class Remote:
    def __init__(self, node: "Node", outbox: "Outbox", clock: "Callable[[], int]") -> None:
        self._node = node
        self._outbox = outbox
        self._clock = clock
        self._is_in_charge = False
        self._line: bytearray | None = bytearray()  # None between lines
        self._heard_at = self._tick_at = clock()
        self._wake_at: int | None = None
        self._has_lost = False
        outbox.grow(_OUTBOX_SIZE)

    def lacks_code(self, key: int) -> bool:
        """Whether the key completes a command whose code is still in flash."""
        if key != 0x0A or "atpbus._spoiler" in sys.modules:
            return False
        return b'"spoil"' in bytes(self._line or b"")

    def take(self, key: int) -> bool:
        """Returns whether it completed a command."""
        line = self._line
        if key == _MARK:
            self._line = bytearray()
            self._heard_at = self._clock()
        elif line is not None and key != 0x0A:
            if len(line) < _LONGEST_LINE:
                line.append(key)
        elif line is not None:
            self._line = None
            if line:
                self._obey(line)
                return True
        return False

    def serve(self) -> bool:
        """Returns False once the PC has gone."""
        now = self._clock()
        if ticks_diff(now, self._heard_at) > _LEASE_US:
            if self._is_in_charge:
                self._node.control(self._emit).release()
                self._emit("released", now)
            return False
        if self._wake_at is not None and ticks_diff(now, self._wake_at) >= 0:
            self._wake_at, self._tick_at = None, now
        if ticks_diff(now, self._tick_at) >= 0 and self._is_in_charge:
            self._tick_at = ticks_add(now, _TICK_US)
            self._emit("tick", now)
        return True

    def _obey(self, line: bytearray) -> None:
        try:
            command = json.loads(bytes(line))
            name = command[0]
        except (ValueError, TypeError, LookupError):
            self._emit("garbled", self._clock())
            return
        control = self._node.control(self._emit)
        self._is_in_charge = name != "release"
        if name == "wake" and type(command[-1]) is int:
            self._wake_at = control.own_time(command[-1])
        else:
            control.obey(command)

    def _emit(self, kind: str, ticks: int, *details: "Any") -> None:
        ticks &= 0x3FFFFFFF  # MicroPython on a PC has more bits than a board
        if self._has_lost and not self._put(["lost", ticks]):
            return
        self._has_lost = not self._put([kind, ticks] + list(details))

    def _put(self, message: "list[Any]") -> bool:
        data = ("\x1e" + json.dumps(message) + "\n").encode()
        return self._outbox.put(data, len(data))
