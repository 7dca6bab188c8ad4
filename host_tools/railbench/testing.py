"""The types that a rig's own tests meet. See docs/rig.md and docs/conformance.md."""

from railbench._rig import BusFrame, BusRig, Cab, EisEnd, Event, LdtsEnd, ModelPort, Node

__all__ = ["BusFrame", "BusRig", "Cab", "EisEnd", "Event", "LdtsEnd", "ModelPort", "Node"]
