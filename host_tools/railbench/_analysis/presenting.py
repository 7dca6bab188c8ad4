"""A verification as text and as JSON."""

import json
from collections import Counter

from msgspec import to_builtins
from rich.console import Console
from rich.table import Table

from railbench._analysis.verdict import verdict_of
from railbench._analysis.verification import Verification
from railbench._capture import clock, nanoseconds_of
from railbench._link import OUTAGE_HEADINGS, Checker, Finding, outage_row
from railbench._output import filled_table, in_english, plain_table, printable

_SHOWN = 20  # of each rule's findings, of the events and of the outages


def print_json(verification: Verification) -> None:
    """Findings are printed as they come, because a capture may have millions."""
    opening = '{"violations": ['
    for finding in verification.findings():
        print(opening or ",", json.dumps(to_builtins(in_english(finding))), sep="\n", end="")
        opening = ""
    rest = to_builtins(verdict_of(verification.judgement, []))
    del rest["findings"]
    print(f"{opening}], {json.dumps(rest)[1:]}")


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
        place = _place(event.time_ns, event.number, resolution_ns)
        console.print(printable(f"{place}  {event.text}"))
    if judgement.event_count > _SHOWN:
        console.print(f"... and {judgement.event_count - _SHOWN} more events.")
    if judgement.outages:
        console.print(filled_table(OUTAGE_HEADINGS, map(outage_row, judgement.outages[:_SHOWN])))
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


def _place(time_ns: int, number: int, resolution_ns: int | None) -> str:
    return f"{clock(time_ns, resolution_ns):>12}  #{number:<6}"


def finding_line(finding: Finding, resolution_ns: int | None) -> str:
    place = _place(nanoseconds_of(finding.time), finding.frame, resolution_ns)
    standing = finding.standing + f"; cleared by {finding.setting}" * bool(finding.setting)
    return printable(f"{place}  {finding.rule}  {finding.node}  {finding.detail}  [{standing}]")
