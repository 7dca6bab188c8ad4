"""The HTML report of `verify` and `sim`."""

import tempfile
from collections import Counter
from pathlib import Path
from typing import Self

from railbench._analysis.judgement import Judgement
from railbench._analysis.report_bands import fault_spans
from railbench._analysis.report_charts import chart_of
from railbench._analysis.report_timeline import Timeline
from railbench._capture import clock, nanoseconds_of, span
from railbench._files import replacing
from railbench._link import Finding, Packet, Source, outage_length
from railbench._output import template

_KEPT_PER_RULE = 200
_MOST_UNLISTED = 4000


class Report:
    def __init__(self, path: Path, source: Source, judgement: Judgement, language: str) -> None:
        self._path = path
        self._source = source
        self._judgement = judgement
        self._language = language
        self._findings: list[Finding] = []
        self._unlisted: list[Finding] = []  # for the timeline, thinned out but never cut short
        self._spacing = 1  # between those, in packets
        self._kept: Counter[str] = Counter()

    def __enter__(self) -> Self:
        self._chunks = tempfile.TemporaryFile("w+", encoding="ascii")
        self._timeline = Timeline(self._source, self._judgement, self._chunks)
        return self

    def __exit__(self, *_: object) -> None:
        self._chunks.close()

    def add(self, packet: Packet, findings: list[Finding]) -> None:
        """Call it once the packet has been judged."""
        self._timeline.add(packet)
        self._keep(findings)

    def finish(self, findings: list[Finding]) -> None:
        self._keep(findings)
        setup = self._timeline.finish(self._findings + self._unlisted)
        self._chunks.seek(0)
        checker, capture, link = self._judgement.checker, self._source.capture, self._source.link
        page = template(__file__, "report.html", self._language).generate(
            name=self._judgement.name,
            judgement=self._judgement,
            link=link,
            capture=capture,
            checker=checker,
            findings=[(each, self._blamed(each), _what(each)) for each in self._findings],
            faults=fault_spans(capture.injections),
            most_rows=_KEPT_PER_RULE,
            charts=[
                chart_of(title, histogram, checker.doubt_ns)
                for title, histogram in sorted(checker.histograms.items())
            ],
            clock=lambda time_ns: clock(time_ns, capture.resolution_ns),
            span=span,
            nanoseconds_of=nanoseconds_of,
            outage_length=outage_length,
            has_more_signals=self._timeline.signals.is_partial,
            chunks=self._chunks,
            setup=setup,
        )
        with replacing(self._path) as file:
            file.writelines(part.encode(errors="replace") for part in page)

    def _keep(self, findings: list[Finding]) -> None:
        for finding in findings:
            self._kept[finding.rule] += 1
            if self._kept[finding.rule] <= _KEPT_PER_RULE:
                self._findings.append(finding)
            elif not self._unlisted or finding.frame - self._unlisted[-1].frame >= self._spacing:
                self._unlisted.append(finding)
        while len(self._unlisted) > _MOST_UNLISTED:
            self._spacing *= 2
            self._unlisted = list({f.frame // self._spacing: f for f in self._unlisted}.values())

    def _blamed(self, finding: Finding) -> str:
        """In a damaged frame, an address that nobody has is itself damage."""
        is_noise = finding.rule == "crc" and finding.node not in self._timeline.lanes
        return "" if is_noise else finding.node


def _what(finding: Finding) -> str:
    plain = finding.detail.removesuffix(f": {finding.measured}, expected {finding.limit}")
    what: str = getattr(finding.detail, "values", {}).get("what", plain)
    return what
