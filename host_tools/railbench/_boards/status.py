"""Asks a running node how it is, with the key that `atpbus._console` answers."""

import json
import re
import time
from contextlib import suppress
from typing import Any

from railbench._boards.repl import connect
from railbench._capture import PORT_FAILURES
from railbench._files import InputError
from railbench._output import printable

_CTRL_T = b"\x14"  # the REPL ignores it
_ASK_AGAIN_SECONDS = 1


def read_status(port: str, timeout: float) -> dict[str, Any]:
    serial = connect(port).serial
    deadline = time.monotonic() + timeout
    heard, asked_at = b"", float("-inf")
    try:
        serial.reset_input_buffer()
        while (now := time.monotonic()) < deadline:
            if now - asked_at > _ASK_AGAIN_SECONDS:
                asked_at = now
                serial.write(_CTRL_T)
            heard = heard[-4096:] + serial.read(serial.in_waiting or 1)
            for answer in re.findall(rb"atpbus (\{.*\})\r*\n", heard):
                with suppress(ValueError):
                    return dict(json.loads(answer))
    except PORT_FAILURES as error:
        raise InputError(f"{port}: the connection was lost ({error})") from None
    finally:
        serial.close()
    raise InputError(
        f"{port}: no node answers. A tap does not; a node with a bad config says why "
        "when it is reset under `mpremote repl`"
    )


def describe_status(status: dict[str, Any]) -> str:
    link = f" to {status['peer'].upper()}" if status["peer"] else ""
    lines = [f"{status['role'].upper()}: {status['state']}{link} (atpbus {status['version']})"]
    for section in ("counters", "cab"):
        lines += ["", section.capitalize()]
        lines += [f"  {name:<17}{value}" for name, value in sorted(status[section].items())]
    return "\n".join(map(printable, lines))
