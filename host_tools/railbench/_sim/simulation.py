"""One run of a scenario, from plan to history and capture."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO

from railbench._capture import Injection, PcapngWriter, Record
from railbench._files import refuse_overwriting, replacing
from railbench._link import Packet, as_record
from railbench._sim.history import RESOLUTION_NS, Entry, History
from railbench._sim.interpreters import run_here, run_in_micropython
from railbench._sim.scenario import Scenario


class Simulation:
    def __init__(
        self, scenario: Scenario, capture: BinaryIO | None, micropython: list[str] | None = None
    ) -> None:
        self._plan = scenario.plan()
        self._micropython = micropython
        self.history = History(scenario)
        link = self.history.link
        self._packetizer = link.packetizer(RESOLUTION_NS)
        self._writer = capture and PcapngWriter(capture, link.interface(RESOLUTION_NS))
        self.packets = 0
        self._now_ns = 0

    def progress(self) -> float:
        return self._now_ns / int(self._plan["end"] or 1)

    def run(self) -> Iterator[Entry]:
        """Yield the history as it is made."""
        plan, command = self._plan, self._micropython
        for node in plan["nodes"]:
            if self._writer and not node["powered"]:
                self._writer.note(Injection(0, node["name"], "off", "begins"))
        for record in run_in_micropython(plan, command) if command else run_here(plan):
            self._now_ns = record[0]
            if record[1] == "bytes":
                yield from self._hear(self._packetizer.feed(Record(record[0], record[3])))
            else:
                if record[1] == "event":
                    self._store_event(record[0], *record[2:])
                yield from self.history.note(record)
        yield from self._hear(self._packetizer.finish())
        yield from self.history.finish(_as_stored(plan["end"]))
        if self._writer:
            self._writer.end(plan["end"])

    def _store_event(self, time_ns: int, index: int, starts: bool) -> None:
        if not self._writer:
            return
        event = self._plan["events"][index]
        fault = {"kill": "off", "boot": "off", "cut": "cable-cut"}.get(event["do"], event["do"])
        is_on = starts != (event["do"] == "boot")
        for node in event["nodes"] or [""]:
            injection = Injection(time_ns, node, fault.replace("_", "-"), "ends")
            if is_on:
                injection = injection._replace(phase="strikes" if fault == "inject" else "begins")
            self._writer.note(injection)

    def _hear(self, packets: list[Packet]) -> Iterator[Entry]:
        for packet in packets:
            self.packets += 1
            if self._writer:
                self._writer.write(as_record(packet))
            yield from self.history.hear(Packet(_as_stored(packet.time_ns), *packet[1:]))


@contextmanager
def open_simulation(
    scenario: Scenario, output: Path | None, micropython: list[str] | None = None
) -> Iterator[Simulation]:
    """The capture is written whole, on leaving, or not at all."""
    refuse_overwriting(output, scenario.sources)
    with replacing(output) if output else nullcontext() as capture:
        yield Simulation(scenario, capture, micropython)


def _as_stored(time_ns: int) -> int:
    return time_ns - time_ns % RESOLUTION_NS
