"""Listens to ports in threads of their own, so that nothing downstream can delay a stamp."""

import threading
from collections.abc import Mapping
from queue import Empty, SimpleQueue
from typing import Self

from railbench._capture.ports import LineSettings, PortLostError, Rts, SerialLine
from railbench._capture.records import MS, PORT_BACK, PORT_LOST, Record
from railbench._files import InputError

USB_RESOLUTION_NS = 20 * MS  # adapters batch by 16 ms
_RETRY_SECONDS = 0.2


class Listener:
    """Never transmits. A record's time is when it was read, which is after its last byte."""

    def __init__(
        self, ports: Mapping[str, str], settings: LineSettings, rts: Rts | None = None
    ) -> None:
        self.ports = ports  # by channel
        self._settings = settings
        self._rts = rts
        self._lines: dict[str, SerialLine] = {}
        self._queue: SimpleQueue[Record] = SimpleQueue()
        self._stop = threading.Event()
        self._threads: list[threading.Thread] = []

    def __enter__(self) -> Self:
        try:
            for channel, port in self.ports.items():
                line = self._lines[channel] = self._open(port)
                arguments = (channel, port, line)
                self._threads.append(threading.Thread(target=self._listen, args=arguments))
                self._threads[-1].start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        for thread in self._threads:
            thread.join()

    def take(self, seconds: float) -> list[Record]:
        """All that has come, waiting this long for the first."""
        try:
            first = self._queue.get(timeout=seconds)
        except Empty:
            return []
        return [first, *(self._queue.get() for _ in range(self._queue.qsize()))]

    @property
    def rests_high(self) -> bool:
        return self._rts in ("low", "always")

    def set_dtr(self, is_high: bool) -> bool:
        """False if no port has the line."""
        return sum(line.set_lines(is_high) for line in self._lines.values()) > 0

    def hold_lines_high(self) -> None:
        """For a board's console, also after it has been unplugged."""
        self._rts = "always"
        for line in self._lines.values():
            line.set_lines(dtr=True, rts=True)

    def _open(self, port: str) -> SerialLine:
        return SerialLine(port, self._settings, self._rts, is_listening=True)

    def _listen(self, channel: str, port: str, line: SerialLine) -> None:
        while True:
            with line:
                try:
                    while not self._stop.is_set():
                        if data := line.read(line.now() + 50 * MS):
                            self._queue.put(Record(line.now(), data, channel))
                    return
                except PortLostError:  # marked before closing, which takes a while
                    self._queue.put(Record(line.now(), b"", channel, PORT_LOST))
            while True:
                if self._stop.wait(_RETRY_SECONDS):
                    return
                try:
                    line = self._lines[channel] = self._open(port)
                except InputError:
                    continue
                self._queue.put(Record(line.now(), b"", channel, PORT_BACK))
                break


class Backdater:
    """Moves the time of a read to the start of its first byte, and never backwards."""

    def __init__(self, char_ns: int) -> None:
        self._char_ns = char_ns
        self._last: dict[str, int] = {}

    def __call__(self, read: Record) -> Record:
        start = read.time_ns - len(read.data) * self._char_ns
        start = max(start, self._last.get(read.channel, 0))
        self._last[read.channel] = read.time_ns
        return read._replace(time_ns=start)
