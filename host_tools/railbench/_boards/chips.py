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


# From MicroPython 1.28's source. UART 0 of an ESP32 is its console.
_CHIPS = {
    "RP2040": _Chip("rp2", range(30), (0, 1), timers=(-1,), longest_watchdog_ms=8388),
    "RP2350": _Chip("rp2", range(48), (0, 1), timers=(-1,), longest_watchdog_ms=8388),
    "ESP32": _Chip(
        "esp32", {*range(24), 25, 26, 27, *range(32, 40)}, (1, 2), inputs_only=range(34, 40)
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
_INPUTS = ("rx", "authority")


def check_against_chip(board: Board, name: str | None, reserved: Collection[object]) -> None:
    """Raises ConfigError. Of a chip that we do not know, only its port's limits are checked."""
    if board.port == "esp32" and board.hard_irq:
        raise _refusal("hard_irq", "the esp32 port has no hard interrupts")
    chip = _CHIPS.get(name or "")
    if chip and chip.port != board.port:
        raise _refusal("port", f"the {name}'s is {chip.port}")
    for key in ("tx", "rx", "de", "led", "authority", "display"):
        pin = getattr(board, key)
        if pin is None:
            continue
        if board.port == "stm32" and key in ("tx", "rx"):
            raise _refusal(key, "the stm32 port fixes each UART's pins; choose with uart")
        if pin in reserved:
            raise _refusal(key, f"this board keeps pin {pin} for itself")
        if chip and not _has_pin(chip, pin):
            raise _refusal(key, f"the {name} has no pin {pin!r}")
        if chip and pin in chip.inputs_only and key not in _INPUTS:
            raise _refusal(key, f"the {name}'s pin {pin} is only an input")
    if not chip:
        return
    if board.watchdog_ms > chip.longest_watchdog_ms:
        raise _refusal("watchdog_ms", f"the {name} allows at most {chip.longest_watchdog_ms}")
    if board.timer not in chip.timers:
        raise _refusal("timer", f"the {name} has {_listed(chip.timers)}")
    if board.uart not in chip.uarts:
        raise _refusal("uart", f"the {name} offers {_listed(chip.uarts)}")
    if board.port == "rp2" and board.driver == "uart":
        _check_rp2_routes(board, chip, name == "RP2350")


def _has_pin(chip: _Chip, pin: int | str) -> bool:
    if isinstance(pin, int):
        return pin in chip.pins
    numbered = re.fullmatch(r"GP(?:IO)?(\d+)", pin)
    return int(numbered[1]) in chip.pins if numbered else bool(re.fullmatch(chip.pin_names, pin))


def _check_rp2_routes(board: Board, chip: _Chip, has_second_set: bool) -> None:
    """Each group of four pins belongs to one UART, and TX and RX come first in it."""
    for place, (key, pin) in enumerate((("tx", board.tx), ("rx", board.rx))):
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
