"""Turns the engine's records into the story of the link, with its outages and their causes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from atpbus import ASLEEP, CALLING, LINKED, LISTENING, STANDBY, WAITING
from railbench._bus import LAWFUL, BusLink, OutageMeter, Times
from railbench._capture import SECOND
from railbench._link import NEVER_MENDED, Outage, Packet, outage_length
from railbench._sim.interpreters import EngineRecord
from railbench._sim.invariants import Invariants
from railbench._sim.scenario import Scenario

RESOLUTION_NS = 1000
_OUTAGES_KEPT = 10_000  # so that memory does not grow with the run
_PHRASES = {
    LISTENING: "listens for a master",
    STANDBY: "is on standby",
    CALLING: "is master, and calls an MMI",
    WAITING: "waits for a link",
    ASLEEP: "sleeps",
}


@dataclass(frozen=True, slots=True)
class Entry:
    time: float  # in seconds
    kind: Literal["state", "event", "recovery", "outage", "print", "broken"]
    text: str


class History:
    def __init__(self, scenario: Scenario) -> None:
        self.link = BusLink(scenario.bus, scenario.profile)
        self._events = scenario.events
        self._invariants = Invariants(self.link.bus, scenario.events)
        self._meter = OutageMeter(self.link.bus, RESOLUTION_NS)
        self.limit = Times(self.link.bus).recovery / SECOND
        self._peers: dict[str, str] = {}
        self._has_flowed = False
        self._cause = ""  # the first event since the last exchange
        self._late_cause = ""  # one just before it, which may be what stops the next
        self._under_way: dict[int, str] = {}
        self.states: dict[str, str] = {}
        self.counters: dict[str, dict[str, int]] = {}  # summed over a node's power-ups
        self.outages: list[tuple[Outage, str]] = []  # the first, each with its cause
        self.outage_count = 0
        self.longest_outage = 0.0
        self.broken_count = 0

    def note(self, record: EngineRecord) -> Iterator[Entry]:
        time, kind = record[0] / SECOND, record[1]
        if broken := self._invariants.check(record):
            self.broken_count += 1
            yield Entry(time, "broken", broken)
        if kind == "cab" and not self._has_flowed:
            self._has_flowed = True
            link = f"{self._peers.get(record[2], 'an ATP').upper()} to {record[2].upper()}"
            yield Entry(time, "recovery", f"cab data flows from {link}")
        elif kind == "state":
            yield from self._state(time, *record[2:])
        elif kind == "event":
            index, starts = record[2:]
            text = self._events[index].describe(starts)
            if starts and self._events[index].seconds:
                self._under_way[index] = text
            elif not starts:
                del self._under_way[index]
            if starts or self._events[index].ends_by_failing:
                self._cause = self._cause or text
            yield Entry(time, "event", text)
        elif kind == "print":
            yield Entry(time, "print", f"{record[2].upper()}: {record[3]}")
        elif kind == "counters":
            totals = self.counters.setdefault(record[2], dict.fromkeys(record[3], 0))
            for name, value in record[3].items():
                totals[name] += value

    def hear(self, packet: Packet) -> Iterator[Entry]:
        """Outages are measured on the wire, as `verify` will find them in the capture."""
        frame = None if packet.fault else self.link.read_frame(packet)
        if not frame or (frame.type, frame.src, frame.dst) not in LAWFUL:
            return
        served_until, was_up = self._meter.served_until, self._meter.has_been_up
        if outage := self._meter.add(frame):
            self._keep(outage)
            time, length = frame.end / SECOND, outage_length(outage.duration)
            link = " to ".join(map(str.upper, outage.ending.split(" to ")))
            if not was_up:
                yield Entry(time, "outage", f"the first link took {length}: {link}")
            elif outage.duration > self.limit:
                text = f"an outage of {length} ends, over the {outage_length(self.limit)} allowed"
                yield Entry(time, "outage", f"{text}: {link}")
            else:
                yield Entry(time, "recovery", f"recovered in {length}: {link}")
        if served_until not in (None, self._meter.served_until):
            self._late_cause, self._cause = "" if outage else self._cause, ""

    def finish(self, end_ns: int) -> Iterator[Entry]:
        if outage := self._meter.finish(end_ns, NEVER_MENDED):
            self._keep(outage)
            length = outage_length(outage.duration)
            yield Entry(outage.end, "outage", f"an outage of {length} is {NEVER_MENDED}")

    def _state(self, time: float, node: str, state: str, peer: str | None) -> Iterator[Entry]:
        self.states[node] = state
        if state == LINKED and peer:
            self._peers[node] = peer
            yield Entry(time, "state", f"{node.upper()} is linked to {peer.upper()}")
        elif state == "crashed":
            self.broken_count += 1
            yield Entry(time, "broken", f"{node.upper()} has crashed")
        elif state != "off":
            yield Entry(time, "state", f"{node.upper()} {_PHRASES[state]}")

    def _keep(self, outage: Outage) -> None:
        self.outage_count += 1
        self.longest_outage = max(self.longest_outage, outage.duration)
        if len(self.outages) < _OUTAGES_KEPT or not outage.mended:
            under_way = next(reversed(self._under_way.values()), "")
            self.outages.append((outage, self._late_cause or self._cause or under_way))
