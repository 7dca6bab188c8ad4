"""A rig file: who plays each role, and with which settings."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike, fspath
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from msgspec import Meta

from atpbus._config import ROLES
from railbench._analysis import Choices
from railbench._bus import BusLink, Values, blaming, find_board
from railbench._capture import Rts, find_usb_port, is_port
from railbench._files import FirstFormat, InputError, Strict, convert, read_toml
from railbench._krs import KrsLink
from railbench._sim import Setup

SIMULATED_BUS, SIMULATED_KRS = "sim://", "sim://krs"
KRS_ROLES = ("ldts", "eis")
TAP = "tap"

PlayerKind = Literal["board", "pc", "sim", "dut"]
_KEYS_OF = {
    "board": {"board", "serial", "port", "app"},
    "pc": {"serial", "port", "app", "latency_ms", "rts"},
    "sim": {"board", "app", "model"},
    "dut": {"model"},
}


class _Role(Strict):
    player: PlayerKind
    board: str = "pico"
    serial: str | None = None
    port: str | None = None
    app: str | None = None
    model: str | None = None
    latency_ms: Annotated[int, Meta(ge=0, le=98)] = 16
    rts: Rts | None = None


class _File(Strict):
    format: FirstFormat = 1
    description: str = ""
    config: str | None = None
    profile: str | None = None
    dictionary: str | None = None
    bus: Values = {}
    layout: str | None = None
    elements: str | None = None
    point_seconds: Annotated[float, Meta(ge=0, le=600)] = 4
    timeout: Annotated[float, Meta(ge=0.1, le=3600)] = 8
    atp1: Values | None = None
    atp2: Values | None = None
    mmi1: Values | None = None
    mmi2: Values | None = None
    tap: Values | None = None
    eis: Values | None = None
    ldts: Values | None = None


@dataclass(frozen=True)
class Part:
    """Who plays one role. A `role` that is empty stands for whatever a board was flashed as."""

    role: str
    player: PlayerKind
    board: str = "pico"
    serial: str | None = None
    port: str | None = None
    app: Path | None = None
    model: Path | Setup | None = None
    latency_ms: int = 16
    rts: Rts | None = None


@dataclass(frozen=True)
class RigFile:
    name: str
    parts: dict[str, Part]
    choices: Choices = field(default_factory=Choices)
    bus: Values = field(default_factory=dict)
    layout: str | None = None
    point_seconds: float = 4
    timeout: float = 8

    @property
    def is_krs(self) -> bool:
        return any(role in KRS_ROLES for role in self.parts)

    @property
    def is_simulated(self) -> bool:
        """Models may have taken the place of every simulated node."""
        parts = self.parts.values()
        return any(p.player == "sim" or callable(p.model) for p in parts) or all(
            p.model for p in parts
        )

    @property
    def files(self) -> list[Path]:
        own = (path for part in self.parts.values() for path in (part.app, part.model))
        named = (Path(self.name), *self.choices.files, Path(self.layout or self.name), *own)
        return [path for path in named if isinstance(path, Path)]

    @property
    def station(self) -> str | None:
        """The layout behind an EIS that we play."""
        return self.layout or (None if self.choices.elements else "passing")

    def played_by(self, player: PlayerKind) -> list[Part]:
        """The tap is no player."""
        return [p for p in self.parts.values() if p.player == player and p.role != TAP]

    def link(self) -> BusLink | KrsLink:
        if self.is_krs:
            return self.choices.krs_link()
        link = self.choices.bus_link()
        with blaming(self.name):
            bus = self.bus | link.settings["bus"]
            return BusLink(bus, link.settings["profile"], link.own_dictionary)

    def port_of(self, part: Part) -> str:
        if part.port:
            return part.port
        try:
            port = find_usb_port(part.serial or "")
        except InputError as error:
            raise InputError(f"{self.name}: {part.role}: {error}") from None
        self._refuse_sharing(replace(part, port=port))
        return port

    def overridden(self, choices: Choices) -> "RigFile":
        """By whatever is given in `choices`."""
        given = {key: value for key, value in vars(choices).items() if value}
        bus = {} if choices.config else self.bus
        return replace(self, choices=replace(self.choices, **given), bus=bus)

    def with_models(self, models: Mapping[str, Setup]) -> "RigFile":
        roles = KRS_ROLES if self.is_krs else ROLES
        for role, model in models.items():
            if role not in roles or not callable(model):
                raise InputError(f"models: expected a setup function for any of {', '.join(roles)}")
        if models and not self.is_simulated:
            raise InputError(f"{self.name}: a model needs a simulated rig, such as {SIMULATED_BUS}")
        played = {role: Part(role, "dut", model=model) for role, model in models.items()}
        return replace(self, parts=self.parts | played)

    def _refuse_sharing(self, part: Part) -> None:
        for other in self.parts.values():
            if other.role != part.role and (shared := _places(part) & _places(other)):
                raise InputError(
                    f"{self.name}: {part.role} and {other.role} are both on "
                    f"{part.port if 'port' in dict(shared) else part.serial}, and a port plays "
                    "one role; give each its own board or adapter, or its own port of "
                    "`railbench wire`"
                )


def _places(part: Part) -> set[tuple[str, str]]:
    places = {("serial", part.serial.casefold())} if part.serial else set()
    if (port := part.port) and "://" not in port:
        places.add(("port", os.path.normcase(os.path.realpath(port))))
    elif port and part.player == "board":  # any number of PCs may join `wire --tcp`
        places.add(("port", port))
    return places


def read_rig(
    source: str | PathLike[str] | Mapping[str, Any], models: Mapping[str, Setup] | None = None
) -> RigFile:
    """From a file, `sim://`, `sim://krs` or a file's keys."""
    rig = _read_source(source).with_models(models or {})
    for part in rig.played_by("dut"):
        if rig.is_simulated and not part.model:
            raise InputError(f"{rig.name}: {part.role}: in a simulation the device needs a `model`")
    return rig


def _read_source(source: str | PathLike[str] | Mapping[str, Any]) -> RigFile:
    if isinstance(source, Mapping):
        return _make_rig(source, "rig", Path())
    name = fspath(source)
    if name in (SIMULATED_BUS, SIMULATED_KRS):
        roles = KRS_ROLES if name == SIMULATED_KRS else ROLES
        return _make_rig({role: {"player": "sim"} for role in roles}, name, Path())
    if is_port(name):
        raise InputError(f"{name}: expected a rig file, {SIMULATED_BUS} or {SIMULATED_KRS}")
    return _make_rig(read_toml(Path(name)), name, Path(name).parent)


def _make_rig(values: Mapping[str, Any], name: str, folder: Path) -> RigFile:
    file = convert(values, _File, name)
    parts = {
        role: _read_part(keys, role, name, folder)
        for role in (*ROLES, TAP, *KRS_ROLES)
        if (keys := getattr(file, role)) is not None
    }
    paths = {
        key: folder / value
        for key in ("config", "profile", "dictionary", "elements")
        if (value := getattr(file, key))
    }
    layout = file.layout
    if layout and ((folder / layout).is_file() or layout.endswith(".toml")):
        layout = str(folder / layout)
    choices = Choices(**paths)
    rig = RigFile(name, parts, choices, file.bus, layout, file.point_seconds, file.timeout)
    _check_cast(rig)
    others = ("config", "dictionary", "bus") if rig.is_krs else ("layout", "elements")
    for key in (key for key in others if key in values):
        raise InputError(f"{name}: {key}: is not for a {'KRS' if rig.is_krs else 'bus'} rig")
    if file.config and file.bus:
        raise InputError(f"{name}: has both `config` and [bus]; move [bus] into {file.config}")
    return rig


def _read_part(keys: Values, role: str, name: str, folder: Path) -> Part:
    given = convert(keys, _Role, name, role, {"player": list(_KEYS_OF), "rts": list(get_args(Rts))})
    players = ("board", "pc") if role == TAP else tuple(_KEYS_OF)[role in KRS_ROLES :]
    if given.player not in players:
        raise InputError(f"{name}: {role}.player: expected one of {', '.join(players)}")
    allowed = _KEYS_OF[given.player] - ({"app"} if role not in ROLES else set())
    for key in sorted(keys.keys() - allowed - {"player"}):
        raise InputError(f'{name}: {role}.{key}: is not for this role with player "{given.player}"')
    if given.player in ("board", "pc") and bool(given.serial) == bool(given.port):
        raise InputError(
            f"{name}: {role}: needs either `serial` or `port`; `railbench ports` lists them"
        )
    if given.app and given.model:
        raise InputError(f"{name}: {role}: a model takes the place of the firmware and its `app`")
    port = given.port
    if port and not is_port(port) and not port.startswith("/"):
        port = str(folder / port)
    app, model = (folder / each if each else None for each in (given.app, given.model))
    board = str(find_board(given.board, folder))
    return Part(
        role, given.player, board, given.serial, port, app, model, given.latency_ms, given.rts
    )


def _check_cast(rig: RigFile) -> None:
    name, parts = rig.name, rig.parts.values()
    if not any(part.player != "dut" or part.model for part in parts):
        raise InputError(f'{name}: nobody plays; add a table such as [atp1] with player = "sim"')
    if rig.is_krs and any(part.role not in KRS_ROLES for part in parts):
        raise InputError(f"{name}: a rig has one link; put eis and ldts in a file of their own")
    for part in parts:
        rig._refuse_sharing(part)
        if rig.is_simulated and part.player in ("board", "pc"):
            raise InputError(
                f"{name}: {part.role} is on a real line, which the simulator cannot reach; "
                'make every player "sim", or use "pc" in its place'
            )
