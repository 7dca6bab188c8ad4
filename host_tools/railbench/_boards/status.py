"""Asks a running node how it is, with the key that `atpbus._console` answers."""

import json
import re
import time
from contextlib import suppress
from typing import Any

from railbench._boards.repl import connect, find_board_port
from railbench._capture import PORT_FAILURES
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
            return _ask(name, deadline)
        except PORT_FAILURES as error:
            if time.monotonic() >= deadline:
                raise InputError(f"{name}: the connection was lost ({error})") from None
            time.sleep(0.2)


def _ask(port: str, deadline: float) -> dict[str, Any]:
    heard, asked_at = b"", float("-inf")
    with connect(port, deadline - time.monotonic()).serial as serial:
        serial.reset_input_buffer()
        while (now := time.monotonic()) < deadline:
            if now - asked_at > _ASK_AGAIN_SECONDS:
                asked_at = now
                serial.write(_CTRL_T)
            heard = heard[-4096:] + serial.read(serial.in_waiting or 1)
            for answer in re.findall(rb"atpbus (\{.*\})\r*\n", heard):
                with suppress(ValueError):
                    return dict(json.loads(answer))
    raise InputError(
        f"{port}: no node answers. A tap does not; a node with a bad config says why "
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
