"""Enables an adapter's driver by RTS, for just as long as there are bytes to send."""

import sys
import threading
import time
from contextlib import suppress

import serial

_USB_DELAY_SECONDS = 0.002  # from a write to its first bit; assumed


class Keyer:
    """A thread does the releasing, so that the sender goes on listening and keeps its times."""

    def __init__(self, port: serial.Serial, level: bool, char_ns: int, is_remote: bool) -> None:
        self._port = port
        self._level = level
        self._char_seconds = char_ns / 1e9
        self._is_remote = is_remote
        self._changed = threading.Condition()
        self._writes: list[tuple[float, int]] = []  # the time and size of those not waited for
        self._is_on = self._is_closing = False
        self._failure: Exception | None = None
        self._thread: threading.Thread | None = None

    def write(self, data: bytes) -> None:
        with self._changed:
            self.raise_failure()
            if not self._thread:
                self._thread = threading.Thread(target=self._release_each, daemon=True)
                self._thread.start()
            try:
                if not self._is_on:
                    self._is_on, self._port.rts = True, self._level
                self._port.write(data)
            finally:
                self._writes.append((time.perf_counter(), len(data)))
                self._changed.notify()

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    def close(self) -> None:
        """Lets the last byte out first."""
        with self._changed:
            self._is_closing = True
            self._changed.notify()
        if self._thread:
            self._thread.join()

    def _release_each(self) -> None:
        try:
            while writes := self._next_writes():
                self._wait_for(writes)
                with self._changed:
                    if not self._writes:
                        self._is_on, self._port.rts = False, not self._level
        except Exception as error:  # the next read or write raises it
            self._failure = error
            with self._changed, suppress(OSError):
                self._port.rts = not self._level

    def _next_writes(self) -> list[tuple[float, int]]:
        with self._changed:
            self._changed.wait_for(lambda: self._writes or self._is_closing)
            writes, self._writes = self._writes, []
            return writes

    def _wait_for(self, writes: list[tuple[float, int]]) -> None:
        """Many drivers call bytes sent that are still in the chip, so their time is counted too."""
        if sys.platform == "win32" and not self._is_remote:
            while self._port.out_waiting:  # `flush` would look only every 50 ms
                time.sleep(0.0005)
        else:
            self._port.flush()
        drained = time.perf_counter()
        end = drained if self._is_remote else 0  # a server has only just got them
        for written, size in writes:
            end = max(end, written) + size * self._char_seconds
        end = max(end + _USB_DELAY_SECONDS, drained) + self._char_seconds
        time.sleep(max(0, end - time.perf_counter()))
