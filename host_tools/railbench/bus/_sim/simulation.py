"""One run of a scenario, from plan to history and capture."""

from collections.abc import Iterator
from typing import BinaryIO

from railbench._recorder import Recorder
from railbench.bus._link import BusLink
from railbench.bus._sim.history import Entry, History
from railbench.bus._sim.interpreters import run_here, run_in_micropython
from railbench.bus._sim.scenario import Scenario
from railbench.capture._pcapng import PcapngWriter
from railbench.capture._records import Record

_RESOLUTION_NS = 1000


class Simulation:
    def __init__(
        self, scenario: Scenario, capture: BinaryIO | None, micropython: list[str] | None = None
    ) -> None:
        self._plan = scenario.plan()
        self._micropython = micropython
        self.history = History(scenario)
        self.recorder = None
        if capture:
            link = BusLink(scenario.bus, scenario.profile)
            writer = PcapngWriter(capture, link.interface(_RESOLUTION_NS))
            self.recorder = Recorder(link, _RESOLUTION_NS, writer.write)

    def run(self) -> Iterator[Entry]:
        """Yield the history as it is made."""
        plan, command = self._plan, self._micropython
        for record in run_in_micropython(plan, command) if command else run_here(plan):
            if record[1] != "bytes":
                yield from self.history.note(record)
            elif self.recorder:
                self.recorder.hear(Record(record[0], record[3]))
        yield from self.history.finish(plan["end"])
        if self.recorder:
            self.recorder.finish()
