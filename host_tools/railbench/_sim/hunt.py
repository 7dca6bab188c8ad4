"""A seeded search over faults of one node, for the longest outage that each can cause.

Half the trials are drawn at random. The rest vary the worst one so far of each kind, because
the bad rhythms are narrow: a reboot must fall between the ATP's call and the first slot.
"""

from collections import deque
from dataclasses import replace
from itertools import cycle, islice, product
from random import Random
from typing import Any, NamedTuple

import msgspec

from atpbus._config import ROLES
from railbench._bus import ATPS, Times, bus_settings
from railbench._capture import SECOND
from railbench._sim.events import AnyEvent
from railbench._sim.scenario import Scenario
from railbench._sim.simulation import Simulation

_FAULTS = ("kill", "hang", "deaf", "mute")
_RECOVERIES_WATCHED = 5  # how long a trial goes on for, after its fault begins
KINDS = tuple(product(ROLES, _FAULTS))


class Catch(NamedTuple):
    event: dict[str, Any]  # as a scenario file has it
    outage: float  # in seconds
    is_unmended: bool
    is_too_long: bool
    is_out_of_turn: bool

    @property
    def is_hopeless(self) -> bool:
        """An ATP that is deaf, or heard only at times, holds the bus and nobody can stop it."""
        is_fitful = self.event["do"] == "mute" and "every" in self.event
        return self.event["node"] in ATPS and (self.event["do"] == "deaf" or is_fitful)

    @property
    def is_failure(self) -> bool:
        return self.is_out_of_turn or (self.is_too_long and not self.is_hopeless)


class Hunt:
    """On a scenario's rig and with its seed. The scenario's own events are left out."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.trials_run = 0
        self._chance = Random(scenario.seed)
        bus = bus_settings(scenario.bus)
        self._cycle = bus.cycle / 1e6
        self._recovery = Times(bus).recovery / SECOND
        self._linked_at = (bus.takeover + 2 * bus.stagger) / 1e6 + 4 * self._cycle

    def run(self, trials: int, kinds: tuple[tuple[str, str], ...] = KINDS) -> list[Catch]:
        """The worst trial of each kind, the longest outage first."""
        worst: dict[tuple[str, str], Catch] = {}
        for number, kind in enumerate(islice(cycle(kinds), trials)):
            known = worst.get(kind)
            if known and known.outage and number >= trials // 2:
                catch = self._try(self._vary(known.event))
            else:
                catch = self._try(self._draw(*kind))
            worst[kind] = max(known or catch, catch, key=_badness)
        return sorted(worst.values(), key=_badness, reverse=True)

    def _draw(self, node: str, fault: str) -> dict[str, Any]:
        chance = self._chance
        at = self._linked_at + chance.uniform(0, self._cycle)
        times = [self._cycle * 10 ** chance.uniform(-1, 0.8) for _ in range(2)]
        return _event(fault, node, at, *times[: chance.choices((0, 1, 2), (1, 2, 9))[0]])

    def _vary(self, event: dict[str, Any]) -> dict[str, Any]:
        chance, spread = self._chance, 10 ** self._chance.uniform(-2.5, -0.5)
        at = max(self._linked_at, chance.gauss(event["at"], spread * self._cycle))
        times = [event["seconds"]] if "seconds" in event else []
        if "every" in event:
            times.append(event["every"] - event["seconds"])
        varied = (time * chance.lognormvariate(0, spread) for time in times)
        return _event(event["do"], event["node"], at, *varied)

    def _try(self, event: dict[str, Any]) -> Catch:
        self.trials_run += 1
        seconds = event["at"] + _RECOVERIES_WATCHED * self._recovery
        events = [msgspec.convert(event, AnyEvent)]
        simulation = Simulation(replace(self._scenario, seconds=seconds, events=events), None)
        deque(simulation.run(), maxlen=0)
        history = simulation.history
        longest = history.longest_outage
        is_unmended = any(o.duration == longest and not o.mended for o, _ in history.outages)
        return Catch(event, longest, is_unmended, longest > history.limit, history.broken_count > 0)


def _event(fault: str, node: str, at: float, *faulty_and_well: float) -> dict[str, Any]:
    event: dict[str, Any] = {"do": fault, "node": node, "at": round(at, 4)}
    total = 0.0
    for key, time in zip(("seconds", "every"), faulty_and_well, strict=False):
        total += max(0.001, time)
        event[key] = round(total, 4)
    return event


def _badness(catch: Catch) -> tuple[bool, float]:
    return catch.is_failure, catch.outage
