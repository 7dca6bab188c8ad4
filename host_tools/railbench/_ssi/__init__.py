"""Timing of SSI trackside networks: limits, a check by formula, and a simulation."""

from railbench._ssi.check import Check
from railbench._ssi.network import Network, read_network
from railbench._ssi.parameters import Parameters, changed, derive_limits
from railbench._ssi.presenting import (
    check_fields,
    conclusions,
    failure_table,
    incidents,
    limits_table,
    timing_table,
)
from railbench._ssi.report import write_report
from railbench._ssi.simulation import Simulation

__all__ = [
    "Check",
    "Network",
    "Parameters",
    "Simulation",
    "changed",
    "check_fields",
    "conclusions",
    "derive_limits",
    "failure_table",
    "incidents",
    "limits_table",
    "read_network",
    "timing_table",
    "write_report",
]
