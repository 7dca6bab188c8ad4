"""Holds the samples that DDS cannot take yet, so that a slow subscriber delays nothing else."""

from collections import deque
from typing import Any

from cyclonedds.core import DDSException
from cyclonedds.pub import DataWriter

from railbench._dds.stencils import StencilWriter
from railbench._dds.types import Sample, Update

CAPACITY = 20_000


def is_acknowledged(writer: DataWriter[Any]) -> bool:
    try:
        return writer.wait_for_acks(1)
    except AttributeError:  # how cyclonedds 11.0 reports a timeout
        return False


class Outbox:
    def __init__(self, writer: DataWriter[Any]) -> None:
        self.writer = writer
        self._write = StencilWriter(writer).write
        self.waiting: deque[tuple[Sample, bool]] = deque()  # with whether it is a withdrawal
        self.accepted = 0
        self.dropped = 0
        self._capacity = CAPACITY

    def put(self, sample: Sample) -> None:
        self.accepted += 1
        sample.head.number = self.accepted
        self._queue(sample, False)

    def withdraw(self, sample: Update) -> None:
        """Its element's present state is now on the other topic, or is not known."""
        self._queue(sample, True)

    def flush(self) -> None:
        waiting = self.waiting
        try:
            while waiting:
                sample, is_withdrawal = waiting[0]
                (self.writer.dispose if is_withdrawal else self._write)(sample)
                waiting.popleft()
        except DDSException as error:
            if error.code != DDSException.DDS_RETCODE_TIMEOUT:
                raise

    def is_delivered(self) -> bool:
        self.flush()
        return not self.waiting and is_acknowledged(self.writer)

    def abandon(self) -> None:
        self._keep([])

    def _queue(self, sample: Sample, is_withdrawal: bool) -> None:
        self.waiting.append((sample, is_withdrawal))
        if len(self.waiting) == 1:
            self.flush()
        elif len(self.waiting) > self._capacity:
            self._make_room()

    def _make_room(self) -> None:
        """The newest state of each element is never dropped. Of anything else, the oldest is."""
        entries = list(self.waiting)
        newest = {
            (sample.channel, sample.element_id): at
            for at, (sample, _) in enumerate(entries)
            if isinstance(sample, Update)
        }
        spared = set(newest.values())
        doomed = set([at for at in range(len(entries)) if at not in spared][: CAPACITY // 10])
        self._keep([entry for at, entry in enumerate(entries) if at not in doomed])
        self._capacity = max(CAPACITY, len(spared) + CAPACITY // 10)

    def _keep(self, entries: list[tuple[Sample, bool]]) -> None:
        before, after = (sum(not e[1] for e in each) for each in (self.waiting, entries))
        self.dropped += before - after
        self.waiting = deque(entries)
