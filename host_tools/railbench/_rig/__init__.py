"""Tests of a real device: conformance cases, the rig that fixtures give, and the virtual wire."""

from railbench._rig.bus_rig import BusFrame, BusRig
from railbench._rig.conformance import Conformance
from railbench._rig.results import STYLES, result_line
from railbench._rig.virtual_wire import VirtualWire

__all__ = ["STYLES", "BusFrame", "BusRig", "Conformance", "VirtualWire", "result_line"]
