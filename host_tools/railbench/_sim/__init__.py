"""The firmware on a simulated bus: scenarios in; captures, histories and outages out."""

from railbench._sim.applications import Setup, blaming_application, load_application
from railbench._sim.hunt import Hunt
from railbench._sim.library import simulate
from railbench._sim.live import SimulatedBus, SimulatedLink, SimulatedPair
from railbench._sim.micropython import micropython_command, micropython_version
from railbench._sim.printing import print_catches, print_entry, print_summary
from railbench._sim.scenario import Scenario, choose_scenario
from railbench._sim.simulation import Simulation, open_simulation

__all__ = [
    "Hunt",
    "Scenario",
    "Setup",
    "SimulatedBus",
    "SimulatedLink",
    "SimulatedPair",
    "Simulation",
    "blaming_application",
    "choose_scenario",
    "load_application",
    "micropython_command",
    "micropython_version",
    "open_simulation",
    "print_catches",
    "print_entry",
    "print_summary",
    "simulate",
]
