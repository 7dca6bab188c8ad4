"""What the bench page shows of a live link, as far as the line itself tells."""

import threading
from collections import deque
from itertools import islice
from typing import Any, NamedTuple

from atpbus._config import ROLES
from railbench._analysis.judgement import Judgement
from railbench._bus import ATPS, LAWFUL, BusLink, Frame, Times, read_payload
from railbench._capture import SECOND
from railbench._link import FILL, GAP, UNFRAMED_LANE, Finding, Link, Packet

_ENTRIES_KEPT = 20_000
_FINDINGS_KEPT = 40
_MOST_LANES = 8
_FRESH_CYCLES = 2.25


class Display(NamedTuple):
    """What a driver would see. `age` is in seconds since the last cab data."""

    mmi: str | None = None
    cab: dict[str, int] | None = None
    is_stale: bool = True
    age: float | None = None


class BenchView:
    """One thread adds, and any may look. An entry of the timeline is a kind, a time, a lane, ..."""

    def __init__(self, link: Link, judgement: Judgement) -> None:
        self.link = link
        self.lock = threading.RLock()
        self.now_ns = 0
        self.lanes = list(ROLES) if isinstance(link, BusLink) else []
        self.findings: deque[Finding] = deque(maxlen=_FINDINGS_KEPT)
        self.finding_count = 0
        self.states: dict[str, tuple[str, str | None]] = {}  # with the peer
        self.told: set[str] = set()  # the nodes that say their own state
        self.fresh_ns = 0  # cab data is stale once it is older
        if isinstance(link, BusLink):
            self.fresh_ns = round(_FRESH_CYCLES * Times(link.bus).cycle) + (
                judgement.resolution_ns or 0
            )
        self._entries: deque[tuple[Any, ...]] = deque(maxlen=_ENTRIES_KEPT)
        self._count = 0
        self._last: dict[str, Frame] = {}  # by sender
        self._cab: tuple[Frame, dict[str, int]] | None = None

    def add(self, packet: Packet, findings: list[Finding]) -> None:
        with self.lock:
            if packet.fault not in (FILL, GAP):
                self._add_packet(packet)
            for finding in findings:
                self.findings.append(finding)
                self.finding_count += 1
                self.enter("finding", packet.time_ns, finding.node, finding.rule)

    def tick(self, now_ns: int) -> None:
        with self.lock:
            self.now_ns = max(self.now_ns, now_ns)
            for role in ROLES if isinstance(self.link, BusLink) else ():
                if role not in self.told:
                    self.set_state(self.now_ns, role, *self._state_on_the_line(role))

    def set_state(self, time_ns: int, role: str, state: str, peer: str | None) -> None:
        if self.states.get(role) != (state, peer):
            self.states[role] = state, peer
            self.enter("state", time_ns, role, state)

    def enter(self, kind: str, time_ns: int, lane: str, *details: object) -> None:
        self._entries.append((kind, time_ns / SECOND, lane, *details))
        self._count += 1

    def entries_since(self, number: int) -> tuple[list[tuple[Any, ...]], int]:
        """With the number to ask from next."""
        fresh = list(islice(reversed(self._entries), max(0, self._count - number)))
        return fresh[::-1], self._count

    def display(self) -> Display:
        if not self._cab:
            return Display()
        frame, cab = self._cab
        age_ns = max(0, self.now_ns - frame.end)
        is_fresh = age_ns < self.fresh_ns and self._state_on_the_line(frame.dst)[0] == "linked"
        return Display(frame.dst, cab, not is_fresh, age_ns / SECOND)

    def _add_packet(self, packet: Packet) -> None:
        link = self.link
        lane, kind, _ = link.describe(packet)
        if isinstance(link, BusLink) and not packet.fault:
            self._follow(link, link.read_frame(packet))
        elif lane != UNFRAMED_LANE and lane not in self.lanes and len(self.lanes) < _MOST_LANES:
            self.lanes.append(lane)
        lane = lane if lane in self.lanes else UNFRAMED_LANE
        length = link.duration_ns(packet) / SECOND
        self.enter("frame", packet.time_ns, lane, "" if packet.fault else kind, length)

    def _follow(self, link: BusLink, frame: Frame) -> None:
        if (frame.type, frame.src, frame.dst) in LAWFUL:
            self._last[frame.src] = frame
            content = read_payload(frame.payload) if link.has_cab_layer else None
            if frame.src in ATPS and content and "cab" in content:
                self._cab = frame, content["cab"]

    def _state_on_the_line(self, role: str) -> tuple[str, str | None]:
        assert isinstance(self.link, BusLink)
        recent = {s: f for s, f in self._last.items() if self.now_ns - f.end < self.fresh_ns}
        serving = [f for f in recent.values() if f.src in ATPS and f.type != "CR"]
        for frame in serving:
            answer = recent.get(frame.dst)  # a hung MMI still sends CC
            is_answered = (answer and answer.type == "DT") or self.link.bus.allows_silence
            if role == frame.src or (role == frame.dst and is_answered):
                return "linked", frame.dst if role == frame.src else frame.src
        if role in recent:
            return "calling" if role in ATPS else "waiting", None
        return "silent", None
