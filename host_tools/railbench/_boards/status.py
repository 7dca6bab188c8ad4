"""Asks a running node how it is, with the key that `atpbus._console` answers."""

import json
import re
import time
from contextlib import suppress
from typing import Any

from railbench._boards.repl import find_board_port, open_board_console
from railbench._capture import MS, PortLostError, SerialLine
from railbench._files import InputError
from railbench._output import printable

_CTRL_T = b"\x14"  # the REPL ignores it
_ASK_AGAIN_SECONDS = 1


def read_status(port: str | None, timeout: float) -> dict[str, Any]:
    """A board that has just been flashed leaves USB and comes back, perhaps by another name."""
    deadline = time.monotonic() + timeout
    while True:
        name = port or find_board_port(deadline - time.monotonic())
        try:
            with open_board_console(name, deadline - time.monotonic()) as console:
                return ask_for_status(console, deadline)
        except PortLostError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(0.2)


def ask_for_status(console: SerialLine, deadline: float) -> dict[str, Any]:
    heard, asked_at = b"", float("-inf")
    console.read(0)  # an answer to somebody before us
    while (now := time.monotonic()) < deadline:
        if now - asked_at > _ASK_AGAIN_SECONDS:
            asked_at = now
            console.write(_CTRL_T)
        heard = heard[-4096:] + console.read(console.now() + 100 * MS)
        for answer in re.findall(rb"atpbus (\{.*\})\r*\n", heard):
            with suppress(ValueError):
                return dict(json.loads(answer))
    raise InputError(
        f"{console.name}: no node answers. A tap does not; a node with a bad config says why "
        "when it is reset under `mpremote repl`"
    )


def describe_status(status: dict[str, Any]) -> str:
    link = f" to {status['peer'].upper()}" if status["peer"] else ""
    firmware = f"atpbus {status['version']}, {status.get('driver', 'uart').upper()} driver"
    lines = [f"{status['role'].upper()}: {status['state']}{link} ({firmware})"]
    for section in ("counters", "cab"):
        lines += ["", section.capitalize()]
        lines += [f"  {name:<17}{value}" for name, value in sorted(status[section].items())]
    return "\n".join(map(printable, lines))
