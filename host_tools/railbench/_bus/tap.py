"""Reads what a tap board streams: see `atpbus._tap_format`."""

import json
import struct
from collections.abc import Iterator

from atpbus._tap_format import (
    BODY,
    BYTES,
    CHARS,
    FRAMING,
    HELLO,
    LATE_BYTES,
    OVERFLOW,
    PULSES,
    STOPWATCH_HZ,
    STOPWATCH_LOSS,
)
from atpbus._ticks import ticks_diff
from railbench._bus.line_watch import LineWatch
from railbench._bus.settings import Values
from railbench._capture import Record
from railbench._link import envelope_of, make_framer

_LONGEST_DELAY_NS = 2_000_000_000  # between the tap's clock and ours, unless it has restarted


def _words(body: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(body) // 4}I", body)


class TapStream:
    def __init__(self, line: LineWatch | None = None) -> None:
        self.line = line or LineWatch()
        self.hello: Values | None = None  # the line's settings and the stamps' resolution
        self._framer = make_framer(envelope_of(FRAMING))
        self._next_seq: int | None = None
        self._ticks = 0
        self.time_ns = 0  # of the latest record

    def feed(self, data: bytes, now_ns: int) -> Iterator[Record]:
        """The first record is dated `now_ns`, and the rest follow the tap's own clock."""
        for record, intact in self._framer.feed(data):
            if not intact or len(record) < BODY + 3:
                continue  # the sequence numbers show whether this cost a record
            seq, kind, body = record[2], record[3], record[BODY:-3]
            ticks = int.from_bytes(record[4:BODY])
            self.time_ns += 1000 * ticks_diff(ticks, self._ticks)
            self._ticks = ticks
            if self._next_seq is None:
                self.time_ns = now_ns
            elif seq != self._next_seq:
                if abs(self.time_ns - now_ns) > _LONGEST_DELAY_NS:
                    self.time_ns = now_ns
                yield Record(self.time_ns, b"", gap="records from the tap were lost")
            self._next_seq = (seq + 1) % 256

            if kind == HELLO:
                hello = self.hello = json.loads(body)
                self.line.expect(hello["baud"], hello.get("parity", "none"))
            elif kind == CHARS:
                words = _words(body)
                if self.hello:
                    self.line.judge_chars(self.time_ns, [word & 0x3FF for word in words])
                for word in words:
                    yield Record(self.time_ns + 1000 * (word >> 10), bytes([word & 0xFF]))
            elif kind == PULSES and self.hello:
                clocks = (2 * count + STOPWATCH_LOSS for count in _words(body))
                pulses = [each * 10**9 // STOPWATCH_HZ for each in clocks]
                self.line.judge_pulses(self.time_ns, pulses, body[-1:] == b"\1")
            elif kind == OVERFLOW:
                yield Record(self.time_ns, b"", gap="the tap's buffer overflowed")
            elif kind == BYTES:
                yield Record(self.time_ns, body)
            elif kind == LATE_BYTES:
                yield Record(self.time_ns, b"", gap="the tap was held up")
                yield Record(self.time_ns, body)
                yield Record(self.time_ns, b"", gap="the tap has caught up")
