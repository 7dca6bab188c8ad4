"""Tests of a real device: conformance cases, the rig that fixtures give, and the virtual wire."""

from railbench._rig.access import Access
from railbench._rig.bus_rig import BusFrame, BusRig
from railbench._rig.conformance import Conformance
from railbench._rig.fleet import flash_rig, rig_status, status_rows
from railbench._rig.panel import RigPage
from railbench._rig.players.device import ModelPort
from railbench._rig.players.events import Event
from railbench._rig.players.krs_ends import EisEnd, LdtsEnd
from railbench._rig.players.node import Cab, Node
from railbench._rig.replay import Replay
from railbench._rig.results import STYLES, result_line
from railbench._rig.rig import Rig
from railbench._rig.rig_file import read_rig
from railbench._rig.run_facts import Names
from railbench._rig.running import run, watch
from railbench._rig.virtual_wire import VirtualWire

__all__ = [
    "STYLES",
    "Access",
    "BusFrame",
    "BusRig",
    "Cab",
    "Conformance",
    "EisEnd",
    "Event",
    "LdtsEnd",
    "ModelPort",
    "Names",
    "Node",
    "Replay",
    "Rig",
    "RigPage",
    "VirtualWire",
    "flash_rig",
    "read_rig",
    "result_line",
    "rig_status",
    "run",
    "status_rows",
    "watch",
]
