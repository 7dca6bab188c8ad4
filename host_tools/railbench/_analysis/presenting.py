"""A verification as text and as JSON."""

import json
from collections import Counter
from typing import Any

from rich.console import Console
from rich.table import Table

from railbench._analysis.verify import Verification
from railbench._capture.records import MS, SECOND, clock, seconds_of
from railbench._link.rules import Checker, Event, Finding, Outage
from railbench._output.terminal import filled_table, plain_table, printable

_SHOWN = 20  # of each rule's findings, of the events and of the outages


def print_json(verification: Verification) -> None:
    judgement = verification.judgement
    opening = '{"violations": ['
    for finding in verification.findings():
        fields = {
            "rule": finding.rule,
            "time": seconds_of(finding.time_ns, judgement.resolution_ns),
            "detail": finding.detail,
            "node": finding.node,
            "measured": finding.measured,
            "limit": finding.limit,
            "frame": finding.number,
            "standing": finding.standing,
            "setting": finding.setting or None,
        }
        print(opening or ",", json.dumps(fields), sep="\n", end="")
        opening = ""
    checker = judgement.checker
    rest = {
        "frames": checker.frames,
        "not_judged": list(checker.not_judged),
        "link": judgement.link.name,
        "rules": {name: checker.verdict(name) for name in checker.rules},
        "standing": {name: rule.standing for name, rule in checker.rules.items()},
        "waivers": {
            name: {"reason": reason or None, "findings": checker.excused[name]}
            for name, reason in checker.waivers.items()
        },
        "outages": [_outage_fields(outage) for outage in judgement.outages],
        "ok": judgement.is_ok,
    }
    print(f"{opening}], {json.dumps(rest)[1:]}")


def _outage_fields(outage: Outage) -> dict[str, Any]:
    return {
        "start": outage.start_ns / SECOND,
        "end": outage.end_ns / SECOND,
        "duration": outage.duration_ns / SECOND,
        "mended": outage.is_mended,
        "ending": outage.ending,
    }


def print_text(verification: Verification, console: Console) -> None:
    judgement = verification.judgement
    resolution_ns = judgement.resolution_ns
    shown: Counter[str] = Counter()
    for finding in verification.findings():
        shown[finding.rule] += 1
        if shown[finding.rule] <= _SHOWN:
            console.print(finding_line(finding, resolution_ns), style="red")
    if max(shown.values(), default=0) > _SHOWN:
        console.print(f"Only {_SHOWN} are shown for each rule; --json lists them all.")
    for event in judgement.events[:_SHOWN]:
        console.print(printable(f"{_place(event, resolution_ns)}  {event.text}"))
    if judgement.event_count > _SHOWN:
        console.print(f"... and {judgement.event_count - _SHOWN} more events.")
    if judgement.outages:
        rows = [
            (clock(outage.start_ns, MS), outage.length, outage.ending)
            for outage in judgement.outages[:_SHOWN]
        ]
        console.print(filled_table(("Outage at", "Length", "Ended by"), rows))
    if judgement.outage_count > _SHOWN:
        console.print(f"... and {judgement.outage_count - _SHOWN} more outages.")
    for summary in judgement.checker.summaries():
        console.print(filled_table(*summary))
    console.print(_rule_table(judgement.checker))
    console.print(printable(judgement.conclusion()), style="bold")


def _rule_table(checker: Checker) -> Table:
    table = plain_table("Rule", "Verdict", "Standing", "")
    for name, rule in checker.rules.items():
        count = checker.broken[name] or checker.excused[name]
        verdict = checker.verdict(name) + f" ({count})" * bool(count)
        text = rule.text
        if reason := checker.waivers.get(name):
            text += f". Waived: {printable(reason)}"
        style = "red" if checker.broken[name] else "yellow" if name in checker.waivers else ""
        table.add_row(name, verdict, rule.standing, text, style=style)
    return table


def _place(item: Event | Finding, resolution_ns: int | None) -> str:
    return f"{clock(item.time_ns, resolution_ns):>12}  #{item.number:<6}"


def finding_line(finding: Finding, resolution_ns: int | None) -> str:
    place = _place(finding, resolution_ns)
    standing = finding.standing + f"; cleared by {finding.setting}" * bool(finding.setting)
    return printable(f"{place}  {finding.rule}  {finding.node}  {finding.detail}  [{standing}]")
