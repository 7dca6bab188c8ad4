"""What each chip refuses, so that a bundle is refused before a board has to."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from atpbus import ConfigError
from atpbus._config import Board


@dataclass(frozen=True)
class _Chip:
    port: str
    pins: Collection[int]
    uarts: Collection[int]
    pin_names: str = ".*"  # boards name their own
    inputs_only: Collection[int] = ()
    timers: Collection[int] = range(-1, 18)
    longest_watchdog_ms: int = 30_000


# From MicroPython 1.28's source. An ESP32's UART 0 is its console, and 6 and 11 its flash.
_CHIPS = {
    "RP2040": _Chip("rp2", range(30), (0, 1), timers=(-1,), longest_watchdog_ms=8388),
    "RP2350": _Chip("rp2", range(48), (0, 1), timers=(-1,), longest_watchdog_ms=8388),
    "ESP32": _Chip(
        "esp32",
        {*range(24), 25, 26, 27, *range(32, 40)} - {6, 11},
        (1, 2),
        inputs_only=range(34, 40),
    ),
    "ESP32S3": _Chip("esp32", {*range(22), *range(26, 49)}, (1, 2)),
    "STM32F405RG": _Chip(
        "stm32",
        (),
        range(1, 7),
        pin_names=r"X([1-9]|1\d|2[0-2])|Y([1-9]|1[0-2])|P?[A-D](\d|1[0-5])|[A-Z]{2,}\w*",
        timers=range(1, 15),
    ),
}
_PYBOARD_UARTS = {1: "X9 X10", 2: "X3 X4", 3: "Y9 Y10", 4: "X1 X2", 6: "Y1 Y2"}
_PIN_KEYS = ("tx", "rx", "de", "led", "authority", "display")
_INPUTS = ("rx", "authority")
_Pins = dict[str, int | str]


def check_against_chip(board: Board, name: str | None, reserved: Collection[object]) -> None:
    """Raises ConfigError. Of a chip that we do not know, only its port's limits are checked."""
    if board.port == "esp32" and board.hard_irq:
        raise _refusal("hard_irq", "the esp32 port has no hard interrupts")
    chip = _CHIPS.get(name or "")
    if chip and chip.port != board.port:
        raise _refusal("port", f"the {name}'s is {chip.port}")
    pins = {key: _numbered(pin) for key in _PIN_KEYS if (pin := getattr(board, key)) is not None}
    users = _pyboard_uart_pins(board, pins) if board.port == "stm32" else {}
    for key, pin in pins.items():
        if users.setdefault(pin, key) != key:
            raise _refusal(key, f"pin {pin} is already used by {users[pin]}")
        if pin in reserved:
            raise _refusal(key, f"pin {pin} is not free on this board")
        if chip and not _has_pin(chip, pin):
            raise _refusal(key, f"the {name} has no pin {pin!r} to offer")
        if chip and pin in chip.inputs_only and key not in _INPUTS:
            raise _refusal(key, f"the {name}'s pin {pin} is only an input")
        if board.driver == "pio" and key in _PIN_KEYS[:3] and pin in range(32, 48):
            raise _refusal(key, "the PIO driver reaches only pins 0 to 31")
    if not chip:
        return
    if board.watchdog_ms > chip.longest_watchdog_ms:
        raise _refusal("watchdog_ms", f"the {name} allows at most {chip.longest_watchdog_ms}")
    if board.timer not in chip.timers:
        raise _refusal("timer", f"the {name} has {_listed(chip.timers)}")
    if board.uart not in chip.uarts:
        raise _refusal("uart", f"the {name} offers {_listed(chip.uarts)}")
    if board.port == "rp2" and board.driver == "uart":
        _check_rp2_routes(board, pins, chip, name == "RP2350")


def _numbered(pin: int | str) -> int | str:
    named = re.fullmatch(r"GP(?:IO)?(\d+)", str(pin))
    return int(named[1]) if named else pin


def _has_pin(chip: _Chip, pin: int | str) -> bool:
    return pin in chip.pins if isinstance(pin, int) else bool(re.fullmatch(chip.pin_names, pin))


def _pyboard_uart_pins(board: Board, pins: _Pins) -> dict[int | str, str]:
    for key in pins.keys() & {"tx", "rx"}:
        raise _refusal(key, "the stm32 port fixes each UART's pins; choose with uart")
    if not any(re.fullmatch(r"[XY]\d+", str(pin)) for pin in pins.values()):
        return {}  # some other STM32 board
    if board.uart not in _PYBOARD_UARTS:
        raise _refusal("uart", f"a Pyboard offers {_listed(_PYBOARD_UARTS)}")
    return dict.fromkeys(_PYBOARD_UARTS[board.uart].split(), f"UART {board.uart}")


def _check_rp2_routes(board: Board, pins: _Pins, chip: _Chip, has_second_set: bool) -> None:
    """Each group of four pins belongs to one UART, and TX and RX come first in it."""
    for place, key in enumerate(("tx", "rx")):
        pin = pins.get(key)
        fitting = [
            each
            for each in chip.pins
            if (each + 4) // 8 % 2 == board.uart and each % (2 if has_second_set else 4) == place
        ]
        if isinstance(pin, int) and pin not in fitting:
            raise _refusal(key, f"UART {board.uart} can use only pins {_listed(fitting)}")


def _listed(numbers: Collection[int]) -> str:
    return ", ".join(map(str, numbers))


def _refusal(key: str, cause: str) -> ConfigError:
    return ConfigError(f"board.{key}: {cause}")
