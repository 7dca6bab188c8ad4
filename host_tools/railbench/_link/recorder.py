"""Stores what was heard on a serial link, one frame or one run of junk to a packet."""

from collections.abc import Callable
from typing import Protocol

from railbench._capture import MS, Record
from railbench._link.link import SerialLink, as_record
from railbench._link.packets import Packet

_LONGEST_HOLD_NS = 500 * MS


class Listening(Protocol):
    def hear(self, record: Record) -> None: ...

    def catch_up(self, now_ns: int) -> None: ...


class Recorder:
    def __init__(
        self, link: SerialLink, resolution_ns: int, write: Callable[[Record], None]
    ) -> None:
        self._packetizer = link.packetizer(resolution_ns)
        self._write = write
        self.watchers: list[Callable[[Packet], None]] = []
        self.packets = 0

    def hear(self, record: Record) -> None:
        self._store(self._packetizer.feed(record))

    def catch_up(self, now_ns: int) -> None:
        """Store what has waited too long. A frame that this splits is joined again by readers."""
        self._store(self._packetizer.release(now_ns - _LONGEST_HOLD_NS, force=True))

    def flush(self, before_ns: int) -> None:
        """Store what has waited since then, unless it may be the start of a frame."""
        self._store(self._packetizer.release(before_ns))

    def finish(self) -> None:
        self._store(self._packetizer.finish())

    def _store(self, packets: list[Packet]) -> None:
        for packet in packets:
            self._write(as_record(packet))
            self.packets += 1
            for watch in self.watchers:
                watch(packet)
