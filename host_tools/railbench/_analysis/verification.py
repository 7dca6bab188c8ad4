"""Runs a link's checker over a capture, in memory that does not grow with its length."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from railbench._analysis.choices import Choices
from railbench._analysis.judgement import Judgement
from railbench._analysis.report import Report
from railbench._analysis.selection import open_source
from railbench._files import InputError, refuse_overwriting
from railbench._link import Finding, Policy, Source


class Verification:
    def __init__(
        self, source: Source, policy: Policy, report: Path | None = None, language: str = "en"
    ) -> None:
        self._source = source
        self.progress = source.capture.progress
        self._report = report
        self._language = language
        capture = source.capture
        self.judgement = Judgement(capture.path.name, source.link, capture.resolution_ns, policy)
        self.judgement.checker.judges_gross_faults = capture.is_doubt_known
        if isinstance(notice := capture.settings.get("notice_seconds"), int):
            self.judgement.checker.notice_seconds = notice
        provoker = capture.settings.get("provoker")
        self.judgement.checker.provoker = provoker if isinstance(provoker, str) else None

    def findings(self) -> Iterator[Finding]:
        judgement, source = self.judgement, self._source
        with ExitStack() as stack:
            report = None
            if self._report:
                report = stack.enter_context(
                    Report(self._report, source, judgement, self._language)
                )
            for packet in source.packets():
                findings = judgement.add(packet)
                if report:
                    report.add(packet, findings)
                yield from findings
            judgement.is_cut_short = bool(source.capture.damage)
            findings = judgement.finish(source.capture.end_ns)
            if report:
                report.finish(findings)
            yield from findings


@contextmanager
def open_verification(
    path: Path,
    choices: Choices,
    report: Path | None,
    on_note: Callable[[str], object],
    language: str = "en",
) -> Iterator[Verification]:
    """Use up its findings before leaving. A capture with nothing to judge is then refused."""
    refuse_overwriting(report, [path, *choices.files])
    with open_source(path, choices, on_note) as source:
        verification = Verification(source, choices.policy(source.link), report, language)
        yield verification
    judgement = verification.judgement
    if not judgement.checker.packets:
        raise InputError(f"{path}: holds no frames")
    if not judgement.checker.known_frames and not judgement.broken:
        raise InputError(f"{path}: no frame of a type that we know; give a --profile")
