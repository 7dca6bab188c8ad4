"""From power-up to the main loop."""

import json
import sys

from . import ConfigError, _hardware
from ._config import Config, read_pin
from ._table import Table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_SETUP_MODULES = ("_config", "_layout", "_table", "_pio_programs")


def prepare(path: str) -> "Callable[[], None] | None":
    """Set the board up and return its main loop, or say what is wrong with the config."""
    try:
        config = _load(path)
        loop = _tap(config) if config.role == "tap" else _node(config)
    except ConfigError as error:
        print(f"{path}: {error}")
        return None
    if sys.implementation.name == "micropython":
        _shed_setup_code()
    return loop


def _tap(config: Config) -> "Callable[[], None]":
    if _hardware.uses_pio(config.board):
        from ._pio_tap import PioTap

        return PioTap(config).run
    from ._uart_tap import UartTap

    return UartTap(config).run


def _node(config: Config) -> "Callable[[], None]":
    from ._console import Console
    from ._main_loop import MainLoop
    from ._node import Node

    console = Console(config.board)  # first, since the application may print as it loads
    try:
        return MainLoop(config, Node(config, _application(config.app)), console).run
    except BaseException:
        console.close()
        raise


def _shed_setup_code() -> None:
    """Bytecode lives in RAM, and half of ours has now run for the last time.

    Forgetting the private modules, their constructors, and every function in the modules that
    only set things up lets the collector have it. Other modules list theirs in `_SETUP_ONLY`.
    """
    package = sys.modules["atpbus"]
    sys.modules.pop("rp2", None)
    for name in [name for name in sys.modules if name.startswith("atpbus._")]:
        delattr(package, name[7:])
        names = sys.modules.pop(name).__dict__
        is_setup = name[7:] in _SETUP_MODULES
        for key, value in list(names.items()):
            if type(value) is type and getattr(value, "__module__", "") == name:
                for method in value.__dict__:
                    if is_setup or method == "__init__":
                        setattr(value, method, None)  # `del` keeps a pointer to it
            if is_setup or key in names.get("_SETUP_ONLY", ()):
                names[key] = None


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
