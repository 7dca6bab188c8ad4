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
from railbench._output import Phrase, joined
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


def _findings(count: int) -> Phrase:
    if not count:
        return Phrase("no findings")
    return Phrase("{count} finding" if count == 1 else "{count} findings", count=count)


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
            return Phrase("nothing to judge")
        text = _findings(self.broken)
        if self.is_cut_short:
            return Phrase("{findings} before the damage", findings=text)
        if self.is_unmended:
            return Phrase(
                "{findings}, and an outage that is never mended"
                if self.broken
                else "{findings}, but an outage that is never mended",
                findings=text,
            )
        return (
            text
            if self.broken or self.is_ok
            else Phrase("{findings}, but not all was judged", findings=text)
        )

    def conclusion(self) -> str:
        count = self.checker.frames
        frames = Phrase("{count} frame" if count == 1 else "{count} frames", count=count)
        opening = Phrase(
            "{name}: {frames} of the {link}, {headline}.",
            name=self.name,
            frames=frames,
            link=self.link.title,
            headline=self.headline(),
        )
        return joined(" ", (opening, *self.caveats()))

    def caveats(self) -> list[str]:
        """Sentences on all that the headline leaves out."""
        checker = self.checker
        if not checker.frames:
            return [
                Phrase(
                    "With no frame, no rule was put to the test; check the wiring and baud rate."
                )
            ]
        if not checker.known_frames:
            return [Phrase("No frame has codes that we know; `railbench detect` may help.")]
        caveats: list[str] = []
        if self.outage_count:
            caveats.append(
                Phrase(
                    "It has {count} outages: the longest {length}."
                    if self.outage_count > 1
                    else "It has {count} outage: {length}.",
                    count=self.outage_count,
                    length=outage_length(self.longest_outage),
                )
            )
        if checker.policy.is_paper_only:
            caveats.append(Phrase("Only the paper's rules were judged."))
            if unread := sum(checker.excused[rule] for rule in ("crc", "framing", "format")):
                caveats.append(
                    Phrase(
                        "That passes over {count} damaged or unknown packets."
                        if unread > 1
                        else "That passes over {count} damaged or unknown packet.",
                        count=unread,
                    )
                )
        if checker.waivers:
            waived = _findings(sum(checker.excused[rule] for rule in checker.waivers))
            caveats.append(
                Phrase(
                    "Waived, with {findings}: {rules}.",
                    findings=waived,
                    rules=", ".join(checker.waivers),
                )
            )
        if checker.provocations:
            caveats.append(
                Phrase("The test broke rules on purpose {count} times.", count=checker.provocations)
            )
        return caveats + self._on_not_judged()

    def _on_not_judged(self) -> list[str]:
        reasons = self.checker.not_judged
        timed = [name for name, reason in reasons.items() if reason.startswith("needs times")]
        sentences: list[str] = [
            Phrase("`{rule}` was not judged: it {reason}.", rule=name, reason=reasons[name])
            for name in reasons
            if name not in timed
        ]
        if timed:
            cause = Phrase("no times")
            if self.resolution_ns is not None:
                cause = Phrase("times only to {span}", span=span(self.resolution_ns))
            sentence = Phrase(
                "{count} rules were not judged: it has {cause}."
                if timed[1:]
                else "`{rule}` was not judged: it has {cause}.",
                count=len(timed),
                rule=timed[0],
                cause=cause,
            )
            sentences.insert(0, sentence)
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
