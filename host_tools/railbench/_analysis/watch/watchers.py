"""Those who are told what `sniff` hears, all on the thread that judges."""

import time
from collections.abc import Callable

from railbench._analysis.bench.view import BenchView
from railbench._analysis.decode import json_line, plain_line
from railbench._analysis.judgement import Judgement
from railbench._analysis.presenting import finding_line
from railbench._analysis.watch.digest import Digest
from railbench._analysis.watch.layout import finding_table
from railbench._analysis.watch.status import Fact
from railbench._capture import MS, clock
from railbench._link import Event, Finding, Packet
from railbench._output import printable

_REFRESH_NS = 150 * MS
_MOST_SUMMARY_LINES = 15


class Watcher:
    def add(self, packet: Packet, findings: list[Finding], events: list[Event]) -> None:
        """A packet, and what the checker made of it."""

    def remark(self, time_ns: int, text: str) -> None:
        """A tap's word on the line."""

    def tick(self, now_ns: int) -> None:
        """After each batch, and ten times a second on a silent line."""

    def finish(self, findings: list[Finding]) -> None:
        """With the findings that only the end brings."""


class Printer(Watcher):
    """Lines for a pipe."""

    def __init__(self, judgement: Judgement, as_json: bool) -> None:
        self._link = judgement.link
        self._resolution_ns = judgement.resolution_ns
        self._as_json = as_json
        self._lines: list[str] = []

    def add(self, packet: Packet, findings: list[Finding], events: list[Event]) -> None:
        line = json_line if self._as_json else plain_line
        self._lines.append(line(self._link, packet, self._resolution_ns))
        self._add_findings(findings)

    def remark(self, time_ns: int, text: str) -> None:
        if not self._as_json:
            self._lines.append(f"{clock(time_ns, self._resolution_ns)}  {text}")

    def tick(self, now_ns: int) -> None:
        self._print()

    def finish(self, findings: list[Finding]) -> None:
        self._add_findings(findings)
        self._print()

    def _add_findings(self, findings: list[Finding]) -> None:
        if not self._as_json:
            self._lines += (finding_line(finding, self._resolution_ns) for finding in findings)

    def _print(self) -> None:
        lines, self._lines = self._lines, []
        print("".join(f"{line}\n" for line in lines), end="", flush=True)


class PanelFeeder(Watcher):
    def __init__(self, view: BenchView) -> None:
        self._view = view

    def add(self, packet: Packet, findings: list[Finding], events: list[Event]) -> None:
        self._view.add(packet, findings)

    def tick(self, now_ns: int) -> None:
        self._view.tick(now_ns)


class Viewer(Watcher):
    """Keeps `latest` fresh, for the terminal's thread to take."""

    def __init__(self, judgement: Judgement, facts: Callable[[], list[Fact]], now_ns: int) -> None:
        self._digest = Digest(judgement)
        self._facts = facts
        self._taken_at = time.monotonic_ns()
        self.latest = self._digest.snapshot(now_ns, facts())

    def add(self, packet: Packet, findings: list[Finding], events: list[Event]) -> None:
        self._digest.add_packet(packet)
        for event in events:
            self._digest.add_event(event.time_ns, event.text)
        for finding in findings:
            self._digest.add_finding(finding)

    def remark(self, time_ns: int, text: str) -> None:
        self._digest.add_event(time_ns, text)

    def tick(self, now_ns: int) -> None:
        at = time.monotonic_ns()
        if at - self._taken_at >= _REFRESH_NS:
            self._taken_at = at
            self.latest = self._digest.snapshot(now_ns, self._facts())

    def finish(self, findings: list[Finding]) -> None:
        for finding in findings:
            self._digest.add_finding(finding)

    def summary(self, width: int) -> list[str]:
        """What is left on the normal screen."""
        rows = self._digest.findings()
        lines = finding_table(rows[:_MOST_SUMMARY_LINES], width) if rows else []
        if left_out := len(rows[_MOST_SUMMARY_LINES:]):
            lines.append(f" and {left_out} more kinds")
        return [printable(f"At the end: {self.latest.status.text}."), *lines]
