"""Bytes on their way to the console, written only as fast as it takes them without waiting."""

import select
import sys

from ._hardware import ticks_us
from ._loops import copy
from ._ticks import ticks_add, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._loops import Bytes

# An ESP32's console is a UART at 115200 baud, with a FIFO of 128, and always polls as ready.
_ESP32_CHAR_US = 88
_ESP32_ROOM = 120
_MOST_AT_ONCE = 32


class Outbox:
    def __init__(self, port: str, size: int) -> None:
        self._is_paced = port == "esp32"
        self._stream: Any = sys.stdout.buffer
        self._ready = select.poll()
        self._ready.register(sys.stdout, select.POLLOUT)
        self._bytes = bytearray(size)
        self._start = self._end = 0
        self._empty_at = ticks_us()  # the FIFO

    def held(self) -> int:
        return self._end - self._start

    def grow(self, size: int) -> None:
        self._bytes += bytes(max(0, size - len(self._bytes)))

    def put(self, data: "Bytes", size: int) -> bool:
        """Take all of data[:size], or none of it."""
        held = self.held()
        if held + size > len(self._bytes):
            return False
        if self._end + size > len(self._bytes):
            copy(self._bytes, 0, self._bytes, self._start, self._end)
            self._start, self._end = 0, held
        copy(self._bytes, self._end, data, 0, size)
        self._end += size
        return True

    def clear(self) -> int:
        """Returns how many lines that cost."""
        lines = self._bytes[self._start : self._end].count(b"\n")
        self._start = self._end
        return lines

    def drain(self) -> bool:
        """Returns whether more could go at once."""
        if self._start == self._end:
            return False
        if self._is_paced:
            self._write(self._room_in_fifo())
            return False
        ready, stream, data = self._ready, self._stream, self._bytes
        for at in range(self._start, min(self._end, self._start + _MOST_AT_ONCE)):
            for _ in ready.ipoll(0):
                stream.write(data, at, 1)  # being ready promises room for one
                self._start = at + 1
                break
            else:
                return False
        return self._start < self._end

    def _room_in_fifo(self) -> int:
        now = ticks_us()
        busy = ticks_diff(self._empty_at, now)
        if not 0 < busy <= _ESP32_ROOM * _ESP32_CHAR_US:
            self._empty_at, busy = now, 0
        return (_ESP32_ROOM * _ESP32_CHAR_US - busy) // _ESP32_CHAR_US

    def _write(self, most: int) -> None:
        count = min(most, self._end - self._start)
        if count:
            self._stream.write(self._bytes, self._start, count)
            self._start += count
            self._empty_at = ticks_add(self._empty_at, count * _ESP32_CHAR_US)
