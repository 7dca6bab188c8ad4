"""The tap: listens, never drives, and streams what it hears to the PC with microsecond stamps.

It watches the UART's count in a tight loop. Each rise shows the latest time at which the
run of bytes can have begun, and the least of those is the stamp.
"""

import json
from struct import pack_into

from . import _hardware
from ._codec import Codec
from ._hardware import ticks_us
from ._layout import Layout
from ._loops import copy
from ._table import Table
from ._tap_format import BODY, BYTES, FRAMING, HELLO, LATE_BYTES, OVERFLOW
from ._ticks import ticks_add, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._config import Config
    from ._loops import Bytes

_CAPACITY = 8192
_LONGEST_RUN = 96  # its record fits an ESP32's console FIFO, so that writing does not wait
_HELLO_US = 250_000
_LONGEST_BLINK_US = 2000


class Tap:
    def __init__(self, config: "Config", output: "Any") -> None:
        bus = config.bus
        self._output = output
        self._led = _hardware.output("led", config.board.led)
        self._uart = _hardware.uart(config, _CAPACITY, 256)
        self._line = bus.line
        self._half_char = bus.line.duration(1) >> 1
        self._codec = Codec(Layout(Table(FRAMING)))
        hello = {"baud": bus.baud, "parity": bus.parity, "stop_bits": bus.stop_bits}
        hello["resolution_us"] = 100 if config.board.port == "rp2" else 1000
        self._hello = json.dumps(hello).encode()
        self._run = bytearray(_LONGEST_RUN)
        self._record = bytearray(BODY + _LONGEST_RUN + 3)
        self._seq = 0
        self._kind = BYTES
        self._in_run = False
        self._seen = 0  # bytes of the run, still in the UART's buffer
        self._start = self._quiet_at = self._looked_at = self._hello_at = ticks_us()

    def run(self) -> None:
        while True:
            self.poll()

    def poll(self) -> None:
        looked_before = self._looked_at
        waiting = self._uart.any()
        now = self._looked_at = ticks_us()
        if waiting > self._seen:
            if ticks_diff(now, looked_before) > _LONGEST_BLINK_US:
                self._kind = LATE_BYTES
            self._grow(waiting, now)
        elif self._in_run:
            if ticks_diff(looked_before, self._quiet_at) > 0:
                self._in_run = False
                self._flush(waiting)
        elif ticks_diff(now, self._hello_at) >= 0:
            self._greet(now)

    def _grow(self, waiting: int, now: int) -> None:
        start = ticks_add(now, -self._line.duration(waiting))
        if not self._in_run or ticks_diff(start, self._start) < 0:
            self._start = start
        self._in_run = True
        self._seen = waiting
        self._quiet_at = ticks_add(self._start, self._line.duration(waiting + 1) + self._half_char)
        if waiting >= _LONGEST_RUN:
            self._flush(waiting)
            if waiting >= _CAPACITY - 1:
                self._send(OVERFLOW, now, b"", 0)
            if ticks_diff(now, self._hello_at) >= 0:
                self._greet(now)

    def _flush(self, waiting: int) -> None:
        while waiting:
            count = min(waiting, _LONGEST_RUN)
            self._uart.readinto(self._run, count)
            self._send(self._kind, self._start, self._run, count)
            self._start = ticks_add(self._start, self._line.duration(count))
            waiting -= count
        self._seen = 0
        self._kind = BYTES

    def _greet(self, now: int) -> None:
        self._hello_at = ticks_add(now, _HELLO_US)
        self._send(HELLO, now, self._hello, len(self._hello))
        if self._led:
            self._led.value(not self._led.value())

    def _send(self, kind: int, time: int, body: "Bytes", size: int) -> None:
        record = self._record
        self._codec.lay_out(record, 0, BODY + size + 3)
        pack_into(">BBI", record, 2, self._seq, kind, time)
        self._seq = (self._seq + 1) & 0xFF
        copy(record, BODY, body, 0, size)
        self._codec.seal(record, 0, BODY + size + 3)
        self._output.write(record, 0, BODY + size + 3)
