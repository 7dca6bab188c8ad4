"""The rp2's line driver. PIO holds DE and DMA moves the bytes, so neither needs an interrupt."""

from ._hardware import ticks_us
from ._line import Line
from ._pio_port import PioPort
from ._ticks import ticks_add, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._config import Config
    from ._station import Station

_LONGEST_UNREAD_US = 85_000  # twice what a callback may take
_SOON_US = 3000


class PioLine(Line):
    name = "pio"
    resolution_us = 4

    def __init__(self, config: "Config", station: "Station") -> None:
        time = config.bus.line
        size = 1024
        while size < time.chars_in(_LONGEST_UNREAD_US):
            size <<= 1
        self._port = station.stamps = PioPort(config, size, 1)
        self._station = station
        self._chunk = bytearray(station.chunk)
        self._batch = size >> 4  # a quarter of those that keep their stamps
        self._lap = time.shortest(size)
        self._quiet = time.duration(2)
        self._read_at = ticks_us()
        super().__init__(config, station)

    def has_heard(self) -> bool:
        waiting = self._port.waiting()
        if waiting and waiting < self._batch:
            return ticks_diff(ticks_us(), self._port.end_of(waiting - 1)) > self._quiet
        return waiting > 0

    def read(self, now: int) -> None:
        port, time = self._port, self._time
        earliest = self._read_at
        self._read_at = now
        waiting = port.waiting()
        if ticks_diff(now, earliest) > self._lap and port.has_lost_stamps():
            self._station.endpoint.counters.overruns += 1  # the bytes may have been lapped too
            port.skip(waiting)
            return
        last = port.end_of(waiting - 1) if waiting else 0
        while waiting:
            count = min(waiting, len(self._chunk))
            waiting -= count
            latest = port.end_of(count - 1)
            if latest < 0:
                latest = ticks_add(last, -time.shortest(waiting))
            port.take(self._chunk, count)
            self._station.receive(self._chunk, count, earliest, latest)
            earliest = ticks_add(earliest, time.shortest(count))

    def needs_quiet(self) -> bool:
        burst = self._burst  # once it has started, it needs nothing of us
        is_waiting = burst.offered and not burst.claimed
        return is_waiting and ticks_diff(burst.start, ticks_us()) < _SOON_US

    def detune(self, ppm: int) -> None:
        self._port.detune(ppm)

    def stop(self) -> None:
        super().stop()
        self._port.close()

    def _send(self, size: int) -> None:
        burst = self._burst
        self._port.send(burst.data, size, burst.sent_at)
        self._end = ticks_add(ticks_us(), self._time.duration(size + 1))
        self._finish()

    def _finish(self) -> None:
        if ticks_diff(self._end, ticks_us()) > 0:
            self._wake_at(self._end)
        else:
            self._end_burst()

    def _silence(self) -> None:
        self._port.silence()
