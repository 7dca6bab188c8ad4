"""Puts any bytes on the line at a given time, through the burst of a station that is stopped."""

from ._control import NO_HURRY
from ._ticks import ticks_add, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._station import Station

_MOST_WAITING = 64
_LEAD_US = 200_000  # a burst is offered no sooner, so that an answer can still go first
_BABBLE = 64


class Player:
    def __init__(self, station: "Station") -> None:
        self._burst = station.burst
        self._time = station._bus.line
        self._waiting: list[tuple[bytes, int]] = []
        self._answer: tuple[bytes, int, int, int] | None = None
        self._free_at: int | None = None
        self._noise = 1

    def add(self, data: bytes, start: int) -> None:
        if len(self._waiting) == _MOST_WAITING:
            raise ValueError("too much is waiting to be sent")
        self._waiting.append((self._checked(data), start))

    def await_frame(self, data: bytes, kind: int, destination: int, delay: int) -> None:
        self._answer = self._checked(data), kind, destination, delay

    def overhear(self, kind: int, destination: int, end: int) -> None:
        answer = self._answer
        if answer and answer[1:3] == (kind, destination):
            self._answer = None
            self._waiting.insert(0, (answer[0], ticks_add(end, answer[3])))

    def babble(self, now: int) -> None:
        if not self._waiting:
            noise = bytearray(min(_BABBLE, self._burst.capacity))
            for i in range(len(noise)):
                self._noise = self._noise * 75 % 65537
                noise[i] = self._noise & 0xFF
            self._waiting.append((bytes(noise), now))

    def poll(self, now: int) -> int:
        burst = self._burst
        if self._free_at is not None and ticks_diff(self._free_at, now) < 0:
            self._free_at = None
        if burst.offered or not self._waiting:
            return NO_HURRY
        data, start = self._waiting[0]
        if ticks_diff(start, now) > _LEAD_US:
            return ticks_diff(start, now) - _LEAD_US
        del self._waiting[0]
        # A PC's burst is done as soon as it is written.
        if self._free_at is not None and ticks_diff(self._free_at, start) > 0:
            start = self._free_at
        soonest = start if ticks_diff(start, now) > 0 else now
        self._free_at = ticks_add(soonest, self._time.duration(len(data)))
        burst.begin(0, start, ticks_add(self._free_at, NO_HURRY))
        burst.frames = 1
        burst.replace(bytearray(data), (0, len(data)))
        burst.offered = True
        return NO_HURRY

    def _checked(self, data: bytes) -> bytes:
        if not 0 < len(data) <= self._burst.capacity:
            raise ValueError(f"expected 1 to {self._burst.capacity} bytes")
        return data
