"""From power-up to the main loop, and out again."""

import json
import sys

import machine

from . import ConfigError, _hardware
from ._config import Config, read_pin
from ._table import Table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# From the datasheets: the alias of WATCHDOG_CTRL that clears bits. Bit 30 is ENABLE.
_WATCHDOG_CLEAR = {"RP2040": 0x4005B000, "RP2350": 0x400DB000}
_watchdog_feeder: "machine.Timer | None" = None  # a timer stops when nothing refers to it


def run(path: str) -> None:
    try:
        config = _load(path)
        if config.role == "tap":
            _run_tap(config)
        else:
            _run_node(config)
    except ConfigError as error:
        print(f"{path}: {error}")


def _run_tap(config: Config) -> None:
    from ._tap import Tap

    poll = Tap(config, sys.stdout.buffer).poll
    while True:
        poll()


def _run_node(config: Config) -> None:
    from ._console import Console
    from ._node import Node

    node = Node(config, _application(config.app))
    spare_time = config.bus.lead >> 1
    try:
        console = Console(node.bus) if config.board.console else None
        while True:
            wait = node.poll()
            if console and wait > spare_time and not node.is_sending():
                console.serve()
            if wait:
                machine.idle()
    except KeyboardInterrupt:
        node.stop()
        if node.watchdog:
            _keep_alive(node.watchdog, config)
        raise
    finally:
        node.stop()  # after any other exception, the watchdog restarts the board


def _load(path: str) -> Config:
    try:
        with open(path) as file:
            values = json.loads(file.read().lstrip("\ufeff"))
    except OSError as error:
        raise ConfigError(f"cannot be read ({error}); `railbench bundle` writes one")
    except ValueError:
        raise ConfigError("not valid JSON in UTF-8")
    # DE may be high from before a soft reset, so it goes low before anything else is judged.
    _hardware.output("de", read_pin(Table(values).table("board"), "de"))
    return Config(values)


def _application(name: str) -> "Callable[[Any], None]":
    try:
        __import__(name)
    except ImportError as error:
        raise ConfigError(f"app: cannot import {name}: {error}")
    setup: Callable[[Any], None] | None = getattr(sys.modules[name], "setup", None)
    if setup is None:
        raise ConfigError(f"app: {name} has no setup(bus) function")
    return setup


def _keep_alive(watchdog: machine.WDT, config: Config) -> None:
    """Keep the watchdog from the person at the REPL."""
    global _watchdog_feeder
    chip = getattr(sys.implementation, "_machine", "")[-6:]
    if chip in _WATCHDOG_CLEAR:  # unlike a timer, this outlasts mpremote's soft reset
        machine.mem32[_WATCHDOG_CLEAR[chip]] = 1 << 30
    else:
        _watchdog_feeder = machine.Timer(config.board.timer if config.board.port == "esp32" else -1)
        _watchdog_feeder.init(period=200, callback=lambda _: watchdog.feed())
