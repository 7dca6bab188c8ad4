"""Simulated lines that their owner runs a step at a time, and acts on in between."""

import threading
from collections.abc import Callable, Mapping
from typing import Any

from atpbus._config import Config
from railbench._bus import BusLink, Values, blaming, node_dictionary
from railbench._capture import Record
from railbench._link import SerialLink
from railbench._sim.engine.agenda import Agenda
from railbench._sim.engine.wire import Transceiver, Wire
from railbench._sim.engine.world import World
from railbench._sim.scenario import make_scenario

# The firmware finds its board through the modules `machine` and `time`, which threads share.
ONE_AT_A_TIME = threading.RLock()

Hear = Callable[[bytes, int], None]  # bytes, and when the last of them ended
Write = Callable[[bytes], None]


class SimulatedLink:
    def __init__(self, agenda: Agenda) -> None:
        self.on_record: Callable[[Record], None] = lambda record: None  # all that is on the line
        self._agenda = agenda
        self.pause = agenda.pause

    def now(self) -> int:
        return self._agenda.now

    def at(self, time_ns: int, action: Callable[[], object]) -> None:
        self._agenda.at(max(time_ns, self.now()), _call, action)

    def run_until(self, time_ns: int) -> None:
        """Or until somebody calls `pause`."""
        self._agenda.run_until(max(time_ns, self.now()))

    def plug_in(self, name: str, hear: Hear) -> Write:
        """Connect something that is not our firmware."""
        raise NotImplementedError


def _call(action: Callable[[], object]) -> None:
    action()


class SimulatedPair(SimulatedLink):
    """Full duplex between two ends. An end's name is that of the channel on which it sends."""

    def __init__(self, link: SerialLink) -> None:
        super().__init__(Agenda())
        self._char_ns = link.line.char_ns
        self._ends: dict[str, Hear] = {}
        self._busy_until: dict[str, int] = {}

    def plug_in(self, name: str, hear: Hear) -> Write:
        self._ends[name] = hear

        def write(data: bytes) -> None:
            start = max(self.now(), self._busy_until.get(name, 0))
            end = self._busy_until[name] = start + len(data) * self._char_ns
            self.at(start, lambda: self.on_record(Record(start, data, name)))
            self.at(end, lambda: [h(data, end) for n, h in self._ends.items() if n != name])

        return write


class SimulatedBus(SimulatedLink):
    """`nodes` has a scenario's keys for each role that the firmware plays."""

    def __init__(self, link: BusLink, nodes: Mapping[str, Values]) -> None:
        scenario = make_scenario({"bus": link.settings["bus"], "node": dict(nodes)})
        plan = scenario.plan()
        for node in plan["nodes"]:
            config = node["config"]
            node["powered"] = config["role"] in nodes
            config["profile"] = link.settings["profile"]
            if link.own_dictionary:
                config["dictionary"] = node_dictionary(link.own_dictionary, link.bus.raw_data)
            with blaming("profile"):
                Config(config)
        self._world = World(plan)
        super().__init__(self._world.agenda)
        self.on_print: Callable[[str, int, str], None] = lambda role, time_ns, text: None
        self.on_crash: Callable[[str], None] = lambda role: None

    def run_until(self, time_ns: int) -> None:
        agenda = self._agenda
        with ONE_AT_A_TIME:
            super().run_until(time_ns)
            self._world.wire.settle()
        records, agenda.records = agenda.records, []
        for record in records:
            if record[1] == "bytes":
                self.on_record(Record(record[0], record[3]))
            elif record[1] == "print":
                self.on_print(record[2], record[0], record[3])
            elif record[1] == "state" and record[3] == "crashed":
                self.on_crash(record[2])

    def command(self, role: str, command: list[Any], emit: Callable[..., None]) -> None:
        """See `atpbus._control`."""
        self.at(self.now(), lambda: self._world.boards[role].command(command, emit))

    def plug_in(self, name: str, hear: Hear) -> Write:
        return _Stranger(self, self._world.wire, name, hear).write


class _Stranger:
    """Its transceiver switches itself, and its UART has no delay."""

    def __init__(self, bus: SimulatedBus, wire: Wire, name: str, hear: Hear) -> None:
        self._bus = bus
        self._wire = wire
        self._hear = hear
        self._transceiver = Transceiver(name, automatic=True)
        self._transceiver.uart = self
        wire.transceivers.append(self._transceiver)
        wire.is_prompt = True

    def write(self, data: bytes) -> None:
        if data:
            self._wire.send(self._transceiver, data, self._wire.char_ns)

    def hear(self, data: bytes, end: int) -> None:
        self._bus.at(end, lambda: self._hear(data, end))  # not while the wire is settling

    def check_idle(self, quiet_since: int) -> None:
        pass

    def stall(self) -> None:
        pass
