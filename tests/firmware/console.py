"""A simulated board's console, which makes its writer wait as the port's own does."""

import sys
from types import SimpleNamespace

from railbench._sim.engine.cpu import Cpu
from railbench._sim.engine.modules import StandIns
from tests.scenarios import MS, SECOND

UART_CHAR_NS = 10 * SECOND // 115_200
POLLIN, POLLOUT = 1, 4


class Console:
    def __init__(self, monkeypatch):
        self.buffer = self
        self.pieces = []  # each with its time
        self.typed = bytearray()
        self.is_read = True  # False: the PC holds the USB port open, and does not read
        self.waited_ns = 0
        self._unread = self._empty_at = 0
        with StandIns():
            from atpbus import _console, _outbox, _tap_output
        streams = SimpleNamespace(stdin=self, stdout=self, stderr=sys.stderr)
        select = SimpleNamespace(poll=Poll, POLLIN=POLLIN, POLLOUT=POLLOUT)
        for module in (_console, _outbox, _tap_output):
            monkeypatch.setattr(module, "sys", streams)
            monkeypatch.setattr(module, "select", select, raising=False)

    def text(self):
        return b"".join(data for _, data in self.pieces).decode()

    def readinto(self, buffer):
        buffer[0] = self.typed.pop(0)
        return 1

    def has(self, event):
        port = Cpu.running.port
        if event == POLLIN:
            return bool(self.typed)
        return port.console_is_uart or self.is_read or self._unread < port.console_fifo

    def write(self, data, offset, size):
        cpu = Cpu.running
        self._unread = 0 if self.is_read else self._unread + size
        if self._unread > cpu.port.console_fifo:
            self._wait(500 * MS)
            return
        if cpu.port.console_is_uart:
            self._empty_at = max(self._empty_at, cpu.now) + size * UART_CHAR_NS
            while self._empty_at - cpu.now > cpu.port.console_fifo * UART_CHAR_NS:
                self._wait(10 * MS)
        self.pieces.append((cpu.now, bytes(data[offset : offset + size])))

    def _wait(self, time):
        Cpu.running.now += time
        self.waited_ns += time


class Poll:
    def __init__(self):
        self._watched = []

    def register(self, stream, event):
        self._watched.append((stream, event))

    def ipoll(self, timeout):
        return [(stream, event) for stream, event in self._watched if stream.has(event)]
