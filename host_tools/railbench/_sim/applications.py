"""Runs a user's application, or a model of a device, in this process."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from traceback import extract_tb
from typing import Any

from atpbus import train_run
from railbench._bus import read_application
from railbench._files import InputError
from railbench._sim.engine.importer import Importer

Setup = Callable[[Any], Any]


def load_application(path: Path | None, **names: Any) -> Setup:
    """Its `setup`. Each of its modules is given `names`, such as a `print` of ours."""
    if not path:
        return train_run.setup
    application = read_application(path)
    try:
        module = Importer(application.modules, names).load(application.name)
    except ImportError as error:
        raise InputError(f"{path}: {error} beside it, and a PC lacks MicroPython's own") from None
    if not callable(setup := getattr(module, "setup", None)):
        raise InputError(f"{path}: has no setup function")
    return setup  # type: ignore[no-any-return]


@contextmanager
def blaming_application(path: Path | None) -> Iterator[None]:
    """An exception from the user's code names its line."""
    files = {str(file) for file in read_application(path).paths} if path else set()
    try:
        yield
    except (InputError, BrokenPipeError):
        raise
    except (Exception, SystemExit) as error:
        places = [place for place in extract_tb(error.__traceback__) if place.filename in files]
        if not places:
            raise
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{places[-1].filename}: line {places[-1].lineno}: {cause}") from None
