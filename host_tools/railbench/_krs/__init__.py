"""KRS SG 0062 station links: the codec, its rules, and both ends of the link."""

from railbench._krs.checker import KrsChecker
from railbench._krs.eis import Eis
from railbench._krs.elements import read_elements
from railbench._krs.emulation import EisEmulation
from railbench._krs.faults import FAULTS
from railbench._krs.history import history_lines
from railbench._krs.interlocked import make_station
from railbench._krs.ldts import Ldts, parse_order
from railbench._krs.link import (
    ACK,
    CONTROL,
    NAK,
    POLL,
    REQUESTS,
    RESPONSES,
    SCAN_REPLY,
    SCAN_REQUEST,
    STATE,
    STATE_CARRIERS,
    UPDATE,
    KrsLink,
    Message,
    pair_of,
)
from railbench._krs.playing import Player, open_line, play
from railbench._krs.profile import KINDS, Kind
from railbench._krs.script import deed
from railbench._krs.state_file import StateFile
from railbench._krs.station import Station

__all__ = [
    "ACK",
    "CONTROL",
    "FAULTS",
    "KINDS",
    "NAK",
    "POLL",
    "REQUESTS",
    "RESPONSES",
    "SCAN_REPLY",
    "SCAN_REQUEST",
    "STATE",
    "STATE_CARRIERS",
    "UPDATE",
    "Eis",
    "EisEmulation",
    "Kind",
    "KrsChecker",
    "KrsLink",
    "Ldts",
    "Message",
    "Player",
    "StateFile",
    "Station",
    "deed",
    "history_lines",
    "make_station",
    "open_line",
    "pair_of",
    "parse_order",
    "play",
    "read_elements",
]
