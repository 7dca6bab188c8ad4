"""Opening serial ports, with errors that name the port, the cause and the cure."""

import errno
import sys

import serial
from serial.tools.list_ports import comports
from serial.tools.list_ports_common import ListPortInfo

from railbench._errors import InputError

# What any call on an unplugged adapter may raise. SerialException is an OSError.
PORT_FAILURES: tuple[type[Exception], ...] = (OSError,)
if sys.platform != "win32":
    import termios

    PORT_FAILURES += (termios.error,)

_REFUSALS: tuple[type[Exception], ...] = (ValueError, TypeError, *PORT_FAILURES)
_PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}


def list_ports() -> list[ListPortInfo]:
    return sorted(comports())


def open_port(
    name: str, baud: int, parity: str = "none", stop_bits: int = 1, *, rts: bool = True
) -> serial.Serial:
    """Open a device or a pyserial URL, for this process alone."""
    try:
        port: serial.Serial = serial.serial_for_url(
            name,
            baud,
            parity=_PARITIES[parity],
            stopbits=stop_bits,
            timeout=0,
            exclusive=True,
            do_not_open=True,
        )
        port.rts = rts
        port.open()
    except _REFUSALS as error:
        raise InputError(f"{name}: {_explain(error)}") from None
    return port


def _explain(error: Exception) -> str:
    code, text = getattr(error, "errno", None), str(error)
    if code == errno.ENOENT or "FileNotFoundError" in text:
        return "no such port; plug it in, or see `railbench ports`"
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:  # Windows says so
        return "the port is busy; close the program that has it open"
    if code in (errno.EACCES, errno.EPERM):
        return "permission denied; join the port's group (often dialout), and log in again"
    if code == errno.EISDIR or "Could not configure port" in text:
        return "not a serial port, or not one with these settings; see `railbench ports`"
    if "refused" in text:
        return "connection refused; start the server first"
    return f"cannot be opened: {text}"
