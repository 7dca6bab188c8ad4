"""The cases for each kind of device."""

from railbench.bus._conform import atp, mmi
from railbench.bus._frames import ATPS, MMIS
from railbench.bus._link import BusLink
from railbench.bus._rig import BusRig
from railbench.hil._cases import Suite
from railbench.hil._framed_line import FramedLine


def bus_suite(link: BusLink, device: str, waits_for_grace: bool) -> Suite:
    def bench(line: FramedLine) -> object:
        rig = BusRig(link, line)
        if device in MMIS:
            return mmi.MmiBench(rig, link, device)
        return atp.AtpBench(rig, link, device if device in ATPS else None, waits_for_grace)

    return Suite(
        link, mmi.CASES if device in MMIS else atp.CASES, bench, 1000 * link.bus.call // 10
    )
