"""Watches what no capture shows: who drives the line, and in which state."""

from atpbus import ASLEEP, CALLING, LINKED, LISTENING, STANDBY
from atpbus._config import BusSettings
from railbench._sim.events import Event, Stall
from railbench._sim.interpreters import EngineRecord

_MUST_NOT_DRIVE = (LISTENING, STANDBY, ASLEEP, "off", "crashed")


class Invariants:
    """Two masters, which a cut cable or long noise can make, excuse collisions and two links."""

    def __init__(self, bus: BusSettings, events: list[Event]) -> None:
        self._events = events
        # Time for a node that missed a change to notice it.
        self._settling_ns = 1000 * (bus.cycle + bus.atp_slot + bus.call + bus.guard)
        self._states: dict[str, str] = {}
        self._driving: dict[str, int] = {}  # since when
        self._longest_turn_ns = 1000 * (max(bus.atp_slot, bus.mmi_slot) + bus.tolerance)
        self._stalls = 0  # a stalled MMI cannot know that it has lost the link
        self._excused_until = -1
        self._two_masters = False
        self._two_linked_since: int | None = None

    def check(self, record: EngineRecord) -> str | None:
        """What this record shows to be broken, if anything."""
        time, kind = record[:2]
        if kind == "drive":
            return self._drive(time, *record[2:])
        if kind == "clipped":
            return f"{record[2].upper()} released DE before its last stop bit"
        if kind == "state":
            self._change(time, *record[2:4])
        elif kind == "event" and isinstance(self._events[record[2]], Stall):
            self._stalls += 1 if record[3] else -1
        elif kind == "cab" and self._two_linked_since is not None and not self._excused(time):
            if self._stalls:
                self._two_linked_since = time
            elif time - self._two_linked_since > self._settling_ns:
                self._two_linked_since = None
                return "both MMIs are linked"
        return None

    def _excused(self, time: int) -> bool:
        return self._two_masters or time <= self._excused_until

    def _drive(self, time: int, node: str, on: bool) -> str | None:
        if not on:
            held = time - self._driving.pop(node, time)
            is_stuck = held > self._longest_turn_ns
            return f"{node.upper()} held DE for {held // 1_000_000} ms" if is_stuck else None
        others = sorted(self._driving)
        self._driving[node] = time
        if self._states[node] in _MUST_NOT_DRIVE:
            return f"{node.upper()} drives the line while {self._states[node]}"
        if others and not self._excused(time):
            return f"{node.upper()} drives the line at the same time as {others[0].upper()}"
        return None

    def _change(self, time: int, node: str, state: str) -> None:
        states = self._states
        states[node] = state
        if self._two_masters:
            self._excused_until = time + self._settling_ns
        self._two_masters = all(states.get(atp) in (CALLING, LINKED) for atp in ("atp1", "atp2"))
        if not states.get("mmi1") == states.get("mmi2") == LINKED:
            self._two_linked_since = None
        elif self._two_linked_since is None:
            self._two_linked_since = time
