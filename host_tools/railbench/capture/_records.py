"""Timestamped bytes, and their regrouping into one frame or one run of junk per packet."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol


class Record(NamedTuple):
    """Bytes that followed each other on the line. `time_ns` is the start of the first."""

    time_ns: int
    data: bytes
    channel: str = ""
    gap: str = ""  # in place of data: why the line was not heard, or not timed, up to here


class Splitter(Protocol):
    """Cuts a byte stream into pieces that leave nothing out, each marked as a frame or not."""

    def feed(self, data: bytes) -> Iterable[tuple[bytes, bool]]: ...

    def finish(self) -> Iterable[tuple[bytes, bool]]: ...


class Packetizer:
    """Stamps a splitter's pieces, and breaks junk where the line was quiet."""

    _LONGEST_JUNK = 1024

    def __init__(self, splitter: Splitter, char_ns: int) -> None:
        self._splitter = splitter
        self._char_ns = char_ns
        self._reads: deque[tuple[int, int]] = deque()  # the time and size of what is not yet out
        self._junk = bytearray()
        self._junk_time = 0

    def feed(self, record: Record) -> Iterator[Record]:
        self._reads.append((record.time_ns, len(record.data)))
        return self._stamp(self._splitter.feed(record.data))

    def finish(self) -> Iterator[Record]:
        yield from self._stamp(self._splitter.finish())
        yield from self._end_junk()

    def _stamp(self, pieces: Iterable[tuple[bytes, bool]]) -> Iterator[Record]:
        for data, is_frame in pieces:
            if is_frame:
                if self._junk:
                    yield from self._end_junk()
                yield Record(self._reads[0][0], data)
            while data:
                time, size = self._reads.popleft()
                if size > len(data):
                    self._reads.appendleft((time + len(data) * self._char_ns, size - len(data)))
                if not is_frame:
                    yield from self._add_junk(time, data[:size])
                data = data[size:]

    def _add_junk(self, time: int, data: bytes) -> Iterator[Record]:
        quiet = time - self._junk_time > (len(self._junk) + 2) * self._char_ns
        if quiet or len(self._junk) >= self._LONGEST_JUNK:
            yield from self._end_junk()
        if not self._junk:
            self._junk_time = time
        self._junk += data

    def _end_junk(self) -> Iterator[Record]:
        if self._junk:
            yield Record(self._junk_time, bytes(self._junk))
            self._junk.clear()
