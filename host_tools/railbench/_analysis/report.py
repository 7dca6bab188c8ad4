"""The HTML report. Packets are kept in compressed chunks, which the page opens only when shown."""

import json
import tempfile
import zlib
from base64 import b64encode
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple, Self

from railbench._analysis.judgement import Judgement
from railbench._capture import MS, clock, is_dated, nanoseconds_of, span
from railbench._files import replacing
from railbench._link import UNFRAMED_LANE, Finding, Histogram, Packet, Source, outage_length
from railbench._output import template

_CHUNK = 2048
_OUTLINE_CELLS = 32  # in which a chunk's activity is drawn from afar
_KEPT_PER_RULE = 200
_MOST_LANES = 40
_BARS = 41


class _Chart(NamedTuple):
    title: str
    total: int
    least: str
    median: str
    most: str
    bars: list[tuple[str, int]]


def _chart(title: str, histogram: Histogram) -> _Chart:
    values = sorted(histogram.bins.items())
    low, high, step = values[0][0], values[-1][0], histogram.step_ns
    width = (high - low) // _BARS + 1
    first = low - (width * _BARS - (high - low + 1)) // 2
    bars = [0] * _BARS
    total = histogram.bins.total()
    median, seen = low, 0
    for index, count in values:
        bars[(index - first) // width] += count
        median = index if 2 * seen < total else median
        seen += count
    labelled = [(span((first + n * width) * step), count) for n, count in enumerate(bars)]
    return _Chart(title, total, span(low * step), span(median * step), span(high * step), labelled)


class Report:
    def __init__(self, path: Path, source: Source, judgement: Judgement) -> None:
        self._path = path
        self._source = source
        self._judgement = judgement
        self._lanes: dict[str, int] = {}
        self._rows: list[list[Any]] = []
        self._origin_ns: int | None = None
        self._last_us = 0
        self._findings: list[Finding] = []
        self._kept: Counter[str] = Counter()

    def __enter__(self) -> Self:
        self._chunks = tempfile.TemporaryFile("w+", encoding="ascii")
        return self

    def __exit__(self, *_: object) -> None:
        self._chunks.close()

    def add(self, packet: Packet, findings: list[Finding]) -> None:
        """Call it once the packet has been judged."""
        link, checker = self._source.link, self._judgement.checker
        if self._origin_ns is None:
            self._origin_ns = packet.time_ns if is_dated(packet.time_ns) else 0
        start, length = packet.time_ns - self._origin_ns, link.duration_ns(packet)
        if not checker.is_timed:
            start, length = checker.packets * MS, 3 * MS // 4
        self._last_us = max(self._last_us, start // 1000)  # the page needs them in order
        lane, kind, text = link.describe(packet)
        if lane not in self._lanes and len(self._lanes) >= _MOST_LANES:
            lane = "others"
        number = self._lanes.setdefault(lane, len(self._lanes))
        self._rows.append([self._last_us, length // 1000, number, kind, text, packet.data.hex()])
        if len(self._rows) == _CHUNK:
            self._end_chunk()
        self._keep(findings)

    def _keep(self, findings: list[Finding]) -> None:
        for finding in findings:
            self._kept[finding.rule] += 1
            if self._kept[finding.rule] <= _KEPT_PER_RULE:
                self._findings.append(finding)

    def _end_chunk(self) -> None:
        rows, self._rows = self._rows, []
        start, end = rows[0][0], max(row[0] + row[1] for row in rows) + 1
        outline: Counter[int] = Counter()  # for each lane, a bit for each cell with a packet
        previous = start
        for row in rows:
            outline[row[2]] |= 1 << (row[0] - start) * _OUTLINE_CELLS // (end - start)
            row[0], previous = row[0] - previous, row[0]
        packed = b64encode(zlib.compress(json.dumps(rows, separators=(",", ":")).encode()))
        head = json.dumps([start, end, outline])
        self._chunks.write(f"{head}|{packed.decode()}\n")

    def finish(self, findings: list[Finding]) -> None:
        self._keep(findings)
        if self._rows:
            self._end_chunk()
        self._chunks.seek(0)
        checker, capture = self._judgement.checker, self._source.capture
        order = sorted(self._lanes, key=lambda lane: (lane == UNFRAMED_LANE, lane))
        page = template(__file__, "report.html").generate(
            name=self._judgement.name,
            judgement=self._judgement,
            link=self._source.link,
            capture=capture,
            checker=checker,
            broken=self._judgement.broken,
            findings=self._findings,
            events=self._judgement.events,
            outages=self._judgement.outages[:_KEPT_PER_RULE],
            charts=[_chart(*item) for item in sorted(checker.histograms.items())],
            clock=lambda time_ns: clock(time_ns, capture.resolution_ns),
            span=span,
            nanoseconds_of=nanoseconds_of,
            outage_length=outage_length,
            chunks=self._chunks,
            setup={
                "lanes": list(self._lanes),
                "order": [self._lanes[lane] for lane in order],
                "chunkSize": _CHUNK,
                "cells": _OUTLINE_CELLS,
                "isTimed": checker.is_timed,
                "origin": clock(self._origin_ns, 1) if self._origin_ns else None,
                "marks": [finding.frame for finding in self._findings],
            },
        )
        with replacing(self._path) as file:
            file.writelines(part.encode(errors="replace") for part in page)
