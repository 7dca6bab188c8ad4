"""Runs a link's checker over a capture, in memory that does not grow with its length."""

import json
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from rich.console import Console

from railbench._link import Source
from railbench._rules import Checker, Event, Finding
from railbench._terminal import filled_table, plain_table, printable
from railbench.capture._records import clock, seconds_of, span

_SHOWN_PER_RULE = 20
_EVENTS_KEPT = 200


class Verification:
    def __init__(self, source: Source, report: Path | None = None, name: str = "") -> None:
        self._source = source
        self._report = report
        self._name = name or source.capture.path.name
        self._resolution_ns = source.capture.resolution_ns
        self.checker: Checker = source.link.checker(self._resolution_ns)
        self.events: list[Event] = []  # the first few
        self.event_count = 0

    @property
    def broken(self) -> int:
        return sum(self.checker.broken.values())

    def findings(self) -> Iterator[Finding]:
        checker, source = self.checker, self._source
        with ExitStack() as stack:
            report = None
            if self._report:
                from railbench.analysis._report import Report

                report = stack.enter_context(Report(self._report, source, checker, self._name))
            for packet in source.packets():
                checker.check(packet)
                if report:
                    report.add(packet)
                if checker.findings or checker.events:
                    yield from self._take()
            checker.finish()
            if report:
                report.finish()
            yield from self._take()

    def _take(self) -> list[Finding]:
        checker = self.checker
        self.event_count += len(checker.events)
        self.events += checker.events[: _EVENTS_KEPT - len(self.events)]
        findings, checker.findings, checker.events = checker.findings, [], []
        return findings

    def print_json(self) -> None:
        opening = '{"violations": ['
        for finding in self.findings():
            fields = {
                "rule": finding.rule,
                "time": seconds_of(finding.time_ns, self._resolution_ns),
                "detail": finding.detail,
                "node": finding.node,
                "measured": finding.measured,
                "limit": finding.limit,
                "frame": finding.number,
            }
            print(opening or ",", json.dumps(fields), sep="\n", end="")
            opening = ""
        checker = self.checker
        rest = {
            "frames": checker.frames,
            "not_judged": list(checker.not_judged),
            "link": self._source.link.name,
            "rules": {name: checker.verdict(name) for name in checker.rules},
        }
        print(f"{opening}], {json.dumps(rest)[1:]}")

    def print_text(self, console: Console) -> None:
        shown: Counter[str] = Counter()
        for finding in self.findings():
            shown[finding.rule] += 1
            if shown[finding.rule] <= _SHOWN_PER_RULE:
                console.print(finding_line(finding, self._resolution_ns), style="red")
        if max(shown.values(), default=0) > _SHOWN_PER_RULE:
            console.print(f"Only {_SHOWN_PER_RULE} are shown for each rule; --json lists them all.")
        for event in self.events[:_SHOWN_PER_RULE]:
            console.print(printable(f"{_place(event, self._resolution_ns)}  {event.text}"))
        if self.event_count > _SHOWN_PER_RULE:
            console.print(f"... and {self.event_count - _SHOWN_PER_RULE} more events.")
        for summary in self.checker.summaries():
            console.print(filled_table(*summary))
        rules = plain_table("Rule", "Verdict", "")
        for name, rule in self.checker.rules.items():
            verdict = self.checker.verdict(name)
            count = f" ({shown[name]})" if shown[name] else ""
            rules.add_row(name, verdict + count, rule.text, style="red" if count else "")
        console.print(rules)
        console.print(printable(self.conclusion()), style="bold")

    def conclusion(self) -> str:
        checker = self.checker
        text = f"{self._name}: {checker.frames} frame{'s' * (checker.frames != 1)} of the "
        text += f"{self._source.link.title}, "
        text += f"{self.broken or 'no'} finding{'s' * (self.broken != 1)}."
        if not checker.frames:
            text += (
                " With no frame, no rule was put to the test; check the wiring and the baud rate."
            )
            return text
        timed = [name for name in checker.not_judged if checker.rules[name].fineness_ns]
        if timed:
            cause = "no times"
            if self._resolution_ns is not None:
                cause = f"times only to {span(self._resolution_ns)}"
            rules = f"{len(timed)} rules were" if timed[1:] else f"`{timed[0]}` was"
            text += f" {rules} not judged: it has {cause}."
        for name in checker.not_judged.keys() - timed:
            text += f" `{name}` was not judged: it {checker.not_judged[name]}."
        return text


def _place(item: Event | Finding, resolution_ns: int | None) -> str:
    return f"{clock(item.time_ns, resolution_ns):>12}  #{item.number:<6}"


def finding_line(finding: Finding, resolution_ns: int | None) -> str:
    place = _place(finding, resolution_ns)
    return printable(f"{place}  {finding.rule}  {finding.node}  {finding.detail}")
