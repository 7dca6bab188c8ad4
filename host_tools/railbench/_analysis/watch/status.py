"""How a live link is doing, in a sentence and a few facts."""

from typing import Literal, NamedTuple

from railbench._capture import SECOND
from railbench._link import Checker
from railbench._output import Summary

_QUIET_NS = 2 * SECOND
_CHECK = "check the wiring and baud rate"

Fact = tuple[str, str]  # a label and its text


class Status(NamedTuple):
    text: str
    tone: Literal["good", "doubtful", "bad"]


def lasting(nanoseconds: int) -> str:
    seconds = max(0, nanoseconds) // SECOND
    if seconds < 120:
        return f"{seconds} s"
    return f"{seconds // 60} min" if seconds < 7200 else f"{seconds // 3600} h"


def summaries_at(checker: Checker, now_ns: int) -> list[Summary]:
    """With silence counted in. The time is put back, since outages are measured from it."""
    last_ns = checker.time_ns
    checker.time_ns = max(last_ns, now_ns)
    try:
        return checker.summaries()
    finally:
        checker.time_ns = last_ns


def line_trouble(checker: Checker, silence_ns: int, gap: str) -> str:
    """Why no frame arrives, if none does."""
    if gap:
        return gap
    if not checker.frames:
        return f"{'bytes but no frame' if checker.packets else 'nothing heard'}; {_CHECK}"
    return f"no frame for {lasting(silence_ns)}" if silence_ns > _QUIET_NS else ""


def line_status(trouble: str, is_down: bool) -> Status:
    if trouble:
        return Status(f"NO TRAFFIC: {trouble}", "bad" if is_down else "doubtful")
    return Status("Frames are arriving", "good")


def bus_status(nodes: Summary, trouble: str, down_ns: int) -> Status:
    masters = [(node, state) for node, state, *_ in nodes.rows if node.startswith("atp")]
    links = [f"{node} is {state}" for node, state in masters if state.startswith("linked")]
    if links and not trouble and not down_ns:
        return Status(", ".join(links), "good")
    calls = [f"{node} is calling" for node, state in masters if state == "calling"]
    reasons = [trouble] if trouble else calls + [f"down for {lasting(down_ns)}"] * bool(down_ns)
    return Status(f"NO DISPLAY IS LINKED: {'; '.join(reasons) or 'no ATP is calling'}", "bad")


def bus_facts(nodes: Summary, *others: Summary) -> list[Fact]:
    states = (f"{node} {state.partition(' to ')[0]}" for node, state, *_ in nodes.rows)
    facts = [("Nodes", ", ".join(states))]
    for headings, rows in others:
        for *names, text in rows:
            # In front, where a narrow window cannot cut it off.
            if text.endswith(" (stale)"):
                text = f"(stale) {text.removesuffix(' (stale)')}"
            facts.append((names[0] if names else headings[0], text))
    return facts
