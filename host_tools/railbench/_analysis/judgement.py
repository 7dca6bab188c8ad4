"""What a checker has found so far, and what that comes to."""

from collections.abc import Callable
from typing import Any

from railbench._bus import BusChecker, BusLink
from railbench._capture import span
from railbench._krs import KrsChecker, KrsLink
from railbench._link import (
    NEVER_MENDED,
    BareChecker,
    BareLink,
    Checker,
    Event,
    Finding,
    Link,
    Outage,
    Packet,
    Policy,
    outage_length,
)
from railbench._tornad import TornadChecker, TornadLink

_CHECKERS: dict[type[Link], Callable[[Any, int | None, Policy], Checker]] = {
    BareLink: BareChecker,
    BusLink: BusChecker,
    KrsLink: KrsChecker,
    TornadLink: TornadChecker,
}
_EVENTS_KEPT = 200
_OUTAGES_KEPT = 10_000


def counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'s' * (count != 1)}"


class Judgement:
    def __init__(self, name: str, link: Link, resolution_ns: int | None, policy: Policy) -> None:
        self.name = name
        self.link = link
        self.resolution_ns = resolution_ns
        self.checker = _CHECKERS[type(link)](link, resolution_ns, policy)
        self.events: list[Event] = []  # the first few
        self.event_count = 0
        self.outages: list[Outage] = []  # the first, and one that is never mended
        self.outage_count = 0
        self.longest_outage = 0.0
        self.is_cut_short = False  # by damage to the file

    def add(self, packet: Packet) -> list[Finding]:
        checker = self.checker
        checker.check(packet)
        return self._take() if checker.findings or checker.events or checker.outages else []

    def finish(self, end_ns: int | None) -> list[Finding]:
        self.checker.finish(end_ns)
        return self._take()

    @property
    def broken(self) -> int:
        return sum(self.checker.broken.values())

    @property
    def is_unmended(self) -> bool:
        return bool(self.outages) and self.outages[-1].ending == NEVER_MENDED

    @property
    def is_ok(self) -> bool:
        checker = self.checker
        is_doubtful = checker.policy.is_strict and (checker.not_judged or self.is_unmended)
        return bool(checker.known_frames) and not (self.broken or is_doubtful or self.is_cut_short)

    def headline(self) -> str:
        if not self.broken and not self.checker.known_frames:
            return "nothing to judge"
        text = counted(self.broken, "finding")
        if self.is_cut_short:
            return f"{text} before the damage"
        if self.is_unmended:
            return f"{text}, {'and' if self.broken else 'but'} an outage that is never mended"
        return text if self.broken or self.is_ok else f"{text}, but not all was judged"

    def conclusion(self) -> str:
        frames = f"{self.checker.frames} frame{'s' * (self.checker.frames != 1)}"
        opening = f"{self.name}: {frames} of the {self.link.title}, {self.headline()}."
        return " ".join((opening, *self.caveats()))

    def caveats(self) -> list[str]:
        """Sentences on all that the headline leaves out."""
        checker = self.checker
        if not checker.frames:
            return ["With no frame, no rule was put to the test; check the wiring and baud rate."]
        if not checker.known_frames:
            return ["No frame has codes that we know; `railbench detect` may help."]
        caveats = []
        if self.outage_count:
            longest = "the longest " * (self.outage_count > 1) + outage_length(self.longest_outage)
            caveats.append(f"It has {counted(self.outage_count, 'outage')}: {longest}.")
        if checker.policy.is_paper_only:
            caveats.append("Only the paper's rules were judged.")
            if unread := sum(checker.excused[rule] for rule in ("crc", "framing", "format")):
                caveats.append(f"That passes over {counted(unread, 'damaged or unknown packet')}.")
        if checker.waivers:
            waived = counted(sum(checker.excused[rule] for rule in checker.waivers), "finding")
            caveats.append(f"Waived, with {waived}: {', '.join(checker.waivers)}.")
        if checker.provocations:
            caveats.append(f"The test broke rules on purpose {checker.provocations} times.")
        return caveats + self._on_not_judged()

    def _on_not_judged(self) -> list[str]:
        reasons = self.checker.not_judged
        timed = [name for name, reason in reasons.items() if reason.startswith("needs times")]
        sentences = [
            f"`{name}` was not judged: it {reasons[name]}." for name in reasons if name not in timed
        ]
        if timed:
            cause = "no times"
            if self.resolution_ns is not None:
                cause = f"times only to {span(self.resolution_ns)}"
            rules = f"{len(timed)} rules were" if timed[1:] else f"`{timed[0]}` was"
            sentences.insert(0, f"{rules} not judged: it has {cause}.")
        return sentences

    def _take(self) -> list[Finding]:
        checker = self.checker
        self.event_count += len(checker.events)
        self.events += checker.events[: _EVENTS_KEPT - len(self.events)]
        for outage in checker.outages:
            self.outage_count += 1
            self.longest_outage = max(self.longest_outage, outage.duration)
            if len(self.outages) < _OUTAGES_KEPT or outage.ending == NEVER_MENDED:
                self.outages.append(outage)
        findings = checker.findings
        checker.findings, checker.events, checker.outages = [], [], []
        return findings
