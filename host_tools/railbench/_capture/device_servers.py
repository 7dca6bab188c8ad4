"""Serial device servers, which may restart or vanish without closing the connection."""

import socket
import sys
import time
from contextlib import suppress

from serial import SerialException, rfc2217

NOTICE_SECONDS = 15  # a server that has gone is missed within this time

_IDLE_SECONDS = 3
_PATIENCE_SECONDS = 6


def keep_alive(connection: socket.socket) -> None:
    """Probes cover a connection that is idle, and a time limit one with bytes unacknowledged."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    limit = _IDLE_SECONDS + _PATIENCE_SECONDS
    if sys.platform == "win32":  # which sends ten probes
        connection.ioctl(
            socket.SIO_KEEPALIVE_VALS, (1, 1000 * _IDLE_SECONDS, 100 * _PATIENCE_SECONDS)
        )
        options = {5: limit}  # TCP_MAXRT
    else:
        options = {socket.TCP_KEEPINTVL: 1, socket.TCP_KEEPCNT: _PATIENCE_SECONDS}
        if sys.platform == "darwin":
            options |= {socket.TCP_KEEPALIVE: _IDLE_SECONDS, 0x80: limit}  # TCP_RXT_CONNDROPTIME
        else:
            options[socket.TCP_KEEPIDLE] = _IDLE_SECONDS
        if sys.platform == "linux":
            options[socket.TCP_USER_TIMEOUT] = 1000 * limit
    for option, value in options.items():
        with suppress(OSError):  # an older system
            connection.setsockopt(socket.IPPROTO_TCP, option, value)


class Rfc2217Port(rfc2217.Serial):
    """For reading without a timeout. It asks a silent server whether it is still there.

    pyserial's own reads one byte at a time, and sleeps for 50 ms at each change of a line.
    """

    _ignore_set_control_answer: bool
    _is_ready = False
    _asked = _answered = 0
    _heard_at = 0.0
    _probed_at: float | None = None

    def open(self) -> None:
        super().open()
        self._is_ready, self._heard_at = True, time.monotonic()

    def rfc2217_set_control(self, value: bytes) -> None:
        if self._is_ready:
            self._asked += 1
            self.rfc2217_send_subnegotiation(rfc2217.SET_CONTROL, value)
        else:
            super().rfc2217_set_control(value)

    def _telnet_process_subnegotiation(self, suboption: bytes) -> None:
        if self._is_ready and suboption[1:2] == rfc2217.SERVER_SET_CONTROL:
            self._answered += 1
            self._heard_at, self._probed_at = time.monotonic(), None
        super()._telnet_process_subnegotiation(suboption)  # type: ignore[misc]

    def read(self, size: int = 1) -> bytes:
        waiting = self._read_buffer  # type: ignore[attr-defined]
        # None marks the end of the connection, and what came before it still counts.
        data = b"".join(waiting.get() or b"" for _ in range(min(size, waiting.qsize())))
        if data := data or super().read(1):
            self._heard_at, self._probed_at = time.monotonic(), None
        elif not self._ignore_set_control_answer:
            self._probe(time.monotonic())
        return data

    def flush(self) -> None:
        """Waits until the server has all that was written: it answers in order."""
        if self._ignore_set_control_answer:
            return
        self._ask()
        asked, deadline = self._asked, time.monotonic() + _PATIENCE_SECONDS
        while self._answered < asked:
            if time.monotonic() > deadline:
                raise SerialException("the server does not answer")
            time.sleep(0.0005)

    def _probe(self, now: float) -> None:
        if (probed_at := self._probed_at) is None:
            if now - self._heard_at > _IDLE_SECONDS:
                self._probed_at = now
                self._ask()
        elif now - probed_at > _PATIENCE_SECONDS:
            raise SerialException("the server does not answer")

    def _ask(self) -> None:
        """Setting DTR as it is changes nothing, and a server answered that when we opened."""
        self.dtr = self.dtr
