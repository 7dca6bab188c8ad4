"""The way to a line on which we alone send: an adapter, a board, or the simulator."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from atpbus._config import ROLES
from railbench._analysis import Choices
from railbench._bus import BusLink, blaming
from railbench._capture import USB_RESOLUTION_NS
from railbench._files import InputError
from railbench._krs import KrsLink, make_station
from railbench._link import FramedLine, PortLine, SerialLink, open_framed_line, open_recorder
from railbench._rig.players.device import Model
from railbench._rig.players.director import Director
from railbench._rig.players.krs_ends import EisEnd
from railbench._rig.rig_file import SIMULATED_BUS, SIMULATED_KRS, Part, RigFile, read_rig
from railbench._rig.stage.node_line import NodeLine
from railbench._rig.stage.opening import open_stage
from railbench._rig.stage.simulated import SimulatedPort, SimulatedStage


@dataclass(frozen=True)
class Access:
    """Either `adapter`, or the rig whose first node sends."""

    choices: Choices
    adapter: str | None
    rig: RigFile | None

    @classmethod
    def chosen(
        cls, choices: Choices, port: str | None, is_board: bool, rig_file: str | None
    ) -> Self:
        if bool(port) == bool(rig_file):
            raise InputError("give either --port or --rig")
        access = cls._find(choices, port, is_board, rig_file)
        if choices.rts and not access.adapter:
            sender = "a simulation" if access.is_simulated else "a board"
            raise InputError(f"--rts: is for an adapter, and here {sender} sends; leave it out")
        return access

    @classmethod
    def _find(
        cls, choices: Choices, port: str | None, is_board: bool, rig_file: str | None
    ) -> Self:
        if port and port not in (SIMULATED_BUS, SIMULATED_KRS):
            if not is_board:
                return cls(choices, port, None)
            return cls(choices, None, RigFile(port, {"": Part("", "board", port=port)}, choices))
        rig = read_rig(rig_file or port or "").overridden(choices)
        if rig.is_simulated or rig.played_by("board"):
            return cls(rig.choices, None, rig)
        if not (adapters := rig.played_by("pc")):
            raise InputError(f"{rig.name}: has no board or adapter to send with")
        choices = replace(rig.choices, rts=choices.rts or adapters[0].rts)
        return cls(choices, rig.port_of(adapters[0]), rig)

    @property
    def is_simulated(self) -> bool:
        return bool(self.rig and self.rig.is_simulated)

    @property
    def files(self) -> list[Path]:
        return self.rig.files if self.rig else self.choices.files

    def with_rigs_settings(self, link: BusLink) -> BusLink:
        """A capture's link, with the rig file's own [bus]."""
        if not self.rig or not self.rig.bus:
            return link
        with blaming(self.rig.name):
            baud = {"baud": self.choices.baud} if self.choices.baud else {}
            bus = link.settings["bus"] | self.rig.bus | baud
            return BusLink(bus, link.settings["profile"], link.own_dictionary)

    def bus_link(self) -> BusLink:
        if self.rig and self.rig.is_krs:
            raise InputError(f"{self.rig.name}: is a KRS rig, and has no node of the bus")
        link = self.rig.link() if self.rig else self.choices.bus_link()
        assert isinstance(link, BusLink)
        return link

    @contextmanager
    def line(
        self,
        link: SerialLink,
        others: Iterable[str],
        capture: Path | None,
        channels: tuple[str, str],
        provokes: bool,
    ) -> Iterator[FramedLine]:
        """In a simulation, the roles in `others` are played too."""
        if self.adapter:
            resolution_ns = self.choices.resolution_ns(USB_RESOLUTION_NS)
            with open_framed_line(
                self.adapter,
                link,
                resolution_ns,
                capture,
                channels,
                provokes=provokes,
                rts=self.choices.rts,
            ) as line:
                yield line
            return
        assert self.rig
        with ExitStack() as stack:
            if self.rig.is_simulated and isinstance(link, KrsLink):
                port = _simulated_krs_port(self.rig, link)
                resolution_ns = SimulatedStage.resolution_ns
                recording = open_recorder(link, resolution_ns, capture, channels, provokes)
                line = PortLine(port, link, resolution_ns, stack.enter_context(recording), channels)
            elif self.rig.is_krs:
                raise InputError(f"{self.rig.name}: is a KRS rig, and this is the {link.title}")
            elif isinstance(link, BusLink):
                line = self._node_line(self.rig, link, others, stack, capture, channels, provokes)
            else:
                raise InputError(
                    f"a board plays only the bus; for the {link.title}, use an adapter"
                )
            stack.callback(line.finish)
            yield line

    def _node_line(
        self,
        rig: RigFile,
        link: BusLink,
        others: Iterable[str],
        stack: ExitStack,
        capture: Path | None,
        channels: tuple[str, str],
        provokes: bool,
    ) -> NodeLine:
        if rig.is_simulated:
            present = {role: rig.parts[role] for role in others if role in rig.parts}
            spare = next(role for role in reversed(ROLES) if role not in present)
            parts = {spare: Part(spare, "sim"), **present}
        else:
            present, parts = {}, {part.role: part for part in rig.played_by("board")}
        stage = open_stage(replace(rig, parts=parts), link, stack)
        for role, channel in stage.channels.items():
            channel.ask("start" if role in present else "stop")
        for part in present.values():
            if part.model and isinstance(stage, SimulatedStage):
                Model(part.role, Director(stage, str), stage, part.model)
        sender = stage.channels[next(iter(parts))]
        resolution_ns = self.choices.resolution_ns(1000 * sender.about["resolution_us"])
        recording = open_recorder(link, resolution_ns, capture, channels, provokes)
        recorder = stack.enter_context(recording)
        return NodeLine(stage, sender, link, resolution_ns, recorder, channels)


def _simulated_krs_port(rig: RigFile, link: KrsLink) -> SimulatedPort:
    stage = SimulatedStage(rig, link)
    director, part = Director(stage, str), rig.parts.get("eis")
    if part and part.model:
        Model(part.role, director, stage, part.model)
    else:
        EisEnd("sim", director, make_station(link, rig.station, rig.point_seconds))
    return SimulatedPort(stage, "ldts", stage.line.pause)
