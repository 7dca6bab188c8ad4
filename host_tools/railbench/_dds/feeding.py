"""Feeds a gateway. A log can wait for a slow subscriber, and a live line cannot."""

import time
from collections.abc import Callable, Iterable, Iterator

from railbench._analysis import LiveSource
from railbench._capture import MS, SECOND, now_ns
from railbench._dds.gateway import Gateway
from railbench._dds.mismatches import unserved_readers
from railbench._dds.outbox import is_acknowledged
from railbench._link import Packet

_DISCOVERY_SECONDS = 1
_PARTING_SECONDS = 15  # Cyclone gives up on a silent subscriber after 10
_LOG_BACKLOG = 100
_READ_AHEAD_SECONDS = 0.01
_TEND_SECONDS = 0.1
_PAUSE_NS = 150 * MS
_REPORT_NS = 5 * SECOND


def _read_ahead(packets: Iterable[Packet]) -> Iterator[Packet]:
    """Reading and writing push each other out of the CPU's caches, so they take long turns."""
    ahead: list[Packet] = []
    end = 0.0
    try:
        for packet in packets:
            ahead.append(packet)
            if time.monotonic() >= end:
                yield from ahead
                ahead, end = [], time.monotonic() + _READ_AHEAD_SECONDS
    except Exception:  # what came before a log's damage is still published
        yield from ahead
        raise
    yield from ahead


class Feeder:
    def __init__(
        self, gateway: Gateway, is_stopped: Callable[[], bool], say: Callable[[str], None]
    ) -> None:
        self._gateway = gateway
        self._is_stopped = is_stopped
        self._say = say
        self._reported = 0
        self._reported_ns = 0
        self._tended = 0.0

    def await_subscribers(self, count: int) -> None:
        """Then a moment more, in which they find us too."""
        while self._gateway.subscribers() < count and not self._is_stopped():
            self._tend()
            time.sleep(0.02)
        self.idle(_DISCOVERY_SECONDS)

    def idle(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while not self._is_stopped() and (left := end - time.monotonic()) > 0:
            self._tend()
            time.sleep(min(left, 0.05))

    def feed_log(self, packets: Iterable[Packet], speed: float | None) -> None:
        gateway, started, first_ns = self._gateway, time.monotonic(), None
        for packet in packets if speed else _read_ahead(packets):
            if speed:
                first_ns = packet.time_ns if first_ns is None else first_ns
                self.idle(started + (packet.time_ns - first_ns) / SECOND / speed - time.monotonic())
            gateway.publish(packet)
            if gateway.frames % _LOG_BACKLOG == 0:
                while self._tend() > _LOG_BACKLOG and not self._is_stopped():
                    time.sleep(0.001)
            if self._is_stopped():
                self._say("Stopped before the end of the log.")
                return

    def feed_live(self, source: LiveSource) -> None:
        packetizer = source.link.packetizer(source.resolution_ns)
        for batch in source.batches_until(self._is_stopped):
            self._gateway.health.begin_turn()
            now = batch[-1].time_ns if batch else now_ns()
            packets = [packet for record in batch for packet in packetizer.feed(record)]
            for packet in packets + packetizer.release(now - _PAUSE_NS):
                self._gateway.publish(packet)
            for record in batch:
                if record.gap:
                    self._say(f"{record.channel}: {record.gap}".lstrip(": "))
            self._tend()
            self._report_drops()
        for packet in packetizer.finish():
            self._gateway.publish(packet)

    def finish(self) -> list[str]:
        """Waits for the last samples to arrive. Returns the topics on which they may not have."""
        self._gateway.health.stop()
        self._report_readers()
        outboxes, end = self._gateway.outboxes, time.monotonic() + _PARTING_SECONDS
        while late := [name for name, outbox in outboxes.items() if not outbox.is_delivered()]:
            if time.monotonic() > end:
                break
            time.sleep(0.002)
        end = min(end, time.monotonic() + _DISCOVERY_SECONDS)
        while not is_acknowledged(self._gateway.health.writer) and time.monotonic() < end:
            time.sleep(0.002)
        for outbox in outboxes.values():
            outbox.abandon()
        return late

    def _tend(self) -> int:
        """Returns the length of the longest queue that is left."""
        if time.monotonic() - self._tended >= _TEND_SECONDS:
            self._tended = time.monotonic()
            self._gateway.health.tend()
            self._report_readers()
        return self._gateway.flush()

    def _report_readers(self) -> None:
        for line in unserved_readers(self._gateway.writers):
            self._say(line)

    def _report_drops(self) -> None:
        dropped = sum(outbox.dropped for outbox in self._gateway.outboxes.values())
        if dropped > self._reported and now_ns() - self._reported_ns > _REPORT_NS:
            self._reported, self._reported_ns = dropped, now_ns()
            self._say(f"A subscriber is too slow: {dropped} samples dropped so far.")
