"""The types that the pytest fixtures give to a rig's own tests. See docs/conformance.md."""

from railbench._rig import BusFrame, BusRig

__all__ = ["BusFrame", "BusRig"]
