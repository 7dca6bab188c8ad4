"""An RFC 2217 server on loopback, pyserial's own, in front of a port that records its lines."""

import select
import socket
import threading
import time
from contextlib import suppress
from types import SimpleNamespace

from serial.rfc2217 import PortManager


class RecordingPort:
    baudrate, bytesize, parity, stopbits = 9600, 8, "N", 1
    cts = dsr = ri = cd = rts = dtr = False

    def __init__(self):
        self.events = []  # time, and "rts", "dtr" or "data", and the value

    def __setattr__(self, name, value):
        if name in ("rts", "dtr"):
            self.events.append((time.perf_counter(), name, value))
        super().__setattr__(name, value)

    def reset_input_buffer(self):
        pass

    reset_output_buffer = reset_input_buffer

    def values(self, wanted):
        return [value for _, name, value in self.events if name == wanted]


class DeviceServer:
    """`talk` is given the port a hundred times a second, and returns what the line carries."""

    def __init__(self):
        self.port = RecordingPort()
        self.talk = lambda port: b""
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"rfc2217://127.0.0.1:{self._listener.getsockname()[1]}"
        self._clients, self._accepted = {}, []
        self._is_done = self.must_forget = False
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def close(self):
        self._is_done = True
        self._thread.join()
        for each in (self._listener, *self._accepted):
            each.close()

    def _serve(self):
        due = 0
        while not self._is_done:
            if self.must_forget:  # the connections stay open, and nobody serves them
                self._clients, self.must_forget = {}, False
            for ready in select.select([self._listener, *self._clients], [], [], 0.005)[0]:
                with suppress(OSError):
                    self._accept() if ready is self._listener else self._read(ready)
            if time.monotonic() > due:
                due = time.monotonic() + 0.01
                for client, manager in self._clients.items():
                    with suppress(OSError):
                        client.sendall(b"".join(manager.escape(self.talk(self.port))))

    def _accept(self):
        client, _ = self._listener.accept()
        self._accepted.append(client)  # also one that has gone before it is greeted
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._clients[client] = PortManager(self.port, SimpleNamespace(write=client.sendall))

    def _read(self, client):
        if not (received := client.recv(4096)):
            del self._clients[client]
            return client.close()
        for byte in self._clients[client].filter(received):
            self.port.events.append((time.perf_counter(), "data", byte))
