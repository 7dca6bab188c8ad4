"""The types of krs_sg_0062.idl, in Python. A test holds the two together."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Optional

from cyclonedds.idl import IdlStruct
from cyclonedds.idl.annotations import final, key
from cyclonedds.idl.types import int64, uint16, uint64

if TYPE_CHECKING:  # Cyclone's own are not types that a checker can read
    from builtins import int as octet
    from builtins import list as sequence
else:
    from cyclonedds.idl.types import byte as octet
    from cyclonedds.idl.types import sequence

_MODULE = "TrainSignalData.KRS_SG_0062"


@dataclass
@final
class SwitchPoint(IdlStruct, typename=f"{_MODULE}.SwitchPoint"):
    NP: bool
    RP: bool
    LK: bool
    PF: bool
    MN: bool
    MR: bool


@dataclass
@final
class Signal(IdlStruct, typename=f"{_MODULE}.Signal"):
    STOP: bool
    PROCEED: bool
    LOCKED: bool
    FAULT: bool


@dataclass
@final
class Route(IdlStruct, typename=f"{_MODULE}.Route"):
    SET: bool
    LOCKED: bool
    RELEASING: bool


@dataclass
@final
class TrackCircuit(IdlStruct, typename=f"{_MODULE}.TrackCircuit"):
    OCCUPIED: bool
    LOCKED: bool
    FAULT: bool


@dataclass
@final
class LevelCrossing(IdlStruct, typename=f"{_MODULE}.LevelCrossing"):
    OPEN: bool
    CLOSED: bool
    WARNING: bool
    FAULT: bool


@dataclass
@final
class StateInfo(IdlStruct, typename=f"{_MODULE}.StateInfo"):
    element_id: uint16
    kind: str
    name: str
    status: octet
    switch_point: Optional[SwitchPoint] = None
    signal_aspect: Optional[Signal] = None
    route_state: Optional[Route] = None
    track_circuit: Optional[TrackCircuit] = None
    level_crossing: Optional[LevelCrossing] = None


@dataclass
@final
class ControlState(IdlStruct, typename=f"{_MODULE}.ControlState"):
    element_id: uint16
    name: str
    command: octet
    command_name: str


@dataclass
@final
class Header(IdlStruct, typename=f"{_MODULE}.Header"):
    time_ns: int64
    number: uint64
    type: str
    seq: octet


@dataclass
@final
class Update(IdlStruct, typename=f"{_MODULE}.Update"):
    station: str
    channel: str
    element_id: uint16
    head: Header
    states: sequence[StateInfo]
    key("station")
    key("channel")
    key("element_id")


@dataclass
@final
class Control(IdlStruct, typename=f"{_MODULE}.Control"):
    station: str
    channel: str
    head: Header
    state: ControlState
    key("station")
    key("channel")


@dataclass
@final
class Request(IdlStruct, typename=f"{_MODULE}.Request"):
    station: str
    channel: str
    head: Header
    data: sequence[octet]
    key("station")
    key("channel")


@dataclass
@final
class Response(IdlStruct, typename=f"{_MODULE}.Response"):
    station: str
    channel: str
    head: Header
    data: sequence[octet]
    key("station")
    key("channel")


@dataclass
@final
class LinkHealth(IdlStruct, typename=f"{_MODULE}.LinkHealth"):
    station: str
    channel: str
    state: str
    reason: str
    is_live: bool
    is_current: bool
    time_ns: int64
    valid_from_ns: int64
    key("station")
    key("channel")


@dataclass
@final
class PlainStateInfo(IdlStruct, typename=f"{_MODULE}.StateInfo"):
    element_id: uint16
    kind: str
    name: str
    status: octet
    switch_point: SwitchPoint
    signal_aspect: Signal
    route_state: Route
    track_circuit: TrackCircuit
    level_crossing: LevelCrossing


@dataclass
@final
class PlainUpdate(IdlStruct, typename=f"{_MODULE}.Update"):
    station: str
    channel: str
    element_id: uint16
    head: Header
    states: sequence[PlainStateInfo]
    key("station")
    key("channel")
    key("element_id")


Sample = Update | Control | Request | Response
