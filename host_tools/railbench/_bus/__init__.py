"""The ATP-MMI bus from the host: its frames, settings and rules, a tap, and a node on a PC."""

from railbench._bus.application import RESERVED_MODULES, Application, read_application
from railbench._bus.checker.checker import BusChecker
from railbench._bus.checker.rules import bus_rules, standing_with
from railbench._bus.dictionary import (
    CAB_DICTIONARY,
    cab_dictionary,
    node_dictionary,
    read_bus_dictionary,
)
from railbench._bus.frames import ATPS, LAWFUL, MMIS, TYPES, Frame, read_payload, twin_of
from railbench._bus.host_node import HostNode
from railbench._bus.line_watch import LineWatch
from railbench._bus.link import BusLink
from railbench._bus.outages import OutageMeter
from railbench._bus.settings import (
    BoardFile,
    Values,
    blaming,
    bus_settings,
    find_board,
    frame_profile,
    read_board,
    read_profile,
    read_settings,
)
from railbench._bus.tap import TapStream
from railbench._bus.times import Times

__all__ = [
    "ATPS",
    "CAB_DICTIONARY",
    "LAWFUL",
    "MMIS",
    "RESERVED_MODULES",
    "TYPES",
    "Application",
    "BoardFile",
    "BusChecker",
    "BusLink",
    "Frame",
    "HostNode",
    "LineWatch",
    "OutageMeter",
    "TapStream",
    "Times",
    "Values",
    "blaming",
    "bus_rules",
    "bus_settings",
    "cab_dictionary",
    "find_board",
    "frame_profile",
    "node_dictionary",
    "read_application",
    "read_board",
    "read_bus_dictionary",
    "read_payload",
    "read_profile",
    "read_settings",
    "standing_with",
    "twin_of",
]
