"""`railbench.Rig`."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar, Unpack, cast

from atpbus import LINKED
from railbench._analysis import (
    Choices,
    FilePath,
    Frame,
    JudgingOptions,
    ReadingOptions,
    Verdict,
    frame_of,
    plain_line,
    verify,
)
from railbench._bus import BusLink
from railbench._capture import MS, SECOND
from railbench._files import InputError, refuse_overwriting
from railbench._krs import KrsLink, make_station
from railbench._link import Packet
from railbench._rig.players.device import Device, Model, ModelPort
from railbench._rig.players.director import Director, Role
from railbench._rig.players.events import Journal, has_fields, wanted_text
from railbench._rig.players.krs_ends import EisEnd, LdtsEnd
from railbench._rig.players.node import Node
from railbench._rig.recording import Recording
from railbench._rig.rig_file import SIMULATED_BUS, Part, RigFile, read_rig
from railbench._rig.stage.opening import open_stage
from railbench._rig.stage.simulated import SimulatedStage

_T = TypeVar("_T")
_FRAME_FIELDS = ("src", "dst", "seq", "payload", "cab", "inputs")
_FRAMES_SHOWN = 12
_RECORDING_LAG_NS = 150 * MS  # a damaged frame is known as such only after a pause


class Rig:
    """Boards, the PC or the simulator, playing the roles that a rig file gives them.

    It opens at once, and every node starts as after power-up. Use it in a `with` block. A wait
    that runs out raises AssertionError, and all that cannot be done raises InputError.
    """

    __module__ = "railbench"

    def __init__(
        self,
        source: str | PathLike[str] | Mapping[str, Any] = SIMULATED_BUS,
        *,
        capture: FilePath | None = None,
        models: Mapping[str, Callable[[ModelPort], object]] | None = None,
        config: FilePath | None = None,
        profile: FilePath | None = None,
        dictionary: FilePath | None = None,
    ) -> None:
        files = {"config": config, "profile": profile, "dictionary": dictionary}
        choices = Choices.from_keywords(files, ReadingOptions)
        self._file = rig = read_rig(source, models).overridden(choices)
        path = None if capture is None else Path(capture)
        refuse_overwriting(path, rig.files)
        self.is_simulated = rig.is_simulated
        self._link = link = rig.link()
        self._roles: dict[str, Role] = {}
        with ExitStack() as stack:
            self._open(rig, link, path, stack)
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Boards drop their faults and carry on. The PC's nodes stop."""
        with self._stack, suppress(InputError):
            self._stack.callback(setattr, self._director, "is_over", True)
            self._director.catch_up()

    @property
    def atp1(self) -> Node:
        return cast(Node, self._role("atp1"))

    @property
    def atp2(self) -> Node:
        return cast(Node, self._role("atp2"))

    @property
    def mmi1(self) -> Node:
        return cast(Node, self._role("mmi1"))

    @property
    def mmi2(self) -> Node:
        return cast(Node, self._role("mmi2"))

    @property
    def eis(self) -> EisEnd:
        return cast(EisEnd, self._role("eis"))

    @property
    def ldts(self) -> LdtsEnd:
        return cast(LdtsEnd, self._role("ldts"))

    @property
    def capture(self) -> Path:
        """All that has been on the line so far. Once you have asked for it, it is kept."""
        self._update_capture()
        return self._recording.keep()

    def now(self) -> float:
        """Seconds, as in the capture: from 0 in a simulation, and else since 1970."""
        self._director.require_open()
        self._director.catch_up()
        return self._director.stage.synchronise() / SECOND

    def wait(self, seconds: float) -> None:
        self._director.wait(seconds)

    def wait_until(self, condition: Callable[[], _T | None], *, within: float = 1) -> _T:
        """Returns the condition's first true value."""
        __tracebackhide__ = True
        if not callable(condition):
            raise InputError(
                f"wait_until: expected a function, such as a lambda, got {condition!r}"
            )
        return self._director.wait_until(condition, within, _source_of(condition))

    def wait_for_link(self, *, within: float = 5) -> None:
        """Until each end of a link that we play is up."""
        __tracebackhide__ = True
        self._director.wait_until(self._is_linked, within, "a link")

    def expect(self, type: str | None = None, /, *, within: float = 1, **fields: Any) -> Frame:
        """The next such intact frame on the line, since the test last began to give commands."""
        __tracebackhide__ = True
        known = [name for name in self._link.types if not name.startswith("0x")]
        if type is not None and type not in known:
            raise InputError(f"no frame is of type {type!r}; there are {', '.join(known)}")
        if isinstance(link := self._link, BusLink):
            names = (*_FRAME_FIELDS, *(link.dictionary.units if link.dictionary else ()))
            for name in sorted(fields.keys() - set(names)):
                raise InputError(f"a frame has no {name}; it has {', '.join(names)}")
        wanted = {k: v.hex() if isinstance(v, bytes) else v for k, v in fields.items()}

        def is_wanted(packet: Packet) -> bool:
            frame = self._frame(packet)
            return frame.ok and type in (None, frame.type) and has_fields(frame.fields, wanted)

        what = wanted_text(type or "a frame", fields)
        return self._frame(
            self._director.wait_until(self._packets.searcher(is_wanted), within, what)
        )

    def verify(
        self, *, report: FilePath | None = None, lang: str = "en", **options: Unpack[JudgingOptions]
    ) -> Verdict:
        """Judge all that has been on the line so far, as `railbench.verify` does."""
        self._update_capture()
        choices = self._file.choices
        own = {"config": choices.config, "dictionary": choices.dictionary}
        if isinstance(self._link, KrsLink):
            own = {"elements": choices.elements or self._file.station}  # type: ignore[dict-item]
        return verify(self._recording.path, report=report, lang=lang, **(own | options))  # type: ignore[arg-type]

    def _open(
        self, rig: RigFile, link: BusLink | KrsLink, capture: Path | None, stack: ExitStack
    ) -> None:
        stage = open_stage(rig, link, stack)
        director = self._director = Director(stage, self._situation)
        self._packets: Journal[Packet] = director.journal()
        for channel in stage.channels.values():
            channel.ask("stop")
        for part in rig.parts.values():
            if part.role in stage.channels:
                assert isinstance(link, BusLink)
                self._roles[part.role] = Node(
                    part.player, director, stage.channels[part.role], link
                )
        self._recording = Recording(link, stage.resolution_ns, capture)
        stack.callback(self._recording.close)
        self._recording.watchers.append(self._packets.add)
        director.watchers.append(self._recording.note)
        stage.record_to(self._recording)
        for channel in reversed(stage.channels.values()):  # so that no CR finds an MMI stopped
            channel.ask("start")
        station = None
        if isinstance(link, KrsLink):
            station = make_station(link, rig.station, rig.point_seconds)
        for part in rig.parts.values():
            if part.role == "eis" and station and part.player != "dut" and not part.model:
                self._roles[part.role] = EisEnd(part.player, director, station)
            elif part.role not in (*self._roles, "tap"):
                self._roles[part.role] = self._other_role(part)

    def _other_role(self, part: Part) -> Role:
        director, stage = self._director, self._director.stage
        if part.model and isinstance(stage, SimulatedStage):
            return Model(part.role, director, stage, part.model)
        if part.player != "dut" and isinstance(self._link, KrsLink):
            return LdtsEnd(part.role, part.player, director, self._link)
        return Device(part.role, part.player, director)

    def _role(self, role: str) -> Role:
        if role not in self._roles:
            raise InputError(f"{self._file.name}: has no {role}; it has {', '.join(self._roles)}")
        return self._roles[role]

    def _update_capture(self) -> None:
        """On a real line a node's event may reach us before the frame that caused it."""
        director, recording = self._director, self._recording
        if director.is_over:
            if not recording.path.exists():
                director.require_open()
        elif not self.is_simulated:
            stage = director.stage
            until_ns = stage.synchronise() + _RECORDING_LAG_NS
            while recording.heard_until_ns < until_ns and stage.now() < until_ns + SECOND:
                stage.advance(stage.now() + 10 * MS)
        director.catch_up()
        recording.bring_up_to_date(self.is_simulated)

    def _frame(self, packet: Packet) -> Frame:
        return frame_of(self._link, packet, self._recording.resolution_ns)

    def _is_linked(self) -> bool:
        if isinstance(ldts := self._roles.get("ldts"), LdtsEnd):
            return not ldts.is_stale
        if isinstance(self._link, KrsLink):
            return any(packet.channel == "RX" for packet in self._packets.latest(2))
        nodes = {role: each for role, each in self._roles.items() if isinstance(each, Node)}
        return any(
            node.state == LINKED and (node.peer not in nodes or nodes[node.peer].peer == role)
            for role, node in nodes.items()
        )

    def _situation(self) -> str:
        """For a test that has failed."""
        resolution_ns = self._recording.resolution_ns
        self._recording.bring_up_to_date(self.is_simulated)
        packets = self._packets.latest(_FRAMES_SHOWN)
        lines = [f"{name}: {role._summary()}" for name, role in self._roles.items()]
        lines.append("The last frames:" if packets else "Nothing has been on the line.")
        lines += (plain_line(self._link, packet, resolution_ns) for packet in packets)
        return "\n".join([*lines, f"The capture is {self._recording.keep()}"])


def _source_of(condition: Callable[[], object]) -> str:
    name = getattr(condition, "__name__", "<lambda>")
    if name != "<lambda>":
        return f"{name}()"
    try:
        return f"the condition in `{' '.join(inspect.getsource(condition).split())}`"
    except (OSError, TypeError, SyntaxError):
        return "the condition"
