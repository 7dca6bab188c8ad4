"""The rp2's tap. PIO and DMA take every stamp, so it does not matter when we come to look."""

import micropython
import rp2

from . import _pio_programs
from ._hardware import opened, ticks_us
from ._loops import copy
from ._pio_port import PioPort, fill_ring, make_rings, rx_fifo, start_machine
from ._tap_format import CHARS, LONGEST_BODY, OVERFLOW, PULSES, STOPWATCH_HZ
from ._tap_output import TapOutput
from ._ticks import ticks_add, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any
    from typing import Any as ptr32

    from ._config import Config

_RING_SIZE = 16384  # 4096 characters
_PULSE_RING_SIZE = 1024
_MOST_PULSES = 1 << 27  # in one run of the DMA channel
_MOST_WORDS = LONGEST_BODY // 4
_LONGEST_HOLD_US = 5000
_STOPWATCH = 1  # a state machine


@micropython.viper
def _pack(body: ptr32, chars: ptr32, stamps: ptr32, first: int, count: int) -> int:
    """Returns how many it took: all that are near enough in time to the first."""
    for i in range(count):
        delay = (stamps[first + i] - stamps[first]) & 0x3FFFFFFF
        if delay >> 22:
            return i
        body[i] = delay << 10 | chars[first + i]
    return count


class PioTap:
    def __init__(self, config: "Config") -> None:
        self._output = TapOutput(config, 2)
        self._body = bytearray(LONGEST_BODY)
        self._char = config.bus.line.duration(1)
        port = self._port = PioPort(config, _RING_SIZE, 4)
        program = port.own(_pio_programs.stopwatch())
        self._stopwatch = start_machine(_STOPWATCH, program, STOPWATCH_HZ, jmp_pin=port.rx)
        (self._pulses,) = make_rings(1, _PULSE_RING_SIZE)
        self._pulse_copier: Any = opened("driver", rp2.DMA)
        fifo, request = rx_fifo(_STOPWATCH)
        fill_ring(self._pulse_copier, self._pulses, fifo, _MOST_PULSES, treq_sel=request)
        self._pulse_copier.active(1)
        self._stopwatch.active(1)
        self._pulses_seen = 0

    def run(self) -> None:
        try:
            while True:
                self._poll()
        finally:
            self._stopwatch.active(0)
            self._pulse_copier.close()
            self._port.close()

    def _poll(self) -> None:
        port, now = self._port, ticks_us()
        waiting = port.waiting()
        if port.has_lost_stamps():
            port.skip(port.waiting())
            self._output.send(OVERFLOW, now, b"", 0)
        elif waiting >= _MOST_WORDS or (
            waiting and ticks_diff(now, port.end_of(0)) > _LONGEST_HOLD_US
        ):
            self._send_chars(min(waiting, _MOST_WORDS, _RING_SIZE // 4 - port.tail))
        # Dated no later than what is still to be sent, so that the PC's time never steps back.
        dated = port.start_of(0) if port.waiting() else ticks_add(now, -2 * self._char)
        if self._output.greet_if_due(dated):
            self._send_pulses(dated)

    def _send_chars(self, count: int) -> None:
        port = self._port
        start = port.start_of(0)
        count = _pack(self._body, port.chars, port.stamps, port.tail, count)
        if not port.has_lost_stamps():
            port.skip(count)
            self._output.send(CHARS, start, self._body, 4 * count)

    def _send_pulses(self, time: int) -> None:
        """The latest few, from a low one on."""
        copier, body = self._pulse_copier, self._body
        total = _MOST_PULSES - copier.count & ~1
        count = min(total - self._pulses_seen, _MOST_WORDS)
        for i in range(count):
            at = 4 * (total - count + i) % _PULSE_RING_SIZE
            copy(body, 4 * i, self._pulses, at, at + 4)
        body[4 * count] = self._port.rx.value()
        self._pulses_seen = total % _MOST_PULSES
        if total == _MOST_PULSES:
            copier.active(1)
        self._output.send(PULSES, time, body, 4 * count + 1)
