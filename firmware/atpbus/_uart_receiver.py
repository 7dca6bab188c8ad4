"""Moves bytes from the UART to a state machine, with bounds on when they arrived."""

from time import sleep_us

import machine

from ._hardware import opened, ticks_us
from ._ticks import ticks_add

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._config import Config
    from ._station import Station

# rp2's idle interrupt comes after 32 quiet bits, counted from the middle of the stop bit.
_IDLE_BITS = 31


class Receiver:
    def __init__(
        self, config: "Config", uart: machine.UART, capacity: int, station: "Station"
    ) -> None:
        self._uart = uart
        self._capacity = capacity
        self._station = station
        self._line = config.bus.line
        self._chunk = bytearray(station.chunk)
        self._bit = 1_000_000 // config.bus.baud
        self._quarter_char = self._line.duration(1) >> 2
        hard = config.board.hard_irq
        # A soft handler may find the line busy again, and an STM32F4 may not wait at all.
        idle_bits = _IDLE_BITS if hard and config.board.port == "rp2" else -1
        self._idle_delay = idle_bits * self._bit
        self._emptied_at = self._idle_at = ticks_us()
        self._idle_count = 0
        self.pending = False
        # An ESP32 raises IRQ_RX when the line falls quiet. Its IRQ_RXIDLE would start a timer.
        trigger = getattr(uart, "IRQ_RX" if config.board.port == "esp32" else "IRQ_RXIDLE")
        opened("hard_irq", uart.irq, self._on_idle, trigger, hard)

    def _on_idle(self, _uart: object) -> None:
        self._idle_count = self._uart.any()
        self._idle_at = ticks_us()
        self.pending = True

    def read(self, now: int) -> None:
        """Pass on all that arrived before `now`, without waiting."""
        self.pending = False
        earliest = self._emptied_at
        waiting = self._uart.any()
        if waiting < self._capacity:
            self._emptied_at = now
        else:  # older bytes may still be in the hardware FIFO
            self._station.endpoint.counters.overruns += 1
            self.pending = True
        if not waiting:
            return
        if waiting == self._idle_count:
            latest = ticks_add(self._idle_at, -self._idle_delay)
        else:
            latest = ticks_add(ticks_us(), self._bit)
            if self._station.may_complete_bp(waiting):
                # In mid-burst that is up to a character late, so stamp the next byte as it comes.
                for _ in range(4):
                    sleep_us(self._quarter_char)
                    if self._uart.any() > waiting:
                        waiting = self._uart.any()
                        latest = ticks_add(ticks_us(), self._bit)
                        break
        while waiting:
            count = min(waiting, len(self._chunk))
            self._uart.readinto(self._chunk, count)
            self._idle_count = 0
            waiting -= count
            ended = ticks_add(latest, -self._line.shortest(waiting))
            self._station.receive(self._chunk, count, earliest, ended)
            earliest = ticks_add(earliest, self._line.shortest(count))

    def stop(self) -> None:
        self._uart.irq(None)
