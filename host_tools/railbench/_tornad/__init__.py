"""The KTX train network: LLC, ISO 8473 CLNP, and the ISO 8602 and 8073 transports."""

from railbench._tornad.checker import TornadChecker
from railbench._tornad.devices import Devices, read_devices
from railbench._tornad.export import export_pcap
from railbench._tornad.link import TornadLink
from railbench._tornad.network import FRAME_START
from railbench._tornad.sources import ANALYSER_START, read_analyser
from railbench._tornad.vme import accesses

__all__ = [
    "ANALYSER_START",
    "FRAME_START",
    "Devices",
    "TornadChecker",
    "TornadLink",
    "accesses",
    "export_pcap",
    "read_analyser",
    "read_devices",
]
