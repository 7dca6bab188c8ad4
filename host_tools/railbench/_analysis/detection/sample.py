"""The part of a capture that is studied, and the smaller part in which framings are sought."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from heapq import nlargest
from itertools import pairwise
from typing import NamedTuple

from railbench._analysis.detection.tallies import commonest, spread
from railbench._capture import Capture, Record

_SAMPLE_BYTES = 1 << 19
_MOST_RECORDS = 1 << 17
_SURVEYED_BYTES = 15_000
_SURVEYED_CHANNELS = 6
_DUMP_WIDTHS = (8, 10, 16, 20, 24, 32)
_LONGEST_LINE = 2100


class Piece(NamedTuple):
    """Bytes that followed each other on one channel."""

    channel: str
    offset: int
    data: bytes


class Sample:
    """The start of a capture, with each channel's bytes joined up."""

    def __init__(self, capture: Capture) -> None:
        self.baud = capture.baud
        self.resolution_ns = capture.resolution_ns
        self.size = 0
        self.records: list[Record] = []
        streams: defaultdict[str, bytearray] = defaultdict(bytearray)
        self._offsets: defaultdict[str, list[int]] = defaultdict(list)
        self._numbers: defaultdict[str, list[int]] = defaultdict(list)
        for record in capture.records:
            if data := record.data[: _SAMPLE_BYTES - self.size]:
                self._offsets[record.channel].append(len(streams[record.channel]))
                self._numbers[record.channel].append(len(self.records))
                self.records.append(record)
                streams[record.channel] += data
                self.size += len(data)
            if self.size >= _SAMPLE_BYTES or len(self.records) >= _MOST_RECORDS:
                break
        self.streams = [Piece(channel, 0, bytes(data)) for channel, data in streams.items()]
        # Where frames may begin, by channel. Either is empty if it tells nothing.
        self.lines = {} if self._is_dump(capture) else dict(self._offsets)
        self.pauses = {name: self._pauses(name) for name in streams if self.resolution_ns}

    def place(self, channel: str, offset: int) -> int:
        """The number of the record that holds this byte."""
        return self._numbers[channel][bisect_right(self._offsets[channel], offset) - 1]

    def survey(self) -> list[Piece]:
        """From the start, the middle and the end, any of which may be noise."""
        streams = nlargest(_SURVEYED_CHANNELS, self.streams, key=lambda piece: len(piece.data))
        pieces = []
        for stream in streams:
            size, part = len(stream.data), _SURVEYED_BYTES // len(streams) // 3
            starts = (0, (size - part) // 2, size - part)
            pieces += [stream] if size <= 3 * part else [_part(stream, at, part) for at in starts]
        return pieces

    def survey_around(self, places: list[Piece]) -> list[Piece]:
        """The neighbourhoods of these."""
        streams = {stream.channel: stream for stream in self.streams}
        part = _SURVEYED_BYTES // 12
        starts = {
            (p.channel, max(0, p.offset - part // 4) // 300 * 300) for p in spread(places, 12)
        }
        return [_part(streams[channel], at, part) for channel, at in sorted(starts)]

    def _is_dump(self, capture: Capture) -> bool:
        if capture.format == "binary" or len(self.records) < 4:
            return True
        width, count = commonest(len(record.data) for record in self.records)
        is_even = count >= len(self.records) - 1 and not self.resolution_ns
        return width > _LONGEST_LINE or (is_even and width in _DUMP_WIDTHS)

    def _pauses(self, channel: str) -> list[int]:
        """The offsets that follow a silence. With no baud rate, it is a wait that stands out."""
        records = [self.records[number] for number in self._numbers[channel]]
        char_ns = 11 * 10**9 // self.baud if self.baud else 0
        waits = [b.time_ns - a.time_ns - len(a.data) * char_ns for a, b in pairwise(records)]
        least = max(2 * char_ns, self.resolution_ns or 0)
        if not char_ns and 2 * sum(len(record.data) < 3 for record in records) > len(records):
            least = max(least, 3 * sorted(waits)[len(waits) // 3]) if waits else least
        offsets = self._offsets[channel]
        return [0] + [at for at, wait in zip(offsets[1:], waits, strict=True) if wait > least]


def _part(stream: Piece, at: int, size: int) -> Piece:
    return Piece(stream.channel, at, stream.data[at : at + size])


def split(pieces: Iterable[Piece], breaks: dict[str, list[int]]) -> list[Piece]:
    parts = []
    for channel, offset, data in pieces:
        places = breaks.get(channel, [])
        inner = places[bisect_right(places, offset) : bisect_right(places, offset + len(data) - 1)]
        limits = pairwise([offset, *inner, offset + len(data)])
        parts += [Piece(channel, a, data[a - offset : b - offset]) for a, b in limits]
    return parts
