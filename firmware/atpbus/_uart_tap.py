"""The tap that every port can be: it listens, never drives, and streams what it hears to the PC.

It watches the UART's count in a tight loop. Each rise shows the latest time at which the
run of bytes can have begun, and the least of those is the stamp.
"""

from . import _hardware
from ._hardware import ticks_us
from ._tap_format import BYTES, LATE_BYTES, OVERFLOW
from ._tap_output import TapOutput
from ._ticks import ticks_add, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._config import Config

_CAPACITY = 8192
_LONGEST_RUN = 96
_LONGEST_BLINK_US = 2000


class UartTap:
    def __init__(self, config: "Config") -> None:
        bus = config.bus
        self._output = TapOutput(config, 100 if config.board.port == "rp2" else 1000)
        self._uart = _hardware.uart(config, _CAPACITY, 256)
        self._line = bus.line
        self._half_char = bus.line.duration(1) >> 1
        self._run = bytearray(_LONGEST_RUN)
        self._kind = BYTES
        self._in_run = False
        self._seen = 0  # bytes of the run, still in the UART's buffer
        self._start = self._quiet_at = self._looked_at = ticks_us()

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
        else:
            self._output.greet_if_due(now)
        self._output.drain()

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
                self._output.send(OVERFLOW, now, b"", 0)
            self._output.greet_if_due(now)

    def _flush(self, waiting: int) -> None:
        while waiting:
            count = min(waiting, _LONGEST_RUN)
            self._uart.readinto(self._run, count)
            self._output.send(self._kind, self._start, self._run, count)
            self._start = ticks_add(self._start, self._line.duration(count))
            waiting -= count
        self._seen = 0
        self._kind = BYTES
