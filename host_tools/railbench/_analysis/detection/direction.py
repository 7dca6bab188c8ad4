"""Tells the bus's sender from its receiver.

While one pair talks, the traffic reads the same with the two addresses and the two sides swapped.
Only a change of partner shows which address is whose.
"""

from collections import Counter
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from railbench._analysis.detection.findings import Confidence

_ADVICE = "Record while the linked MMI is switched off and the other takes over"


class Call(NamedTuple):
    """A BP or CR, and what followed it."""

    addresses: tuple[int, ...]
    time_ns: int | None
    seq: int | None
    last_seq: int | None  # of the caller's last frame before its next call
    is_answered: bool


class Direction(NamedTuple):
    is_dst_first: bool | None
    confidence: Confidence
    evidence: str


def find_direction(calls: list[Call], places: tuple[int, ...]) -> Direction:
    steps = list(pairwise(calls))
    waits = [b.time_ns - a.time_ns for a, b in steps if a.time_ns and b.time_ns]
    cycle = median(waits) if waits else 0
    answered = sum(call.is_answered for call in calls)
    votes: Counter[tuple[bool, str]] = Counter()
    for a, b in steps:
        changed = [n for n in range(len(places)) if a.addresses[n] != b.addresses[n]]
        if len(changed) != 1:
            continue
        is_first, at = changed[0] == 0, places[changed[0]]
        is_late = bool(cycle and a.time_ns and b.time_ns and b.time_ns - a.time_ns > 1.5 * cycle)
        if a.last_seq is not None and b.seq == (a.last_seq + 1) % 256 != a.seq and a.last_seq:
            votes[is_first, f"one count runs on while byte {at} changes"] += 2
        elif is_late:
            votes[not is_first, f"byte {at} changes after a silence, as when a caller is lost"] += 1
        elif not a.is_answered:
            votes[is_first, f"byte {at} changes after a call that got no answer"] += 1
        elif 2 * answered > len(calls):
            votes[not is_first, f"byte {at} changes while polls are being answered"] += 1
    first, second = (sum(n for (side, _), n in votes.items() if side == s) for s in (True, False))
    if max(first, second) <= 2 * min(first, second):
        cause = "the changes of partner disagree" if votes else "no node changed its partner"
        evidence = f"{cause}, so sender and receiver, and ATP and MMI, may be swapped. {_ADVICE}"
        return Direction(None, "undecided", evidence)
    reasons = [why for (side, why), _ in votes.most_common() if side == (first > second)]
    return Direction(
        first > second, "likely" if max(first, second) > 1 else "guess", "; ".join(reasons)
    )
