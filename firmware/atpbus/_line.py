"""What a node asks of a line driver, and the part that all drivers share: when to send.

One one-shot timer is always aimed at an absolute time. Its handler allocates nothing.
"""

from ._hardware import alarm, opened, ticks_us
from ._ticks import ticks_add, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._config import Config
    from ._station import Station

# The timer fires this early and the handler waits out the rest, which hides its own latency.
EARLY_US = 700
# The longest that the handler takes from deciding to send to the first start bit.
_SETUP_US = 300
_SOON_US = 10_000


class Line:
    """Puts a station's bursts on the line, on time, and gives it what is heard."""

    name = ""
    resolution_us = 1000  # of the times at which it sends, and says that it heard

    def __init__(self, config: "Config", station: "Station") -> None:
        """Call it last, since the timer starts."""
        self._burst = station.burst
        self._time = config.bus.line
        self._aimed = False
        self._aimed_at = 0
        self._driving = False
        self._end = 0  # of the burst that is going out
        self._fault: BaseException | None = None  # from the handler, for the main loop to raise
        self._alarm = alarm(config.board, self._on_timer)
        self._wake_at = self._alarm.wake_at  # taking a bound method allocates
        opened("hard_irq", self._wake_at, ticks_add(ticks_us(), EARLY_US))

    def has_heard(self) -> bool:
        """Whether `read` is worth calling before it is due."""
        raise NotImplementedError

    def read(self, now: int) -> None:
        """Pass on all that arrived before `now`, without waiting."""
        raise NotImplementedError

    def needs_quiet(self) -> bool:
        """Whether the console must wait, because a burst is on the line or soon will be."""
        burst = self._burst
        return burst.offered and ticks_diff(burst.start, ticks_us()) < _SOON_US

    def detune(self, ppm: int) -> None:
        """Send at a baud rate that is off by this much, and hear as before."""
        raise ValueError("only the PIO driver can send off its baud rate")

    def _send(self, size: int) -> None:
        """Start the claimed burst at its `sent_at`. The timer's next call is for `_finish`."""
        raise NotImplementedError

    def _finish(self) -> None:
        """Call `_end_burst`, or set the timer again."""
        raise NotImplementedError

    def _silence(self) -> None:
        """Release DE at once."""
        raise NotImplementedError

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
                self._wake_at(ticks_add(burst.start, -EARLY_US))

    def stop(self) -> None:
        self._burst.offered = False  # first, so that no handler can raise DE behind us
        self._silence()
        self._driving = False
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
            self._silence()
            self._driving = False
            self._fault = error

    def _start(self) -> None:
        burst = self._burst
        now = ticks_us()
        early = ticks_diff(burst.start, now)
        if early > 2 * EARLY_US:
            self._wake_at(ticks_add(burst.start, -EARLY_US))
            return
        self._aimed = False
        size = burst.claim(burst.start if early >= _SETUP_US else ticks_add(now, _SETUP_US))
        if size:
            self._driving = True
            self._send(size)
        else:
            burst.done = True

    def _end_burst(self) -> None:
        self._driving = False
        self._burst.done = True
