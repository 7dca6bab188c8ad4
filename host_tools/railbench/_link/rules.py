"""What every link's checker has: named rules, findings, and limits to what can be judged."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from railbench._capture import SECOND, span
from railbench._link.packets import FILL, Packet
from railbench._link.policy import ASSUMED, Policy, Standing
from railbench._link.results import Finding, Outage
from railbench._output import Phrase, Summary, joined

_LONGEST_SILENCE_NS = 10 * SECOND
# A capture stores them in English.
_GAP_REASONS: dict[str, str] = {
    reason: reason
    for reason in (
        Phrase("the port was lost"),
        Phrase("the port is back"),
        Phrase("nothing was recorded between two parts"),
        Phrase("records from the tap were lost"),
        Phrase("the tap's buffer overflowed"),
        Phrase("the tap was held up"),
        Phrase("the tap has caught up"),
        Phrase("the node's reports were not read in time"),
        Phrase("times resume"),
    )
}

Place = tuple[int, int]  # a packet's time and number


class Rule(NamedTuple):
    name: str
    standing: Standing
    text: str
    setting: str = ""  # clears a finding under an assumed rule, unless the finding knows better
    fineness_ns: int | None = None  # a timing rule needs a capture that resolves this much


class Event(NamedTuple):
    """Worth knowing, and no fault."""

    time_ns: int
    number: int
    text: str


class Histogram:
    """Counts durations in bounded memory, by widening its bins when there are too many."""

    def __init__(self) -> None:
        self.step_ns = 1000
        self.limits: tuple[int | None, int | None] = None, None
        self.bins: Counter[int] = Counter()

    def add(self, nanoseconds: int, least: int | None = None, most: int | None = None) -> None:
        """With the limits that it is held to."""
        self.limits = least, most
        self.bins[round(nanoseconds / self.step_ns)] += 1
        if len(self.bins) > 4000:
            narrow, self.bins = self.bins, Counter()
            self.step_ns *= 2
            for index, count in narrow.items():
                self.bins[round(index / 2)] += count


class Checker:
    """Packets go in. The owner takes `findings`, `events` and `outages` away as they appear.

    Every rule is always tested, and the policy only decides which findings come out. So a
    paper rule has the same verdict whatever is waived beside it.
    """

    def __init__(self, rules: Iterable[Rule], resolution_ns: int | None, policy: Policy) -> None:
        every_rule = {rule.name: rule for rule in rules}
        self.policy = policy
        self.rules = {n: rule for n, rule in every_rule.items() if policy.applies(rule.standing)}
        self.waivers = {n: why for n, why in policy.waivers(every_rule).items() if n in self.rules}
        self._too_fine = {
            name: Phrase("needs times to {span}", span=span(rule.fineness_ns))
            for name, rule in every_rule.items()
            if rule.fineness_ns and (resolution_ns is None or resolution_ns > rule.fineness_ns)
        }
        self.undecided: dict[str, str] = {}  # other rules that cannot be called kept, and why
        self.findings: list[Finding] = []
        self.events: list[Event] = []
        self.outages: list[Outage] = []
        self.histograms: defaultdict[str, Histogram] = defaultdict(Histogram)
        self.checked = dict.fromkeys(every_rule, 0)
        self.broken = dict.fromkeys(self.rules, 0)
        self.excused: Counter[str] = Counter()  # findings that the policy held back
        self.packets = 0
        self.frames = 0
        self.known_frames = 0  # of a type that the profile names
        self.is_timed = resolution_ns is not None
        self.doubt_ns = resolution_ns or 0  # a measured time may be wrong by this much
        # Whether a rule that is too fine to be called kept is broken by more than the doubt.
        self.judges_gross_faults = False
        self.time_ns = 0
        self.provoker: str | None = None  # the channel on which a test broke rules on purpose
        self.played: set[str] = set()  # the nodes that it played
        self.provocations = 0
        self.notice_seconds = 0  # how late the recorder may mark the loss of one direction
        self._is_damaged_on_purpose = False

    @property
    def not_judged(self) -> dict[str, str]:
        """With the reason for each."""
        reasons = self.undecided | self._too_fine
        return {
            name: reasons[name]
            for name in self.rules
            if name in reasons and name not in self.waivers and not self.broken[name]
        }

    def check(self, packet: Packet) -> None:
        self.packets += 1
        self.time_ns = packet.time_ns
        if packet.fault:
            if packet.fault == FILL:
                return
            self._is_damaged_on_purpose = packet.channel == self.provoker
            self.check_faulty(packet)
            self._is_damaged_on_purpose = False
        else:
            self.frames += 1
            self.check_frame(packet)

    def check_frame(self, packet: Packet) -> None:
        raise NotImplementedError

    def check_faulty(self, packet: Packet) -> None:
        raise NotImplementedError

    def finish(self, end_ns: int | None = None) -> None:
        """The capture has ended: at `end_ns` if it says when, and else with its last packet."""

    def down_for_ns(self, now_ns: int) -> int:
        """How long a link that was up has been out of service, once that is too long; else 0."""
        silence = now_ns - self.time_ns
        return silence if self.frames and silence > _LONGEST_SILENCE_NS else 0

    def summaries(self) -> list[Summary]:
        """Who has been heard, and their state now."""
        raise NotImplementedError

    def fails(self, rule: str, holds: object) -> bool:
        """Count one test of a rule. True means that the caller must `report` it."""
        if rule in self._too_fine and (holds or not self.judges_gross_faults):
            return False
        self.checked[rule] += 1
        return not holds

    def report(
        self,
        rule: str,
        node: str,
        what: str,
        measured: str,
        limit: str,
        at: Place | None = None,
        setting: str = "",
    ) -> None:
        """At the packet in hand, unless an earlier one is to blame."""
        is_ours = self._is_damaged_on_purpose or node == self.provoker or node in self.played
        if is_ours and not at:
            self.provocations += 1
        elif rule not in self.rules or rule in self.waivers:
            self.excused[rule] += 1
        else:
            self.broken[rule] += 1
            standing = self.rules[rule].standing
            setting = setting or self.rules[rule].setting or f"--waive {rule}"
            time_ns, number = at or (self.time_ns, self.packets)
            finding = Finding(
                rule=rule,
                time=time_ns / SECOND if self.is_timed else None,
                detail=Phrase(
                    "{what}: {measured}, expected {limit}",
                    what=what,
                    measured=measured,
                    limit=limit,
                ),
                node=node,
                measured=measured,
                limit=limit,
                frame=number,
                standing=standing,
                setting=setting if standing == ASSUMED else None,
            )
            self.findings.append(finding)

    def note(self, text: str) -> None:
        self.events.append(Event(self.time_ns, self.packets, text))

    def note_gap(self, reason: str, channel: str = "") -> None:
        text = Phrase("gap: {reason}", reason=_GAP_REASONS.get(reason, reason))
        self.note(joined(" ", (text, f"({channel})")) if channel else text)

    def verdict(self, rule: str) -> str:
        if rule in self.waivers:
            return Phrase("waived")
        if rule in self.not_judged:
            return Phrase("not judged")
        return (
            Phrase("broken")
            if self.broken[rule]
            else Phrase("kept")
            if self.checked[rule]
            else Phrase("did not arise")
        )
