"""The device under test: a real one, which takes no commands, or a user's model of it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from railbench._bus import BusLink
from railbench._capture import MS, SECOND, Record
from railbench._files import InputError
from railbench._link import Packet
from railbench._rig.bus_rig import BusFrame, Numbering, frame_in_seconds
from railbench._rig.players.director import Director, Role, nanoseconds_in
from railbench._rig.stage.simulated import SimulatedStage
from railbench._sim import Setup, blaming_application, load_application

_PAUSE_NS = 5 * MS


class Device(Role):
    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"{self.role} is the device under test, so it has no `{name}`; judge it by what the "
            "other nodes receive, and by rig.expect and rig.verify"
        )

    def _summary(self) -> str:
        return "the device under test"


class ModelPort:
    """A model's serial port and timers, in virtual time. Its code takes none. Times are seconds."""

    def __init__(
        self,
        role: str,
        stage: SimulatedStage,
        write: Callable[[bytes], None],
        blaming: Callable[[], AbstractContextManager[None]],
    ) -> None:
        self.role = role
        self.on_bytes: Callable[[bytes], object] | None = None
        self.on_frame: Callable[[BusFrame], object] | None = None
        self._stage = stage
        self._write = write
        self._blaming = blaming
        self._is_on = True
        self._heard_until = 0
        self._packetizer = stage.link.packetizer(stage.resolution_ns)
        self._numbering = Numbering(stage.link) if isinstance(stage.link, BusLink) else None

    def now(self) -> float:
        return self._stage.now() / SECOND

    def write(self, data: bytes) -> None:
        """It starts at once, or after what was written before."""
        if self._is_on:
            self._write(bytes(data))

    def send(self, type: str, dst: str, payload: bytes = b"") -> None:
        """A frame of the bus, with the next sequence number."""
        if not self._numbering:
            raise InputError("send is for the bus; on a KRS link, write the bytes")
        self.write(self._numbering.encode(type, self.role, dst, payload))

    def after(self, seconds: float, callback: Callable[[], object]) -> None:
        due_ns = self._stage.now() + max(1, nanoseconds_in(seconds, "after"))
        self._stage.line.at(due_ns, partial(self._call, callback))

    def _hear(self, data: bytes, end_ns: int) -> None:
        if self.on_bytes:
            self._call(self.on_bytes, data)
        if self.on_frame:
            self._heard_until = end_ns
            start_ns = end_ns - len(data) * self._stage.link.line.char_ns
            self._pass_on(self._packetizer.feed(Record(start_ns, data)))
            self._stage.line.at(end_ns + _PAUSE_NS, partial(self._note_pause, end_ns))

    def _call(self, callback: Callable[..., object], *arguments: object) -> None:
        if self._is_on:
            try:
                callback(*arguments)
            except Exception:
                with self._blaming():  # only now, since it reads the model's files
                    raise

    def _note_pause(self, since_ns: int) -> None:
        """A false start of frame holds up what follows it no longer."""
        if since_ns == self._heard_until:
            self._pass_on(self._packetizer.release(self._stage.now(), force=True))

    def _pass_on(self, packets: list[Packet]) -> None:
        link = self._stage.link
        for packet in packets:
            if self._is_on and self.on_frame and self._numbering and not packet.fault:
                assert isinstance(link, BusLink)
                frame = frame_in_seconds(link.read_frame(packet))
                self._numbering.follow(frame.seq)
                self._call(self.on_frame, frame)


class Model(Device):
    """`model` is whatever its `setup` returned."""

    def __init__(
        self, role: str, director: Director, stage: SimulatedStage, source: Path | Setup
    ) -> None:
        super().__init__(role, "model", director)
        self.model: Any = None
        self._stage = stage
        self._source = source
        self._port: ModelPort | None = None
        self._write = stage.plug_in(role, self._hear)
        self._switch_on()

    @property
    def is_on(self) -> bool:
        return self._port is not None

    def stop(self) -> None:
        """It loses power."""
        self._director.act()
        if self._port:
            self._port._is_on, self._port = False, None

    def start(self) -> None:
        """Its `setup` runs again."""
        self._director.act()
        if not self._port:
            self._switch_on()

    def _summary(self) -> str:
        return "a model" if self._port else "stopped"

    def _switch_on(self) -> None:
        source = self._source
        blaming = partial(blaming_application, source if isinstance(source, Path) else None)
        self._port = ModelPort(self.role, self._stage, self._write, blaming)
        with blaming():
            setup = load_application(source) if isinstance(source, Path) else source
            self.model = setup(self._port)

    def _hear(self, data: bytes, end_ns: int) -> None:
        if self._port:
            self._port._hear(data, end_ns)
