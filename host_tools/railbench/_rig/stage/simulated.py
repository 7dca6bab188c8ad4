"""A rig in virtual time."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

from railbench._bus import BusLink
from railbench._capture import MS
from railbench._files import InputError
from railbench._krs import KrsLink, Player
from railbench._link import Listening, PortLine
from railbench._rig.rig_file import RigFile
from railbench._rig.stage.stage import Channel, Report, Stage
from railbench._sim import SimulatedBus, SimulatedLink, SimulatedPair

SENDS_ON = {"ldts": "TX", "eis": "RX"}


class SimulatedStage(Stage):
    resolution_ns = 1000
    lead_ns = 2 * MS

    def __init__(self, rig: RigFile, link: BusLink | KrsLink) -> None:
        super().__init__()
        self.link = link
        self._recorder: Listening | None = None
        self._last_words: dict[str, str] = {}
        self._failure: InputError | None = None
        self.line: SimulatedLink = (
            self._bus(rig, link) if isinstance(link, BusLink) else SimulatedPair(link)
        )

    def now(self) -> int:
        return self.line.now()

    def advance(self, until_ns: int) -> None:
        if not self._failure:
            self.line.run_until(until_ns)
        if self._failure:
            raise self._failure
        if self._recorder:
            self._recorder.catch_up(self.now())

    def record_to(self, recorder: Listening) -> None:
        self._recorder = recorder
        self.line.on_record = recorder.hear

    def plug_in(self, role: str, hear: Callable[[bytes, int], None]) -> Callable[[bytes], None]:
        return self.line.plug_in(SENDS_ON.get(role, role), hear)

    def play(self, role: str, player: Player, lock: AbstractContextManager[object]) -> None:
        alarm = 0

        def step(number: int | None = None) -> None:
            nonlocal alarm
            if number in (None, alarm):
                while packet := framed.receive(self.now()):
                    if not packet.fault:
                        player.hear(packet.data, self.now())
                for frame in player.step(self.now()):
                    framed.send(frame)
                alarm += 1
                self.line.at(player.deadline_ns, partial(step, alarm))

        framed = PortLine(SimulatedPort(self, role, step), self.link, self.resolution_ns)
        self.line.at(0, step)

    def _bus(self, rig: RigFile, link: BusLink) -> SimulatedBus:
        parts = [part for part in rig.played_by("sim") if not part.model]
        nodes = {p.role: {"board": p.board, "app": p.app and str(p.app)} for p in parts}
        bus = SimulatedBus(link, nodes)
        bus.on_print, bus.on_crash = self._note_print, self._note_crash
        for role in nodes:
            post = partial(bus.command, role, emit=partial(self._deliver, role))
            self.channels[role] = Channel(role, self, post)
        return bus

    def _deliver(self, role: str, *message: Any) -> None:
        self.channels[role].deliver(self.now(), *message)
        self.line.pause()

    def _note_print(self, role: str, time_ns: int, text: str) -> None:
        self._last_words[role] = text
        self.channels[role].tell(Report("print", time_ns, (text,)))

    def _note_crash(self, role: str) -> None:
        self._failure = InputError(f"{role}: its application crashed: {self._last_words[role]}")


class SimulatedPort:
    """A role's serial port on the simulated line."""

    def __init__(self, stage: SimulatedStage, role: str, on_bytes: Callable[[], None]) -> None:
        self._stage = stage
        self._on_bytes = on_bytes
        self._heard = b""
        self._write = stage.plug_in(role, self._hear)

    def now(self) -> int:
        return self._stage.now()

    def read(self, until_ns: int) -> bytes:
        if not self._heard and until_ns > self.now():
            self._stage.advance(until_ns)
        data, self._heard = self._heard, b""
        return data

    def write(self, data: bytes) -> None:
        self._write(data)

    def _hear(self, data: bytes, end_ns: int) -> None:
        self._heard += data
        self._on_bytes()
