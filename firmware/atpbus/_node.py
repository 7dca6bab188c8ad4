"""The hardware adapter: a state machine joined to a line driver, pins and the watchdog."""

from . import ASLEEP, CALLING, LINKED, LISTENING, STANDBY, STOPPED, WAITING, _hardware
from ._hardware import ticks_us
from ._ticks import ticks_add, ticks_diff
from ._watchdog import Watchdog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ._config import Config
    from ._control import Control
    from ._line import Line
    from ._station import Station

_SETUP_ONLY = ("_station", "_line")
# One bit for each eighth of a second or so.
_BLINK = {LINKED: 0xFF, CALLING: 0x55, WAITING: 0x55, LISTENING: 0x0F, STANDBY: 0x01, ASLEEP: 0x01}


def _station(config: "Config") -> "Station":
    # A board spends RAM on one role only.
    if config.is_atp:
        from ._atp import Atp

        return Atp(config)
    from ._mmi import Mmi

    return Mmi(config)


def _line(config: "Config", station: "Station") -> "Line":
    if _hardware.uses_pio(config.board):
        from ._pio_line import PioLine

        return PioLine(config, station)
    from ._uart_line import UartLine

    return UartLine(config, station)


class Node:
    def __init__(self, config: "Config", setup: "Callable[[Any], None]") -> None:
        board = config.board
        _hardware.output("de", board.de)
        self._led = _hardware.output("led", board.led)
        self._display = None if config.is_atp else _hardware.output("display", board.display)
        self._authority = None
        if config.is_atp and config.bus.authority == "pin" and board.authority is not None:
            self._authority = _hardware.input_pulled_down("authority", board.authority)

        station = self._station = _station(config)
        self.bus = station.endpoint
        setup(self.bus)

        self.line = _line(config, station)
        self._due = ticks_us()
        station.start(self._due)
        self.watchdog = Watchdog(board) if board.watchdog_ms else None

    def poll(self) -> int:
        """One pass of the main loop. Returns how many microseconds it can idle for."""
        station, bus, line = self._station, self.bus, self.line
        burst = station.burst
        wait = line.serve()
        if not wait:
            return 0
        wait = min(wait, ticks_diff(self._due, ticks_us()))
        if wait > 0 and not burst.done and not line.has_heard():
            return wait

        # Never with a burst on offer: a flash write stops the interrupt that releases DE.
        if bus.on_tick and (burst.done or not burst.offered):
            bus.on_tick()
        now = ticks_us()
        line.read(now)
        if self._authority:
            station.authorised = self._authority.value() == 1
        wait = station.poll(now)
        self._due = ticks_add(now, wait)
        line.schedule()

        if self._led:
            self._led.value(_BLINK.get(bus.state, 0) >> (now >> 17 & 7) & 1)
        if self._display:
            self._display.value(bus.state != ASLEEP and bus.state != STOPPED)
        if self.watchdog:
            self.watchdog.feed()
        return 0 if line.has_heard() else min(wait, line.serve())

    def has_time_to_load(self, since: int) -> bool:
        """Loading code takes longer than `lead_ms`, so it waits until a burst is ready to go."""
        burst = self._station.burst
        if self.bus.state != LINKED or (burst.offered and not burst.claimed):
            return True
        return ticks_diff(ticks_us(), since) > self._station._bus.cycle  # a silent MMI has none

    def control(self, emit: "Callable[..., None]") -> "Control":
        """For a rig's command, which the next pass attends to. Only now is its code loaded."""
        self._due = ticks_us()
        if self._station.control:
            return self._station.control
        from ._control import Control

        return Control(self._station, self.line, ticks_us, emit)

    def stop(self) -> None:
        """Leave the bus, with DE low and the display dark."""
        self.line.stop()
        for pin in (self._led, self._display):
            if pin:
                pin.off()
