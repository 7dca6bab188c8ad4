"""Reads what a tap board streams: see `atpbus._tap_format`."""

import json
from collections.abc import Iterator

from atpbus._tap_format import BODY, BYTES, FRAMING, HELLO, LATE_BYTES, OVERFLOW
from atpbus._ticks import ticks_diff
from railbench._bus.settings import Values
from railbench._capture import Record
from railbench._link import envelope_of, make_framer

_LONGEST_DELAY_NS = 2_000_000_000  # between the tap's clock and ours, unless it has restarted


class TapStream:
    def __init__(self) -> None:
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
                self.hello = json.loads(body)
            elif kind == OVERFLOW:
                yield Record(self.time_ns, b"", gap="the tap's buffer overflowed")
            elif kind == BYTES:
                yield Record(self.time_ns, body)
            elif kind == LATE_BYTES:
                yield Record(self.time_ns, b"", gap="the tap was held up")
                yield Record(self.time_ns, body)
                yield Record(self.time_ns, b"", gap="the tap has caught up")
