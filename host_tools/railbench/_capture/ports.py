"""Serial ports, with errors that name the port, the cause and the cure."""

import errno
import re
import select
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, Protocol, Self

import serial
from serial.tools.list_ports import comports
from serial.tools.list_ports_common import ListPortInfo

from railbench._files import InputError

# What any call on an unplugged adapter may raise. SerialException is an OSError.
PORT_FAILURES: tuple[type[Exception], ...] = (OSError,)
if sys.platform != "win32":
    import termios

    PORT_FAILURES += (termios.error,)

_REFUSALS: tuple[type[Exception], ...] = (ValueError, TypeError, *PORT_FAILURES)
_REOPEN_NS = 200_000_000
_PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}


class LineSettings(NamedTuple):
    baud: int
    parity: str = "none"
    stop_bits: int = 1

    @property
    def char_ns(self) -> int:
        return (9 + (self.parity != "none") + self.stop_bits) * 10**9 // self.baud


def list_ports() -> list[ListPortInfo]:
    return sorted(comports())


def find_usb_port(serial_number: str) -> str:
    ports = [port for port in list_ports() if port.serial_number]
    wanted = serial_number.casefold()
    found = [port.device for port in ports if str(port.serial_number).casefold() == wanted]
    if len(found) > 1:
        raise InputError(
            f"{' and '.join(found)} have the serial number {serial_number}; give `port`"
        )
    if not found:
        present = ", ".join(f"{port.serial_number} on {port.device}" for port in ports)
        raise InputError(
            f"nothing on USB has the serial number {serial_number}; plug it in, or correct "
            f"`serial`. Plugged in: {present or 'nothing that has one'}"
        )
    return found[0]


def is_port(name: str) -> bool:
    """As opposed to a file."""
    is_windows_port = re.fullmatch(r"(\\\\\.\\)?COM\d+", name, re.IGNORECASE)
    return "://" in name or bool(is_windows_port) or Path(name).is_char_device()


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


class Line(Protocol):
    """A port and the clock that times it. Tests put a simulated one in its place."""

    def now(self) -> int:
        """Nanoseconds since 1970, which never step."""

    def read(self, until_ns: int) -> bytes:
        """Whatever has come, as soon as anything has, and nothing once `until_ns` is past."""

    def write(self, data: bytes) -> None: ...


class PortLostError(InputError):
    pass


_CLOCK_OFFSET = time.time_ns() - time.perf_counter_ns()


def now_ns() -> int:
    return time.perf_counter_ns() + _CLOCK_OFFSET


class SerialLine:
    def __init__(
        self,
        name: str,
        settings: LineSettings,
        *,
        rts: bool = True,
        opened: serial.Serial | None = None,
    ) -> None:
        self.name = name
        self._port = opened or open_port(name, *settings, rts=rts)
        try:
            self._handle: int | None = self._port.fileno()
        except (OSError, AttributeError):  # Windows, and some URLs
            self._handle = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def now(self) -> int:
        return now_ns()

    def read(self, until_ns: int) -> bytes:
        with self._guarded():
            while not (data := self._port.read(4096)) and (left := until_ns - now_ns()) > 0:
                if self._handle is None:
                    time.sleep(min(left / 1e9, 0.001))
                else:
                    select.select([self._handle], [], [], left / 1e9)
            return data

    def write(self, data: bytes) -> None:
        with self._guarded():
            self._port.write(data)

    def close(self) -> None:
        with suppress(*PORT_FAILURES):
            self._port.close()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except PORT_FAILURES as error:
            raise PortLostError(
                f"{self.name}: the port was lost ({error}); check the cable"
            ) from None


class ReopeningLine(SerialLine):
    """For an emulator, to which an unplugged port is only a silent line."""

    def __init__(self, name: str, settings: LineSettings) -> None:
        super().__init__(name, settings)
        self._settings = settings
        self._retry_ns: int | None = None  # while the port is lost

    def read(self, until_ns: int) -> bytes:
        if self._retry_ns is not None and now_ns() >= self._retry_ns:
            self._retry_ns = now_ns() + _REOPEN_NS
            with suppress(InputError):
                super().__init__(self.name, self._settings)
                self._retry_ns = None
        if self._retry_ns is None:
            try:
                return super().read(until_ns)
            except PortLostError:
                self.close()
                self._retry_ns = now_ns() + _REOPEN_NS
        time.sleep(max(0, until_ns - now_ns()) / 1e9)
        return b""

    def write(self, data: bytes) -> None:
        if self._retry_ns is None:
            with suppress(PortLostError):  # the next read finds it out
                super().write(data)
