"""Loopback sockets for the USB cables of emulated boards."""

import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress


class Cable:
    """Takes one program after another, as a serial port does."""

    def __init__(self, board):
        self._board = board
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.setblocking(False)
        self._plug = None
        self.port = f"socket://127.0.0.1:{self._server.getsockname()[1]}"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._unplug()
        self._server.close()

    @property
    def is_open(self):
        return self._plug is not None

    def carry(self):
        board = self._board
        with suppress(BlockingIOError):
            if not self._plug:
                self._plug = self._server.accept()[0]
                self._plug.setblocking(False)
                self._plug.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with suppress(BlockingIOError, ConnectionError):
                del board.console[: self._plug.send(board.console)]
            data = b""
            with suppress(ConnectionError):
                data = self._plug.recv(4096)
            board.typed.extend(data)
            if not data:
                self._unplug()

    def _unplug(self):
        if self._plug:
            self._plug.close()
            self._plug = None


def run_on_pc(wire, cables, *arguments, cwd=None, each_step=None):
    """Runs `python -m` with these while the boards run. Returns its exit code and its output."""
    with tempfile.TemporaryFile() as output:
        command = [sys.executable, "-m", *map(str, arguments)]
        with subprocess.Popen(command, stdout=output, stderr=output, cwd=cwd) as process:
            try:
                while process.poll() is None:
                    for cable in cables:
                        cable.carry()
                    if any(cable.is_open for cable in cables):  # else that time is wasted
                        wire.run(0.001)
                        if each_step:
                            each_step()
                    time.sleep(0.002)  # an idle board would outrun the PC, and so its watchdog
            finally:
                process.kill()
        output.seek(0)
        return process.returncode, output.read().decode()
