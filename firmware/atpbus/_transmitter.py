"""Puts a state machine's bursts on the line, on time, with DE high for no longer than they last.

One one-shot timer does it, always aimed at an absolute time. Its handler allocates nothing.
"""

from time import sleep_us

import machine

from ._hardware import alarm, opened, ticks_us
from ._ticks import ticks_add, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._burst import Burst
    from ._config import Config

# The timer fires this early and the handler waits out the rest, which hides its own latency.
_EARLY_US = 700
# The longest that the handler takes from deciding to send to the first start bit.
_SETUP_US = 300
_NEXT_WRITES = 128


def _nothing() -> None:
    pass


class Transmitter:
    def __init__(
        self, config: "Config", uart: machine.UART, de: "machine.Pin | None", burst: "Burst"
    ) -> None:
        self._write: Any = uart.write  # the stubs lack write(buffer, offset, size)
        self._txdone = uart.txdone
        self._de_on = de.on if de else _nothing
        self._de_off = de.off if de else _nothing
        self._burst = burst
        self._line = config.bus.line
        self._char = self._line.duration(1)
        self._hard = config.board.hard_irq
        self._write_blocks = config.board.port == "stm32"
        # A port copies a whole write to its buffer before it starts, so a short one goes first.
        self._first_write = config.profile.layout.size_for(0)
        self._aimed = False
        self._aimed_at = 0
        self._driving = False
        self._end = 0
        self._txdone_lead = 0  # how much too early this port's `txdone` has been seen to be
        # The UART's interrupt cannot refill its FIFO under ours, and leaves as little as this.
        self._release_early = min(_EARLY_US, 4 * self._char)
        self._is_single_frame = False
        self._fault: BaseException | None = None  # from the handler, for the main loop to raise
        self._alarm = alarm(config.board, self._on_timer)
        self._wake_in = self._alarm.wake_in  # taking a bound method allocates
        opened("hard_irq", self._wake_in, _EARLY_US)

    def serve(self) -> int:
        """Call on every pass. Returns the microseconds until the next is needed."""
        wait = self._alarm.serve()
        if self._fault:
            raise self._fault
        return wait

    def schedule(self) -> None:
        """Aim the timer at the burst on offer, if it is not aimed there yet."""
        burst = self._burst
        if burst.offered and not burst.claimed:
            if not self._aimed or self._aimed_at != burst.start:
                self._aimed = True
                self._aimed_at = burst.start
                self._wake_in(ticks_diff(burst.start, ticks_us()) - _EARLY_US)

    def stop(self) -> None:
        self._burst.offered = False  # first, so that no handler can raise DE behind us
        self._release()
        self._alarm.stop()

    def _on_timer(self, _timer: object) -> None:
        # Works from the state alone, so a stale or repeated call is harmless.
        try:
            if self._driving:
                self._finish()
            elif self._burst.offered and not self._burst.claimed:
                self._start()
            else:
                self._aimed = False  # the same burst may be offered again
        except BaseException as error:  # Ctrl-C too: MicroPython would swallow it here
            self._release()
            self._fault = error

    def _start(self) -> None:
        burst = self._burst
        now = ticks_us()
        early = ticks_diff(burst.start, now)
        if early > 2 * _EARLY_US:
            self._wake_in(early - _EARLY_US)
            return
        self._aimed = False
        size = burst.claim(burst.start if early >= _SETUP_US else ticks_add(now, _SETUP_US))
        if not size:
            burst.done = True
            return
        # Looked up before the wait, because a lookup's time varies.
        write, data, de_on = self._write, burst.data, self._de_on
        first = size if self._write_blocks else self._first_write
        self._driving = True
        self._is_single_frame = size == self._first_write
        _wait_for(burst.sent_at)
        de_on()
        write(data, 0, first)
        started = ticks_us()
        if self._write_blocks:
            self._release()
            burst.done = True
            return
        while first < size:
            first += write(data, first, min(size - first, _NEXT_WRITES)) or 0
        self._end = ticks_add(started, self._line.duration(size) + 2)  # ticks are rounded down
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
                self._wake_in(early - self._release_early)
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
                self._wake_in(char >> 1)  # returning lets the UART's own interrupt in
                return
        self._release()
        self._burst.done = True

    def _release(self) -> None:
        self._de_off()
        self._driving = False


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
