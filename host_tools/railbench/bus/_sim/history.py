"""Turns the engine's records into the story of the link, and measures its outages."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from atpbus import ASLEEP, CALLING, LINKED, LISTENING, STANDBY, WAITING
from railbench._settings import bus_settings
from railbench.bus._sim.interpreters import EngineRecord
from railbench.bus._sim.invariants import Invariants
from railbench.bus._sim.scenario import Scenario

_OUTAGES_KEPT = 20  # so that memory does not grow with the run
_PHRASES = {
    LISTENING: "listens for a master",
    STANDBY: "is on standby",
    CALLING: "is master, and calls an MMI",
    WAITING: "waits for a link",
    ASLEEP: "sleeps",
}


class Entry(NamedTuple):
    time_ns: int
    kind: Literal["state", "event", "outage", "print", "broken"]
    text: str


@dataclass(frozen=True)
class Outage:
    """A time in which no display got cab data for longer than a cycle and a half."""

    last_data_ns: int
    end_ns: int
    cause: str  # the first event since the last data, or else one that is under way
    cause_ns: int
    restored_by: str | None  # None if the run ended first

    @property
    def gap_ns(self) -> int:
        return self.end_ns - self.last_data_ns

    @property
    def recovery_ns(self) -> int:
        return self.end_ns - self.cause_ns


class History:
    def __init__(self, scenario: Scenario) -> None:
        bus = bus_settings(scenario.bus)
        self._events = scenario.events
        self._longest_gap_ns = 1500 * bus.cycle
        self._invariants = Invariants(bus, scenario.events)
        self._peers: dict[str, str] = {}
        self._last_data: int | None = None
        self._cause: tuple[str, int] | None = None
        self._late_cause: tuple[str, int] | None = None
        self._under_way: dict[int, str] = {}
        self.states: dict[str, str] = {}
        self.counters: dict[str, dict[str, int]] = {}  # summed over a node's power-ups
        self.outages: list[Outage] = []  # the first few
        self.outage_count = 0
        self.longest_gap_ns = 0
        self.broken_count = 0

    def note(self, record: EngineRecord) -> Iterator[Entry]:
        time, kind = record[:2]
        if broken := self._invariants.check(record):
            self.broken_count += 1
            yield Entry(time, "broken", broken)
        if kind == "cab":
            yield from self._cab_data(time, *record[2:])
        elif kind == "state":
            yield from self._state(time, *record[2:])
        elif kind == "event":
            index, starts = record[2:]
            text = self._events[index].describe(starts)
            if starts and self._events[index].seconds:
                self._under_way[index] = text
            elif not starts:
                del self._under_way[index]
            self._cause = self._cause or (text, time)
            yield Entry(time, "event", text)
        elif kind == "print":
            yield Entry(time, "print", f"{record[2].upper()}: {record[3]}")
        elif kind == "counters":
            totals = self.counters.setdefault(record[2], dict.fromkeys(record[3], 0))
            for name, value in record[3].items():
                totals[name] += value

    def finish(self, time: int) -> Iterator[Entry]:
        if outage := self._outage(time, None):
            yield Entry(time, "outage", f"still no cab data, after {in_ms(outage.gap_ns)}")

    def _state(self, time: int, node: str, state: str, peer: str | None) -> Iterator[Entry]:
        self.states[node] = state
        if state == LINKED and peer:
            self._peers[node] = peer
            yield Entry(time, "state", f"{node.upper()} is linked to {peer.upper()}")
        elif state == "crashed":
            self.broken_count += 1
            yield Entry(time, "broken", f"{node.upper()} has crashed")
        elif state != "off":
            yield Entry(time, "state", f"{node.upper()} {_PHRASES[state]}")

    def _cab_data(self, time: int, mmi: str, speed: int) -> Iterator[Entry]:
        link = f"{self._peers.get(mmi, 'an ATP').upper()} to {mmi.upper()}"
        if self._last_data is None:
            yield Entry(time, "outage", f"cab data flows from {link}")
        elif outage := self._outage(time, link):
            recovery = in_ms(outage.recovery_ns)
            yield Entry(time, "outage", f"recovered in {recovery}: {link}, {speed} km/h")
        # A fault just before this data may be what stops the next.
        self._last_data, self._late_cause, self._cause = time, self._cause, None

    def _outage(self, time: int, link: str | None) -> Outage | None:
        if self._last_data is None or time - self._last_data <= self._longest_gap_ns:
            return None
        under_way = next(reversed(self._under_way.values()), "")
        cause = self._cause or self._late_cause or (under_way, self._last_data)
        outage = Outage(self._last_data, time, *cause, link)
        self._cause = None
        self.outage_count += 1
        self.longest_gap_ns = max(self.longest_gap_ns, outage.gap_ns)
        if len(self.outages) < _OUTAGES_KEPT:
            self.outages.append(outage)
        return outage


def in_ms(nanoseconds: int) -> str:
    return f"{nanoseconds / 1e6:.0f} ms"
