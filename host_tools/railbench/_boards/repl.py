"""A board's raw REPL, through mpremote."""

import ast
import io
import re
import time
from contextlib import redirect_stdout, suppress
from typing import Any

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from railbench._capture import PORT_FAILURES, LineSettings, SerialLine, list_ports, open_port
from railbench._files import InputError

CONSOLE_BAUD = 115200
CONNECTION_FAILURES: tuple[type[Exception], ...] = (TransportError, *PORT_FAILURES)
_REFUSALS: tuple[type[Exception], ...] = (ValueError, *CONNECTION_FAILURES)

# Raspberry Pi, MicroPython, Espressif, ST, and the CP210x and CH34x bridges on ESP32 boards.
_BOARD_VENDORS = {0x2E8A, 0xF055, 0x303A, 0x0483, 0x10C4, 0x1A86}
_KNOCK_SECONDS = 0.3
# A watchdog that is running cannot be seen or stopped. It can be given longer, and fed.
_HOLD_WATCHDOG = b"""
try: feed = __import__("machine").WDT(timeout=8000).feed
except Exception: feed = int
print("held", end="!")
"""


def find_board_port(patience: float = 0) -> str:
    """Waits for a board that is away while it restarts."""
    deadline = time.monotonic() + patience
    while not (found := [port.device for port in list_ports() if port.vid in _BOARD_VENDORS]):
        if time.monotonic() >= deadline:
            raise InputError(
                "no board found on USB; plug one in that has MicroPython, or give --port"
            )
        time.sleep(0.2)
    if len(found) > 1:
        raise InputError(f"several ports may be the board ({', '.join(found)}); give --port")
    return found[0]


def connect(port: str, patience: float = 0) -> SerialTransport:
    """Open a board's console, waiting for a port that is away while the board restarts."""
    deadline = time.monotonic() + patience
    while True:
        try:
            return SerialTransport(port, CONSOLE_BAUD, timeout=_KNOCK_SECONDS)
        except _REFUSALS:
            if time.monotonic() >= deadline:
                open_port(port, CONSOLE_BAUD).close()  # mpremote hides the cause
                raise InputError(f"{port}: cannot be opened") from None
            time.sleep(0.2)


def open_board_console(port: str, patience: float = 0) -> SerialLine:
    """Through mpremote, which knows how to open a port without resetting the board."""
    opened = connect(port, patience).serial
    opened.timeout = 0
    return SerialLine(port, LineSettings(CONSOLE_BAUD), opened=opened)


class Repl:
    def __init__(self, transport: SerialTransport, timeout: float) -> None:
        self._transport = transport
        self._timeout = timeout

    def break_in(self) -> None:
        """Keep knocking: a board may be booting, or swallow a Ctrl-C."""
        transport = self._transport
        deadline = time.monotonic() + self._timeout
        while not transport.in_raw_repl:
            if time.monotonic() > deadline:
                raise InputError(
                    f"{transport.device_name}: no MicroPython prompt in {self._timeout:g} s; "
                    "install MicroPython, or reset the board and try again"
                )
            with suppress(TransportError), redirect_stdout(io.StringIO()):
                # A soft reset would stop whatever is feeding the watchdog.
                transport.enter_raw_repl(soft_reset=False, timeout_overall=_KNOCK_SECONDS)
        transport.serial.timeout = self._timeout
        transport.serial.write(_HOLD_WATCHDOG + b"\x04")
        ending = b"held!\x04\x04"  # past the answers to any earlier knocks
        if not transport.read_until(1, ending, timeout_overall=self._timeout).endswith(ending):
            raise TransportError("no answer")

    def run(self, code: str) -> bytes:
        with redirect_stdout(io.StringIO()):
            output, error = self._transport.exec_raw("feed()\n" + code, self._timeout)
        if error:
            cause = error.decode(errors="replace").strip().splitlines()[-1]
            if re.search(r"ENOSPC|\b28\b", cause):
                cause = "its filesystem is full; remove some files"
            raise InputError(f"{self._transport.device_name}: the board says: {cause}")
        return bytes(output)

    def evaluate(self, expression: str) -> Any:
        # The marks set the value apart from whatever the board's own timers print.
        output = self.run(f"print('<<%r>>' % (({expression}),))")
        try:
            return ast.literal_eval(re.findall(r"<<(.*)>>", output.decode(errors="replace"))[-1])
        except (IndexError, ValueError, SyntaxError):
            raise TransportError("a garbled answer") from None

    def restart(self) -> bool:
        """Reset the board and close the port. False if it has no way to reset."""
        transport = self._transport
        can_reset = False
        with suppress(InputError, *CONNECTION_FAILURES), redirect_stdout(io.StringIO()):
            if transport.in_raw_repl:
                can_reset = self.evaluate("hasattr(__import__('machine'), 'reset')")
            if can_reset:
                transport.exec_raw_no_follow("import machine,time;time.sleep(.1);machine.reset()")
            else:
                transport.exit_raw_repl()
        self.close()
        return bool(can_reset)

    def close(self) -> None:
        with suppress(*PORT_FAILURES):
            self._transport.close()
        self._transport.serial.close()
