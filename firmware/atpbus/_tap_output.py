"""Frames a tap's records, and gets them to the PC."""

import json
import sys
from struct import pack_into

from . import _hardware
from ._codec import Codec
from ._layout import Layout
from ._loops import copy
from ._outbox import Outbox
from ._table import Table
from ._tap_format import BODY, FRAMING, HELLO, LONGEST_BODY
from ._ticks import ticks_add, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._config import Config
    from ._loops import Bytes

_HELLO_US = 250_000


class TapOutput:
    def __init__(self, config: "Config", resolution_us: int) -> None:
        bus, board = config.bus, config.board
        self._stream: Any = sys.stdout.buffer
        # A write that overruns an ESP32's console sleeps for 10 ms, and the stamps with it.
        self._outbox = Outbox(board.port, 4096) if board.port == "esp32" else None
        self._led = _hardware.output("led", board.led)
        self._codec = Codec(Layout(Table(FRAMING)))
        hello = {"baud": bus.baud, "parity": bus.parity, "stop_bits": bus.stop_bits}
        hello["resolution_us"] = resolution_us
        self._hello = json.dumps(hello).encode()
        self._hello_at = _hardware.ticks_us()
        self._record = bytearray(BODY + LONGEST_BODY + 3)
        self._seq = 0

    def greet_if_due(self, now: int) -> bool:
        if ticks_diff(now, self._hello_at) < 0:
            return False
        self._hello_at = ticks_add(now, _HELLO_US)
        self.send(HELLO, now, self._hello, len(self._hello))
        if self._led:
            self._led.value(not self._led.value())
        return True

    def send(self, kind: int, time: int, body: "Bytes", size: int) -> None:
        record, end = self._record, BODY + size + 3
        self._codec.lay_out(record, 0, end)
        pack_into(">BBI", record, 2, self._seq, kind, time)
        self._seq = (self._seq + 1) & 0xFF
        copy(record, BODY, body, 0, size)
        self._codec.seal(record, 0, end)
        if self._outbox:
            self._outbox.put(record, end)  # if it is full, the PC sees SEQ jump
        else:
            self._stream.write(record, 0, end)

    def drain(self) -> None:
        if self._outbox:
            self._outbox.drain()
