"""Serial ports, with errors that name the port, the cause and the cure."""

import errno
import re
import select
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, NamedTuple, Protocol, Self, cast

import serial
from serial.tools.list_ports import comports
from serial.tools.list_ports_common import ListPortInfo

from railbench._capture.device_servers import Rfc2217Port, keep_alive
from railbench._capture.keying import Keyer
from railbench._capture.records import PORT_BACK, PORT_LOST
from railbench._files import InputError

# What any call on an unplugged adapter may raise. SerialException is an OSError.
PORT_FAILURES: tuple[type[Exception], ...] = (OSError,)
if sys.platform != "win32":
    import termios

    PORT_FAILURES += (termios.error,)

_REFUSALS: tuple[type[Exception], ...] = (ValueError, TypeError, *PORT_FAILURES)
_REOPEN_NS = 200_000_000
_PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}

# The level of RTS that enables an adapter's driver, or that RTS is to stay high. High is asserted.
Rts = Literal["high", "low", "always"]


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
    name: str,
    baud: int,
    parity: str = "none",
    stop_bits: int = 1,
    *,
    rts: bool = True,
    dtr: bool = True,
) -> serial.Serial:
    """Open a device or a pyserial URL, for this process alone."""
    try:
        port: serial.Serial = serial.serial_for_url(name, do_not_open=True)
        if name.lower().startswith("rfc2217://"):
            port = cast(serial.Serial, Rfc2217Port())
            port.port = name
        port.baudrate, port.parity, port.stopbits = baud, _PARITIES[parity], stop_bits
        port.timeout, port.exclusive = 0, True
        # Unix raises both lines on opening, and DTR falling before RTS would reset an ESP32.
        lowers_dtr_last = sys.platform != "win32" and "://" not in name
        port.rts, port.dtr = rts, dtr or lowers_dtr_last
        port.open()
        if port.dtr != dtr:
            with suppress(OSError):  # a pseudo-terminal has no lines
                port.dtr = dtr
        if isinstance(connection := getattr(port, "_socket", None), socket.socket):
            keep_alive(connection)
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
    """RTS rests low, unless `rts` says that this would enable the driver."""

    def __init__(
        self,
        name: str,
        settings: LineSettings,
        rts: Rts | None = None,
        *,
        is_listening: bool = False,
        opened: serial.Serial | None = None,
    ) -> None:
        self.name = name
        rest = rts in ("low", "always")
        # An ESP32 board is held in reset, or sent to its bootloader, while the two lines differ.
        self._port = opened or open_port(name, *settings, rts=rest, dtr=rest or not is_listening)
        self._keyer = None
        if rts and not is_listening and not self.set_lines(self._port.dtr, rest):
            self.close()
            raise InputError(f"{name}: has no RTS to switch; leave `rts` out")
        if rts in ("high", "low") and not is_listening:
            is_remote = isinstance(self._port, Rfc2217Port)
            self._keyer = Keyer(self._port, not rest, settings.char_ns, is_remote)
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
            if self._keyer:  # a port that can no longer send is lost, even if it still hears
                self._keyer.raise_failure()
            while not (data := self._port.read(4096)) and (left := until_ns - now_ns()) > 0:
                if self._handle is None:
                    time.sleep(min(left / 1e9, 0.001))
                else:
                    select.select([self._handle], [], [], left / 1e9)
            return data

    def write(self, data: bytes) -> None:
        with self._guarded():
            (self._keyer or self._port).write(data)

    def set_lines(self, dtr: bool, rts: bool | None = None) -> bool:
        """False if the port has none."""
        try:
            self._port.dtr = dtr
            if rts is not None:
                self._port.rts = rts
        except PORT_FAILURES:
            return False
        return not self.name.lower().startswith("socket://")

    def try_settings(self, settings: LineSettings) -> bool:
        """False if the port refuses them. Where it can, it then spoils bytes of a wrong parity."""
        wanted = {"baudrate": settings.baud, "parity": _PARITIES[settings.parity]}
        is_taken = True
        for key, value in wanted.items():
            try:
                if (before := getattr(self._port, key)) != value:
                    setattr(self._port, key, value)
            except _REFUSALS:
                is_taken = False
                with suppress(*_REFUSALS):
                    setattr(self._port, key, before)
        if sys.platform != "win32" and self._handle is not None:
            with suppress(termios.error):
                modes = termios.tcgetattr(self._handle)
                modes[0] = modes[0] & ~termios.IGNPAR | termios.INPCK
                termios.tcsetattr(self._handle, termios.TCSANOW, modes)
        return is_taken

    def close(self) -> None:
        if self._keyer:
            self._keyer.close()
        connection = getattr(self._port, "_socket", None)
        with suppress(*PORT_FAILURES):
            self._port.close()
        if connection:  # pyserial leaves it open if the server has reset it
            connection.close()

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

    def __init__(self, name: str, settings: LineSettings, rts: Rts | None = None) -> None:
        super().__init__(name, settings, rts)
        self._settings = settings
        self._rts = rts
        self.on_gap: Callable[[str], object] = lambda reason: None
        self._retry_ns: int | None = None  # while the port is lost

    def read(self, until_ns: int) -> bytes:
        if self._retry_ns is not None and now_ns() >= self._retry_ns:
            self._retry_ns = now_ns() + _REOPEN_NS
            with suppress(InputError):
                super().__init__(self.name, self._settings, self._rts)
                self._retry_ns = None
            if self._retry_ns is None:
                self.on_gap(PORT_BACK)
        if self._retry_ns is None:
            try:
                return super().read(until_ns)
            except PortLostError:
                self.on_gap(PORT_LOST)
                self.close()
                self._retry_ns = now_ns() + _REOPEN_NS
        time.sleep(max(0, until_ns - now_ns()) / 1e9)
        return b""

    def write(self, data: bytes) -> None:
        if self._retry_ns is None:
            with suppress(PortLostError):  # the next read finds it out
                super().write(data)
