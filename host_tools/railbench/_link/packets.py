"""Regroups records into one frame, or one run of other bytes, per packet."""

from collections import deque
from collections.abc import Iterable, Iterator
from heapq import heappop, heappush
from typing import Any, NamedTuple

from railbench._capture import CHARACTER_FAULT, Record
from railbench._link.envelope import Envelope
from railbench._link.framing import Piece, make_framer
from railbench._output import Phrase

# A packet's fault. An intact frame has none.
BAD_CRC = Phrase("bad CRC")
JUNK = Phrase("junk")
EDGE = Phrase("part of a frame")  # cut by the start or end of the recording, and so nobody's fault
FILL = Phrase("fill")  # what the profile allows between frames
GAP = Phrase("gap")
BAD_CHARACTER = Phrase("bad character")  # it has no data: its byte is in the packet before it

_LONGEST_JUNK = 1024
_LONGEST_BACKLOG = 20_000


class Packet(NamedTuple):
    time_ns: int
    data: bytes
    channel: str = ""
    fault: str = ""
    detail: Any = None  # a gap's reason, or what a link has parsed


class _Channel:
    """Stamps a framer's pieces. Each packet comes with the number of its first record."""

    def __init__(self, name: str, envelope: Envelope, char_ns: int, quiet_ns: int) -> None:
        self.framer = make_framer(envelope)
        self._name = name
        self._fill = envelope.layout.fill
        self.heard_until = 0
        self._char_ns = char_ns
        self._quiet_ns = quiet_ns
        self.reads: deque[tuple[int, int, int]] = deque()  # time, size and number of what is held
        self.junk = b""
        self._junk_time = self._junk_number = 0
        self._is_fresh = True  # nothing has come out since the start, or since a gap

    def oldest(self) -> tuple[int, int]:
        """The record number and time of the first byte that has not come out."""
        if self.junk:
            return self._junk_number, self._junk_time
        return self.reads[0][2], self.reads[0][0]

    def stamp(self, pieces: list[Piece]) -> list[tuple[int, Packet]]:
        packets = []
        reads = self.reads
        for data, intact in pieces:
            if intact:
                if self.junk:
                    packets += self.end_junk()
                self._is_fresh = False
                packets.append((reads[0][2], Packet(reads[0][0], data, self._name)))
            at, end = 0, len(data)
            while at < end:
                time, size, number = reads.popleft()
                if size > end - at:
                    reads.appendleft((time + (end - at) * self._char_ns, size - end + at, number))
                if not intact:
                    packets += self._add_junk(time, number, data[at : at + size])
                at += size
        return packets

    def _add_junk(self, time: int, number: int, data: bytes) -> list[tuple[int, Packet]]:
        silence = time - self._junk_time - len(self.junk) * self._char_ns
        is_over = silence > self._quiet_ns or len(self.junk) >= _LONGEST_JUNK
        packets = self.end_junk() if is_over else []
        if not self.junk:
            self._junk_time, self._junk_number = time, number
        self.junk += data
        return packets

    def end_junk(self, is_last: bool = False) -> list[tuple[int, Packet]]:
        junk, self.junk = self.junk, b""
        packets, time = [], self._junk_time
        for data, fault in self._classify(junk, is_last):
            if data:
                self._is_fresh = False
                packets.append((self._junk_number, Packet(time, data, self._name, fault)))
                time += len(data) * self._char_ns
        return packets

    def _classify(self, junk: bytes, is_last: bool) -> Iterator[tuple[bytes, str]]:
        if not junk.strip(self._fill) and self._fill:
            yield junk, FILL
            return
        framer = self.framer
        shapes = list(framer.shapes(junk))
        done = 0
        if self._is_fresh:
            # The end of a frame runs up to an end mark, and its payload may look like anything.
            starts = (start for start, _ in shapes if not start or framer.may_be_end(junk[:start]))
            end = next(starts, len(junk))
            if framer.may_be_end(junk[:end]):
                yield junk[:end], EDGE
                done = end
        for start, end in shapes:
            if start >= done:
                yield junk[done:start], JUNK
                yield junk[start:end], BAD_CRC
                done = end
        rest = junk[done:]
        yield rest, EDGE if is_last and rest and framer.may_be_start(rest) else JUNK

    def finish(self) -> list[tuple[int, Packet]]:
        packets = self.stamp(self.framer.finish()) + self.end_junk(is_last=True)
        self._is_fresh = True
        return packets


class Packetizer:
    """Frames each channel apart, and keeps packets in the order in which they began."""

    def __init__(self, envelope: Envelope, char_ns: int, resolution_ns: int = 0) -> None:
        self._settings = envelope, char_ns, 2 * char_ns + resolution_ns
        layout = envelope.layout
        self._silence_ns = layout.silence and layout.silence * char_ns // 1000 + resolution_ns
        # Where the times cannot show the silences, and no check can, each record is a frame.
        is_blurred = not char_ns or 2 * resolution_ns > self._silence_ns
        self._frames_by_record = bool(layout.silence) and is_blurred and not layout.check
        self._has_silences = bool(layout.silence and char_ns) or self._frames_by_record
        self._char_ns = char_ns
        self._channels: dict[str, _Channel] = {}
        self._holding: set[_Channel] = set()
        self._backlog: list[tuple[int, int, Packet]] = []
        self._count = 0

    def packets(self, records: Iterable[Record]) -> Iterator[Packet]:
        for record in records:
            yield from self.feed(record)
        yield from self.finish()

    def feed(self, record: Record) -> list[Packet]:
        time, data, name, gap = record
        if gap and not gap.startswith(CHARACTER_FAULT):
            return [*self.finish(), Packet(time, b"", name, GAP, gap)]
        channel = self._channels.get(name)
        if not channel:
            channel = self._channels[name] = _Channel(name, *self._settings)
        self._count += 1
        if gap:
            fault = Packet(time, b"", name, BAD_CHARACTER, gap.removeprefix(CHARACTER_FAULT))
            heappush(self._backlog, (self._count, self._count, fault))
            return self._in_order(channel, [])
        ended = self._end_at_silence(channel, time, len(data)) if self._has_silences else None
        if data:
            channel.reads.append((time, len(data), self._count))
        pieces = channel.stamp(channel.framer.feed(data))
        packets = self._in_order(channel, ended + pieces if ended else pieces)
        if len(self._backlog) > _LONGEST_BACKLOG:  # a channel stopped in mid-frame long ago
            stuck = min(self._holding, key=_Channel.oldest)
            packets += self._in_order(stuck, stuck.finish())
        return packets

    def release(self, before_ns: int, force: bool = False) -> list[Packet]:
        """For a live line: let out what has waited since `before_ns`.

        What may be the start of a frame is still kept, unless `force` is set.
        """
        packets = []
        for channel in list(self._holding):
            if channel.oldest()[1] < before_ns:
                out = channel.stamp(channel.framer.release()) + channel.end_junk()
                if force and channel.reads and channel.oldest()[1] < before_ns:
                    out += channel.finish()
                packets += self._in_order(channel, out)
        while self._backlog and self._backlog[0][2].time_ns < before_ns:
            packets.append(heappop(self._backlog)[2])
        return packets

    def finish(self) -> list[Packet]:
        channels = self._channels.values()
        return [packet for each in channels for packet in self._in_order(each, each.finish())]

    def _end_at_silence(self, channel: _Channel, time: int, size: int) -> list[tuple[int, Packet]]:
        is_over = self._frames_by_record or time - channel.heard_until >= self._silence_ns
        channel.heard_until = time + size * self._char_ns
        return channel.stamp(channel.framer.finish()) + channel.end_junk() if is_over else []

    def _in_order(self, channel: _Channel, packets: list[tuple[int, Packet]]) -> list[Packet]:
        holding, backlog = self._holding, self._backlog
        holding.discard(channel)
        is_alone = not holding and not backlog
        if channel.reads or channel.junk:
            holding.add(channel)
        if is_alone:
            return [packet for _, packet in packets]
        for number, packet in packets:
            self._count += 1
            heappush(backlog, (number, self._count, packet))
        limit = min((each.oldest()[0] for each in holding), default=self._count)
        ready = []
        while backlog and backlog[0][0] <= limit:
            ready.append(heappop(backlog)[2])
        return ready
