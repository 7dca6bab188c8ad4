"""All that the live view knows, folded so that it takes the same memory after a week."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from railbench._analysis.judgement import Judgement
from railbench._analysis.watch.status import (
    Fact,
    Status,
    bus_facts,
    bus_status,
    lasting,
    line_status,
    line_trouble,
    summaries_at,
)
from railbench._bus import BusLink
from railbench._capture import MS, SECOND, clock
from railbench._link import GAP, Finding, Packet

LOG_KEPT = 2000
MOST_STREAMS = 200
_TIMES_KEPT = 16  # for a period


class Row(NamedTuple):
    cells: tuple[str, ...]
    tone: str = "plain"


class Snapshot(NamedTuple):
    """One moment. It never changes, so another thread can show it, or hold it in a pause."""

    title: str
    totals: str
    status: Status
    facts: Sequence[Fact]
    traffic: Sequence[Row]
    findings: Sequence[Row]
    finding_count: int
    events: Sequence[Row]  # with each finding
    frames: Sequence[Row]  # with each event


@dataclass
class _Stream:
    """The packets of one sender and type."""

    latest: Packet
    text: str = ""
    count: int = 0
    times: deque[int] = field(default_factory=lambda: deque(maxlen=_TIMES_KEPT))

    def row(self, sender: str, kind: str, now_ns: int) -> Row:
        steps = [later - earlier for earlier, later in pairwise(self.times)]
        step = median(steps) if steps[1:] and not self.latest.fault else 0
        period = f"{step / MS:.0f} ms" if step < 10 * SECOND else lasting(round(step))
        age = now_ns - self.times[-1]
        has_ceased = age > max(SECOND, 3 * step)
        last = lasting(age) if age >= SECOND else "now"
        tone = "notice" if self.latest.fault else "faint" if has_ceased else "plain"
        return Row((sender, kind, str(self.count), period if step else "", last, self.text), tone)


class Digest:
    def __init__(self, judgement: Judgement) -> None:
        self._judgement = judgement
        self._link = judgement.link
        self._streams: dict[tuple[str, str], _Stream] = {}
        self._senders: set[str] = set()  # of intact frames
        self._findings: dict[tuple[str, str], tuple[int, str, str]] = {}  # count, time and detail
        self._events: deque[Row] = deque(maxlen=LOG_KEPT)
        self._frames: deque[Row] = deque(maxlen=LOG_KEPT)
        self._started_ns = self._last_frame_ns = 0
        self._gap = ""

    def add_packet(self, packet: Packet) -> None:
        sender, kind, text = self._link.describe(packet)
        if packet.fault == GAP:
            self._gap = packet.detail if "lost" in packet.detail else ""
            return
        if not packet.fault:
            self._last_frame_ns, self._gap = packet.time_ns, ""
        self._frames.append(Row((_time(packet.time_ns), f"{sender:<5} {kind:<3} {text}")))
        key = sender, kind
        if key not in self._streams and len(self._streams) >= MOST_STREAMS:
            key = "others", ""
        stream = self._streams.get(key) or self._streams.setdefault(key, _Stream(packet))
        stream.latest, stream.text = packet, text
        stream.count += 1
        self._senders.add(key[0])
        stream.times.append(packet.time_ns)

    def add_finding(self, finding: Finding) -> None:
        """A flood of one kind must not push a rare one off the screen."""
        time = _time(round((finding.time or 0) * SECOND))
        # Noise makes up senders, and each would take a line.
        is_made_up = finding.rule == "crc" and finding.node not in self._senders
        key = finding.rule, "" if is_made_up else finding.node
        if key not in self._findings and len(self._findings) >= MOST_STREAMS:
            key = finding.rule, ""
        count = self._findings[key][0] if key in self._findings else 0
        self._findings[key] = count + 1, time, finding.detail
        words = filter(None, (finding.rule, finding.node, finding.detail))
        self._log(Row((time, "  ".join(words)), "finding"))

    def add_event(self, time_ns: int, text: str) -> None:
        self._log(Row((_time(time_ns), text), "notice"))

    def findings(self) -> list[Row]:
        """The kind that came last is first."""
        return [
            Row((rule, node, str(count), time.partition(".")[0], detail), "finding")
            for (rule, node), (count, time, detail) in reversed(self._findings.items())
        ]

    def snapshot(self, now_ns: int, more_facts: Sequence[Fact] = ()) -> Snapshot:
        judgement, checker = self._judgement, self._judgement.checker
        self._started_ns = self._started_ns or now_ns
        trouble = line_trouble(checker, now_ns - self._last_frame_ns, self._gap)
        down_ns = checker.down_for_ns(now_ns)
        if isinstance(self._link, BusLink):
            summaries = summaries_at(checker, now_ns)
            status, facts = bus_status(summaries[0], trouble, down_ns), bus_facts(*summaries)
        else:
            status, facts = line_status(trouble, bool(down_ns or self._gap)), self._signals()
        minutes, seconds = divmod(max(0, now_ns - self._started_ns) // SECOND, 60)
        elapsed = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        return Snapshot(
            title=f"{self._link.title} on {judgement.name}",
            totals=f"{checker.frames} frame{'s' * (checker.frames != 1)}  {elapsed}",
            status=status,
            facts=[*more_facts, *facts],
            traffic=[self._streams[key].row(*key, now_ns) for key in sorted(self._streams)],
            findings=self.findings(),
            finding_count=judgement.broken,
            events=tuple(self._events),
            frames=tuple(self._frames),
        )

    def _log(self, row: Row) -> None:
        self._events.append(row)
        self._frames.append(row)

    def _signals(self) -> list[Fact]:
        if not (dictionary := self._link.dictionary):
            return []
        return [
            (" ".join(key), dictionary.describe(values))
            for key in sorted(self._streams)
            if (values := self._link.signals(self._streams[key].latest)[1])
        ]


def _time(time_ns: int) -> str:
    return clock(time_ns, MS).rpartition(" ")[2]
