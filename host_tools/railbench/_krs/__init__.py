"""KRS SG 0062 station links: the codec, its rules, and both ends of the link."""

from railbench._krs.checker import KrsChecker
from railbench._krs.elements import read_elements
from railbench._krs.emulation import EisEmulation
from railbench._krs.history import history_lines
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
from railbench._krs.playing import open_line, play
from railbench._krs.profile import KINDS, Kind

__all__ = [
    "ACK",
    "CONTROL",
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
    "EisEmulation",
    "Kind",
    "KrsChecker",
    "KrsLink",
    "Ldts",
    "Message",
    "history_lines",
    "open_line",
    "pair_of",
    "parse_order",
    "play",
    "read_elements",
]
