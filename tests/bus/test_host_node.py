import pytest

from railbench.bus._host_node import HostNode, load_application
from railbench.bus._link import BusLink
from tests.bus.simulated_line import SimulatedLine
from tests.rig import MS, SECOND


@pytest.mark.parametrize("baud", [9600, 38400, 230400])
@pytest.mark.parametrize("echo", [False, True])
@pytest.mark.parametrize(("role", "board"), [("atp1", "mmi1"), ("mmi1", "atp2")])
def test_it_holds_a_link_to_a_board_through_a_batching_adapter(role, board, echo, baud):
    line = SimulatedLine(board, echo=echo, batch_ns=16 * MS, bus={"baud": baud})
    node = HostNode(role, BusLink({"baud": baud}, {}), line, 16, load_application(None))
    while line.now() < 20 * SECOND:
        node.step()
    for bus in (node.bus, line.station.endpoint):
        assert (bus.state, bus.counters.links, bus.counters.junk_bytes) == ("linked", 1, 0)
        assert bus.cab.speed > 30
        assert bus.counters.received > 85
