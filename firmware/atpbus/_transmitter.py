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
_EARLY_US = 500
# The longest that the handler takes from deciding to send to the first start bit.
_SETUP_US = 300
# A port copies a whole write to its buffer before it starts, so a short one goes first.
_FIRST_WRITE = 9


class Transmitter:
    def __init__(
        self, config: "Config", uart: machine.UART, de: "machine.Pin | None", burst: "Burst"
    ) -> None:
        self._uart: Any = uart  # the stubs lack write(buffer, offset, size)
        self._de = de
        self._burst = burst
        self._line = config.bus.line
        self._char = self._line.duration(1)
        self._hard = config.board.hard_irq
        self._write_blocks = config.board.port == "stm32"
        self._aimed = False
        self._aimed_at = 0
        self._driving = False
        self._end = 0
        self._overdue = False
        self.fault: BaseException | None = None  # from the handler, for the main loop to raise
        self._alarm = alarm(config.board, self._on_timer)
        self._wake_in = self._alarm.wake_in  # taking a bound method allocates
        opened("hard_irq", self._wake_in, _EARLY_US)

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
        except BaseException as error:  # Ctrl-C too: MicroPython would swallow it here
            self._release()
            self.fault = error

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
        duration = self._line.duration(size)
        uart = self._uart
        self._driving = True
        self._overdue = False
        self._wait_for(burst.sent_at)
        if self._de:
            self._de.on()
        if self._write_blocks:
            uart.write(burst.data, 0, size)
            self._release()
            burst.done = True
            return
        uart.write(burst.data, 0, _FIRST_WRITE)
        self._end = ticks_add(ticks_us(), duration + 2)  # a tick is read up to 1 us short
        if size > _FIRST_WRITE:
            uart.write(burst.data, _FIRST_WRITE, size - _FIRST_WRITE)
        self._finish()

    def _finish(self) -> None:
        """Release DE once the clock and the UART agree that the last stop bit is out.

        Neither is enough alone: some ports report `txdone` a character early, and a UART that
        was starved of interrupts runs late.
        """
        while self._reached(self._end):
            if self._uart.txdone():
                if not self._overdue:
                    break
                self._overdue = False
            elif ticks_diff(self._end, self._burst.deadline) > 0:
                break  # a broken frame does less harm than a blocked bus
            else:
                self._overdue = True
            self._end = ticks_add(ticks_us(), self._char)
            if self._hard:
                self._wake_in(self._char)  # returning lets the UART's own interrupt in
                return
        else:
            return
        self._release()
        self._burst.done = True

    def _reached(self, time: int) -> bool:
        """Wait for `time`, unless the timer can be trusted to bring us back for it."""
        early = ticks_diff(time, ticks_us())
        if self._hard and early > 2 * _EARLY_US:
            self._wake_in(early - _EARLY_US)
            return False
        self._wait_for(time)
        return True

    def _wait_for(self, time: int) -> None:
        early = ticks_diff(time, ticks_us())
        if early > 0:
            sleep_us(early)

    def _release(self) -> None:
        if self._de:
            self._de.off()
        self._driving = False
