"""What every link's checker has: named rules, findings, and limits to what can be judged."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from railbench._packets import Packet
from railbench.capture._records import span

Place = tuple[int, int]  # a packet's time and number


class Rule(NamedTuple):
    name: str
    text: str
    fineness_ns: int | None = None  # a timing rule needs a capture that resolves this much


class Finding(NamedTuple):
    rule: str
    time_ns: int
    number: int  # the packet's, from 1
    node: str
    what: str
    measured: str
    limit: str

    @property
    def detail(self) -> str:
        return f"{self.what}: {self.measured}, expected {self.limit}"


class Event(NamedTuple):
    """Worth knowing, and no fault."""

    time_ns: int
    number: int
    text: str


class Summary(NamedTuple):
    headings: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]


def count_table(counts: Mapping[str, Counter[str]]) -> Summary:
    """From counts by channel and then by type."""
    totals = sum(counts.values(), Counter[str]())
    kinds = [kind for kind, _ in totals.most_common()]
    rows = [
        (name or "-", *(str(row[kind]) for kind in kinds), str(row.total()))
        for name, row in (*sorted(counts.items()), ("All", totals))
    ]
    return Summary(("Channel", *kinds, "All"), rows)


class Histogram:
    """Counts durations in bounded memory, by widening its bins when there are too many."""

    def __init__(self) -> None:
        self.step_ns = 1000
        self.bins: Counter[int] = Counter()

    def add(self, nanoseconds: int) -> None:
        self.bins[round(nanoseconds / self.step_ns)] += 1
        if len(self.bins) > 4000:
            narrow, self.bins = self.bins, Counter()
            self.step_ns *= 2
            for index, count in narrow.items():
                self.bins[round(index / 2)] += count


class Checker:
    """Packets go in. The owner takes `findings` and `events` away as they appear."""

    def __init__(self, rules: Iterable[Rule], resolution_ns: int | None) -> None:
        self.rules = {rule.name: rule for rule in rules}
        self.not_judged = {
            name: f"needs times to {span(rule.fineness_ns)}"
            for name, rule in self.rules.items()
            if rule.fineness_ns and (resolution_ns is None or resolution_ns > rule.fineness_ns)
        }
        self.findings: list[Finding] = []
        self.events: list[Event] = []
        self.histograms: defaultdict[str, Histogram] = defaultdict(Histogram)
        self.checked = dict.fromkeys(self.rules, 0)
        self.broken = dict.fromkeys(self.rules, 0)
        self.packets = 0
        self.frames = 0
        self.is_timed = resolution_ns is not None
        self.doubt_ns = resolution_ns or 0  # a measured time may be wrong by this much
        self.time_ns = 0

    def check(self, packet: Packet) -> None:
        self.packets += 1
        self.time_ns = packet.time_ns
        if packet.fault:
            self.check_faulty(packet)
        else:
            self.frames += 1
            self.check_frame(packet)

    def check_frame(self, packet: Packet) -> None:
        raise NotImplementedError

    def check_faulty(self, packet: Packet) -> None:
        raise NotImplementedError

    def finish(self) -> None:
        """The capture has ended."""

    def summaries(self) -> list[Summary]:
        """Who has been heard, and their state now."""
        raise NotImplementedError

    def fails(self, rule: str, holds: object) -> bool:
        """Count one test of a rule. True means that the caller must `report` it."""
        if rule in self.not_judged:
            return False
        self.checked[rule] += 1
        return not holds

    def report(
        self, rule: str, node: str, what: str, measured: str, limit: str, at: Place | None = None
    ) -> None:
        """At the packet in hand, unless an earlier one is to blame."""
        self.broken[rule] += 1
        place = at or (self.time_ns, self.packets)
        self.findings.append(Finding(rule, *place, node, what, measured, limit))

    def note(self, text: str) -> None:
        self.events.append(Event(self.time_ns, self.packets, text))

    def verdict(self, rule: str) -> str:
        if rule in self.not_judged:
            return "not judged"
        return "broken" if self.broken[rule] else "kept" if self.checked[rule] else "did not arise"
