"""The line driver that every port can use: a UART, and DE held for no longer than a burst."""

from time import sleep_us

from . import _hardware
from ._hardware import ticks_us
from ._line import EARLY_US, Line
from ._ticks import ticks_add, ticks_diff
from ._uart_receiver import Receiver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._config import Config
    from ._station import Station

_NEXT_WRITES = 128


def _nothing() -> None:
    pass


class UartLine(Line):
    name = "uart"

    def __init__(self, config: "Config", station: "Station") -> None:
        capacity = max(256, station.burst.capacity + 64)  # esp32 takes no less
        uart = _hardware.uart(config, capacity, capacity)
        de = _hardware.output("de", config.board.de)
        self._receiver = Receiver(config, uart, capacity, station)
        self._write: Any = uart.write  # the stubs lack write(buffer, offset, size)
        self._txdone = uart.txdone
        self._de_on = de.on if de else _nothing
        self._de_off = de.off if de else _nothing
        self._char = config.bus.line.duration(1)
        self.resolution_us += self._char
        self._hard = config.board.hard_irq
        self._write_blocks = config.board.port == "stm32"
        # A port copies a whole write to its buffer before it starts, so a short one goes first.
        self._first_write = config.profile.layout.size_for(0)
        self._txdone_lead = 0  # how much too early this port's `txdone` has been seen to be
        # The UART's interrupt cannot refill its FIFO under ours, and leaves as little as this.
        self._release_early = min(EARLY_US, 4 * self._char)
        self._is_single_frame = False
        super().__init__(config, station)

    def has_heard(self) -> bool:
        return self._receiver.pending

    def read(self, now: int) -> None:
        self._receiver.read(now)

    def stop(self) -> None:
        super().stop()
        self._receiver.stop()

    def _send(self, size: int) -> None:
        burst = self._burst
        # Looked up before the wait, because a lookup's time varies.
        write, data, de_on = self._write, burst.data, self._de_on
        first = size if self._write_blocks else min(size, self._first_write)
        self._is_single_frame = size == self._first_write
        _wait_for(burst.sent_at)
        de_on()
        write(data, 0, first)
        started = ticks_us()
        if self._write_blocks:
            self._de_off()
            self._end_burst()
            return
        while first < size:
            first += write(data, first, min(size - first, _NEXT_WRITES)) or 0
        self._end = ticks_add(started, self._time.duration(size) + 2)  # ticks are rounded down
        self._finish()

    def _finish(self) -> None:
        """Release DE when the last stop bit is out.

        `txdone` is exact where it can be believed, but some ports report it a character early.
        So it is asked just before the end by the clock, when it must still say no.
        """
        txdone, de_off, char = self._txdone, self._de_off, self._char
        while True:
            lead = self._txdone_lead
            ask_at = ticks_add(self._end, -lead - (char >> 1))
            early = ticks_diff(ask_at, ticks_us())
            if self._hard and early > 2 * self._release_early:
                self._wake_at(ticks_add(ask_at, -self._release_early))
                return
            _wait_for(ask_at)
            if txdone():
                if self._is_single_frame and ticks_diff(self._end, ticks_us()) > char >> 2:
                    self._txdone_lead = char
                _wait_for(self._end)
                break
            if _release_on(txdone, de_off, lead, ticks_add(ask_at, 2 * char)):
                break
            if ticks_diff(self._end, self._burst.deadline) > 0:
                break  # a broken frame does less harm than a blocked bus
            self._end = ticks_add(ticks_us(), 2 * char)
            if self._hard:
                # Returning lets the UART's own interrupt in.
                self._wake_at(ticks_add(ticks_us(), char >> 1))
                return
        de_off()
        self._end_burst()

    def _silence(self) -> None:
        self._de_off()


def _wait_for(time: int) -> None:
    early = ticks_diff(time, ticks_us())
    if early > 0:
        sleep_us(early)


def _release_on(txdone: "Any", de_off: "Any", lead: int, limit: int) -> bool:
    while ticks_diff(limit, ticks_us()) > 0:
        for _ in range(8):  # reading the clock on every turn would triple the delay
            if txdone():
                if lead:
                    sleep_us(lead)
                de_off()
                return True
    return False
