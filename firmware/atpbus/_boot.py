"""From power-up to the main loop, and out again."""

import json
import sys

import machine

from . import ConfigError, _hardware
from ._config import Config, read_pin
from ._node import Node
from ._table import Table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_watchdog_feeder: "machine.Timer | None" = None  # a timer stops when nothing refers to it


def run(path: str) -> None:
    try:
        config = _load(path)
        node = Node(config, _application(config.app))
    except ConfigError as error:
        print(f"{path}: {error}")
        return
    try:
        while True:
            if node.poll():
                machine.idle()
    except KeyboardInterrupt:
        node.stop()
        _keep_alive(node, config)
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


def _keep_alive(node: Node, config: Config) -> None:
    """Feed the watchdog for the person at the REPL."""
    global _watchdog_feeder
    watchdog = node.watchdog
    if watchdog:
        _watchdog_feeder = machine.Timer(config.board.timer if config.board.port == "esp32" else -1)
        _watchdog_feeder.init(period=200, callback=lambda _: watchdog.feed())
