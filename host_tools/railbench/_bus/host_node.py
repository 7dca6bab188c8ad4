"""The firmware's state machines on a PC's serial port."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from atpbus import ConfigError
from atpbus._atp import Atp
from atpbus._config import Config
from atpbus._control import Control
from atpbus._mmi import Mmi
from atpbus._ticks import ticks_add, ticks_diff
from railbench._bus.dictionary import node_dictionary
from railbench._bus.link import BusLink
from railbench._bus.settings import blaming, bus_settings
from railbench._capture import Line

Setup = Callable[[Any], object]

_SETUP_US = 200
# The config needs a board, though the state machines use none.
_NO_BOARD = {"port": "rp2", "uart": 0, "de": False, "timer": -1, "authority": 0}


def _widened(link: BusLink, latency_ms: int) -> dict[str, Any]:
    """The bus's settings, with as much more guard as the latency needs and the slots allow."""
    bus: dict[str, Any] = link.settings["bus"]
    for extra in range(latency_ms, 0, -1):
        with suppress(ConfigError):
            wider = {
                **bus,
                "guard_ms": link.bus.guard / 1000 + extra,
                "tolerance_ms": link.bus.tolerance / 1000,  # else it would follow the guard
            }
            bus_settings(wider, link.envelope.layout)
            return wider
    return bus


class HostNode:
    """The adapter must switch its own driver. A PC has no authority pin, so that counts as high."""

    def __init__(self, role: str, link: BusLink, line: Line, latency_ms: int, setup: Setup) -> None:
        values = {**link.settings, "bus": _widened(link, latency_ms)}
        if link.own_dictionary:
            values["dictionary"] = node_dictionary(link.own_dictionary, link.bus.raw_data)
        with blaming("--profile"):
            self.config = Config({"role": role, "board": _NO_BOARD, **values})
        self._station = Atp(self.config) if self.config.is_atp else Mmi(self.config)
        self._station.authorised |= link.bus.authority == "pin"
        self._line = line
        self._latency_us = self.config.bus.guard - link.bus.guard
        self.bus = self._station.endpoint
        setup(self.bus)
        self._looked_at = self._ticks()
        self._station.start(self._looked_at)

    def states_until(self, is_stopped: Callable[[], bool]) -> Iterator[str]:
        """Plays the node, and yields each state that it enters."""
        shown = ""
        while not is_stopped():
            self.step()
            if shown != (state := " to ".join(filter(None, (self.bus.state, self.bus.peer)))):
                shown = state
                yield state

    def control(self, emit: Callable[..., None]) -> Control:
        return self._station.control or Control(self._station, None, self._ticks, emit)

    def step(self) -> None:
        """One pass of the main loop, of 50 ms at most."""
        station, burst = self._station, self._station.burst
        wait = station.poll(self._looked_at)
        if self.bus.on_tick:
            self.bus.on_tick()
        if burst.offered:
            wait = min(wait, ticks_diff(burst.start, self._looked_at))
        due = ticks_add(self._looked_at, wait)
        self._receive(self._line.now() + 1000 * ticks_diff(due, self._ticks()))
        if burst.offered and ticks_diff(self._ticks(), burst.start) >= 0:
            size = burst.claim(ticks_add(self._ticks(), _SETUP_US))
            self._line.write(bytes(burst.data[:size]))
            burst.done = True

    def _receive(self, until_ns: int) -> None:
        station, line_time = self._station, self.config.bus.line
        data = self._line.read(until_ns)
        looked_before, now = self._looked_at, self._ticks()
        self._looked_at = now
        # A read returns at once, unless the PC stalled past the time that it was due.
        late_us = max(0, self._line.now() - until_ns) // 1000
        age = min(late_us + line_time.duration(len(data)), ticks_diff(now, looked_before))
        earliest = ticks_add(now, -age - self._latency_us // 2)
        for at in range(0, len(data), station.chunk):
            chunk = data[at : at + station.chunk]
            station.receive(chunk, len(chunk), earliest, now)

    def _ticks(self) -> int:
        return ticks_add(0, self._line.now() // 1000)
