"""Opens peripherals as each port wants it. A refusal becomes an error that names the key."""

import sys

import machine

from . import ConfigError
from ._ticks import ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeVar

    from ._config import Board, Config

    T = TypeVar("T")

    def ticks_us() -> int: ...  # the stubs' opaque type would spread through the state machines
else:
    from time import ticks_us

_SETUP_ONLY = (
    "opened",
    "output",
    "input_pulled_down",
    "uses_pio",
    "uart",
    "alarm",
    "_PybAlarm",
    "_PolledAlarm",
)
_NO_HURRY = 1_000_000
IS_RP2350 = "RP2350" in getattr(sys.implementation, "_machine", "")


def opened(key: str, make: "Callable[..., T]", *args: "Any", **options: "Any") -> "T":
    try:
        return make(*args, **options)
    except (ValueError, TypeError, OSError) as error:
        raise ConfigError(f"board.{key}: refused by this board: {error}")


def output(key: str, pin: "int | str | None") -> "machine.Pin | None":
    """A pin that drives low from the first instant."""
    return None if pin is None else opened(key, machine.Pin, pin, machine.Pin.OUT, value=0)


def input_pulled_down(key: str, pin: "int | str") -> machine.Pin:
    return opened(key, machine.Pin, pin, machine.Pin.IN, machine.Pin.PULL_DOWN)


def uses_pio(board: "Board") -> bool:
    """Without `rp2`, as in MicroPython on a PC, the UART stands in."""
    if board.driver != "pio":
        return False
    try:
        __import__("rp2")
    except ImportError:
        return False
    return True


def uart(config: "Config", rxbuf: int, txbuf: int) -> machine.UART:
    bus, board = config.bus, config.board
    options: dict[str, object] = {
        "baudrate": bus.baud,
        "bits": 8,
        "parity": {"none": None, "even": 0, "odd": 1}[bus.parity],
        "stop": bus.stop_bits,
        "rxbuf": rxbuf,
    }
    if board.port != "stm32":
        options["txbuf"] = txbuf
    for key, pin in (("tx", board.tx), ("rx", board.rx)):
        if pin is not None:
            options[key] = opened(key, machine.Pin, pin)
    return opened("uart (with tx and rx)", machine.UART, board.uart, **options)


class Alarm:
    """A one-shot hardware timer that counts microseconds."""

    def __init__(self, timer: "Any", handler: "Callable[[object], None]", hard: bool) -> None:
        self._timer = timer  # rp2 stops a timer that nothing refers to
        self._handler = handler
        self._hard = hard

    def wake_at(self, time: int) -> None:
        # The clock is read here, because a call can itself spend 200 us in the heap.
        self._timer.init(
            mode=machine.Timer.ONE_SHOT,
            period=max(ticks_diff(time, ticks_us()), 1),
            tick_hz=1_000_000,
            callback=self._handler,
            hard=self._hard,
        )

    def serve(self) -> int:
        """For the main loop to call. Returns how many microseconds may pass until it does again."""
        return _NO_HURRY

    def stop(self) -> None:
        self._timer.deinit()


class _PolledAlarm(Alarm):
    """An ESP32's clock stops at the 256th start of a timer, on MicroPython 1.27 and 1.28.

    Its timers are soft and its main loop never sleeps, so little is lost by watching the clock.
    """

    _at = -1

    def wake_at(self, time: int) -> None:
        self._at = time

    def serve(self) -> int:
        if self._at >= 0 and ticks_diff(self._at, ticks_us()) <= 0:
            self._at = -1
            self._handler(None)
            return 0
        return _NO_HURRY if self._at < 0 else max(0, ticks_diff(self._at, ticks_us()))

    def stop(self) -> None:
        self._at = -1


class _PybAlarm(Alarm):
    """stm32's machine.Timer counts milliseconds in software. Its pyb.Timer is only periodic."""

    def __init__(self, timer: "Any", handler: "Callable[[object], None]", hard: bool) -> None:
        def once(_timer: object) -> None:
            timer.callback(None)
            handler(timer)

        super().__init__(timer, once, hard)

    def wake_at(self, time: int) -> None:
        self._timer.init(
            period=max(ticks_diff(time, ticks_us()), 20),
            tick_hz=1_000_000,
            callback=self._handler,
            hard=self._hard,
        )


def alarm(board: "Board", handler: "Callable[[object], None]") -> Alarm:
    if board.port == "esp32":
        return _PolledAlarm(None, handler, False)
    if board.port == "stm32":
        import pyb  # type: ignore[import-not-found, unused-ignore]

        return _PybAlarm(opened("timer", pyb.Timer, board.timer), handler, board.hard_irq)
    return Alarm(opened("timer", machine.Timer, board.timer), handler, board.hard_irq)
