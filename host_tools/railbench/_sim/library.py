"""`railbench.simulate`."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from railbench._link import Outage
from railbench._output import in_english
from railbench._sim.history import Entry
from railbench._sim.live import ONE_AT_A_TIME
from railbench._sim.micropython import micropython_command
from railbench._sim.scenario import choose_scenario
from railbench._sim.simulation import open_simulation


@dataclass(frozen=True, slots=True)
class Run:
    ok: bool  # no node crashed, or drove the line out of turn
    outages: list[Outage]
    log: list[Entry]
    states: dict[str, str]  # by node, at the end
    counters: dict[str, dict[str, int]]

    def __bool__(self) -> bool:
        return self.ok


def simulate(
    scenario: str | PathLike[str] | Mapping[str, Any] | None = None,
    *,
    output: str | PathLike[str] | None = None,
    seconds: float | None = None,
    seed: int | None = None,
    profile: str | PathLike[str] | None = None,
    micropython: bool = False,
) -> Run:
    """Run the firmware as four nodes on a simulated bus, as `railbench sim` does.

    `scenario` is a file, an example's name, or a dict with a scenario file's keys.
    """
    frames = None if profile is None else Path(profile)
    chosen = choose_scenario(scenario, seconds=seconds, seed=seed, profile=frames)
    capture = None if output is None else Path(output)
    command = micropython_command() if micropython else None
    with ONE_AT_A_TIME, open_simulation(chosen, capture, command) as run:
        log = list(run.run())
    history = run.history
    outages = [in_english(outage) for outage, _ in history.outages]
    return Run(not history.broken_count, outages, log, history.states, history.counters)
