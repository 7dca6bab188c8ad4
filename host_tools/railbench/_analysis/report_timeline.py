"""The data of the report's timeline, in compressed chunks that the page opens only when shown.

Times are microseconds from the origin. A lane is a sender's, with a track for each type of frame.
"""

import json
import zlib
from base64 import b64encode
from collections import Counter
from itertools import permutations, product
from typing import IO, Any

from railbench._analysis.judgement import Judgement
from railbench._analysis.report_bands import LinkStates, fault_spans
from railbench._analysis.report_signals import SignalPlots
from railbench._bus import ATPS, MMIS, BusLink, Times
from railbench._capture import MS, clock, is_dated, nanoseconds_of
from railbench._krs import KrsLink
from railbench._link import UNFRAMED_LANE, Finding, Packet, Source

_CHUNK = 2048
_OUTLINE_CELLS = 32  # in which a chunk is drawn from afar
_MOST_LANES = 40
_MOST_TRACKS = 8  # in a lane
_OTHERS = "others"


def _compact(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))


class Timeline:
    def __init__(self, source: Source, judgement: Judgement, chunks: IO[str]) -> None:
        self._link, self._capture = source.link, source.capture
        self._judgement = judgement
        self._chunks = chunks
        self._bus = source.link if isinstance(source.link, BusLink) else None
        self._is_timed = judgement.checker.is_timed
        self._states = LinkStates(self._bus) if self._bus and self._is_timed else None
        self.signals = SignalPlots(source.link)
        self.lanes: dict[str, dict[str, int]] = {n: {} for n in (*ATPS, *MMIS) if self._bus}
        self._track_count = 0
        self._rows: list[list[Any]] = []
        self._origin_ns: int | None = None
        self._last_us = 0

    def add(self, packet: Packet) -> None:
        link = self._link
        if self._origin_ns is None:
            self._origin_ns = packet.time_ns if is_dated(packet.time_ns) else 0
        start, length = packet.time_ns - self._origin_ns, link.duration_ns(packet)
        if not self._is_timed:
            start, length = self._judgement.checker.packets * MS, 3 * MS // 4
        self._last_us = max(self._last_us, start // 1000)  # the page needs them in order
        lane, kind, text = link.describe(packet)
        if packet.fault:  # its address cannot be trusted
            lane = UNFRAMED_LANE
        else:
            self.signals.add(packet, len(self._rows))
            if self._states:
                self._states.add(packet, self._last_us)
        track = self._track(lane, kind)
        self._rows.append([self._last_us, length // 1000, track, kind, text, packet.data.hex()])
        if len(self._rows) == _CHUNK:
            self._end_chunk()

    def finish(self, findings: list[Finding]) -> dict[str, Any]:
        """Returns what the page needs beside the chunks."""
        if self._rows:
            self._end_chunk()
        if isinstance(self._link, KrsLink):  # an end that never speaks has a lane too
            for lane, (one, other) in product(list(self.lanes), permutations(("TX", "RX"))):
                if lane.endswith(one):
                    self.lanes.setdefault(lane.removesuffix(one) + other, {})
        order = sorted(self.lanes, key=lambda lane: (lane == UNFRAMED_LANE, lane == _OTHERS, lane))
        end_ns = self._capture.end_ns if self._is_timed else None
        return {
            "lanes": order,
            "tracks": [sorted(self.lanes[lane].items()) for lane in order],
            "chunkSize": _CHUNK,
            "cells": _OUTLINE_CELLS,
            "isTimed": self._is_timed,
            "origin": clock(self._origin_ns, 1) if self._origin_ns else None,
            "end": end_ns and self._place(end_ns),
            "slots": self._slots(),
            "series": self.signals.described(),
            "marks": [
                (f.frame, 1000 * f.frame if f.time is None else self._place(nanoseconds_of(f.time)))
                for f in findings
            ],
            "outages": [
                [self._place(nanoseconds_of(time)) for time in (outage.start, outage.end)]
                for outage in self._judgement.outages
                if self._is_timed
            ],
            "faults": [
                (node, fault, self._place(start), None if end is None else self._place(end))
                for node, fault, start, end in fault_spans(self._capture.injections)
            ],
        }

    def _place(self, time_ns: int) -> int:
        return (time_ns - (self._origin_ns or 0)) // 1000

    def _slots(self) -> dict[str, int] | None:
        if not self._bus or not self._is_timed:
            return None
        times = Times(self._bus.bus)
        lengths = {"atp": times.atp_slot, "cycle": times.cycle, "guard": times.guard}
        return {name: length // 1000 for name, length in lengths.items()}

    def _track(self, lane: str, kind: str) -> int:
        if lane not in self.lanes:
            if lane != UNFRAMED_LANE and (self._bus or len(self.lanes) >= _MOST_LANES):
                lane = _OTHERS
            self.lanes.setdefault(lane, {})
        tracks = self.lanes[lane]
        if kind not in tracks and len(tracks) >= _MOST_TRACKS:
            kind = _OTHERS
        if kind not in tracks:
            tracks[kind] = self._track_count
            self._track_count += 1
        return tracks[kind]

    def _end_chunk(self) -> None:
        rows, self._rows = self._rows, []
        start, end = rows[0][0], max(row[0] + row[1] for row in rows) + 1
        cells = [(row[0] - start) * _OUTLINE_CELLS // (end - start) for row in rows]
        outline: Counter[int] = Counter()  # for each track, a bit for each cell with a packet
        previous = start
        for row, cell in zip(rows, cells, strict=True):
            outline[row[2]] |= 1 << cell
            row[0], previous = row[0] - previous, row[0]
        extremes, samples = self.signals.take(cells)
        head = _compact(
            [start, end, outline, self._states.take() if self._states else [], extremes]
        )
        packed = b64encode(zlib.compress(_compact([rows, samples]).encode()))
        self._chunks.write(f"{head}|{packed.decode()}\n")
