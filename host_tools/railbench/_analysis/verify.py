"""Runs a link's checker over a capture, in memory that does not grow with its length."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from railbench._analysis.judgement import Judgement
from railbench._link.link import Source
from railbench._link.policy import Policy
from railbench._link.rules import Finding


class Verification:
    def __init__(self, source: Source, policy: Policy, report: Path | None = None) -> None:
        self._source = source
        self._report = report
        capture = source.capture
        self.judgement = Judgement(capture.path.name, source.link, capture.resolution_ns, policy)
        provoker = capture.settings.get("provoker")
        self.judgement.checker.provoker = provoker if isinstance(provoker, str) else None

    def findings(self) -> Iterator[Finding]:
        judgement, source = self.judgement, self._source
        with ExitStack() as stack:
            report = None
            if self._report:
                from railbench._analysis.report import Report

                report = stack.enter_context(Report(self._report, source, judgement))
            for packet in source.packets():
                findings = judgement.add(packet)
                if report:
                    report.add(packet, findings)
                yield from findings
            findings = judgement.finish(source.capture.end_ns)
            if report:
                report.finish(findings)
            yield from findings
