"""One run of a scenario, from plan to history and capture."""

from collections.abc import Iterator
from typing import BinaryIO

from railbench.bus._recorder import Recorder
from railbench.bus._sim.history import Entry, History
from railbench.bus._sim.interpreters import run_here, run_in_micropython
from railbench.bus._sim.scenario import Scenario
from railbench.capture._records import Record


class Simulation:
    def __init__(
        self, scenario: Scenario, capture: BinaryIO | None, micropython: list[str] | None = None
    ) -> None:
        self._plan = scenario.plan()
        self._micropython = micropython
        self.history = History(scenario)
        self.recorder = capture and Recorder(capture, scenario.bus, scenario.profile, 1)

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
