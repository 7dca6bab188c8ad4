"""The ATP-MMI bus from the host: its frames, settings and rules, a tap, and a node on a PC."""

from railbench._bus.checker.checker import BusChecker
from railbench._bus.checker.rules import bus_rules, standing_with
from railbench._bus.dictionary import CAB_DICTIONARY, node_dictionary, read_bus_dictionary
from railbench._bus.frames import ATPS, LAWFUL, MMIS, TYPES, twin_of
from railbench._bus.host_node import open_host_node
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
    read_application,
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
    "TYPES",
    "BoardFile",
    "BusChecker",
    "BusLink",
    "LineWatch",
    "OutageMeter",
    "TapStream",
    "Times",
    "Values",
    "blaming",
    "bus_rules",
    "bus_settings",
    "find_board",
    "frame_profile",
    "node_dictionary",
    "open_host_node",
    "read_application",
    "read_board",
    "read_bus_dictionary",
    "read_profile",
    "read_settings",
    "standing_with",
    "twin_of",
]
