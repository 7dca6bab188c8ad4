import subprocess
import sys

import pytest

from railbench._bus.host_node import HostNode
from railbench._bus.link import BusLink
from railbench._sim.applications import load_application
from tests import paper_devices
from tests.bus.simulated_line import SimulatedLine
from tests.live import read_until
from tests.scenarios import MS, SECOND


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


PAPER = BusLink({"accept": "paper"}, {})
LAWFUL_DEVICES = [
    *(f"mmi {options}" for options in ("", "-o quiet", "-o noseq", "-o linkseq", "-o sharedseq")),
    *("mmi --delay 100", "mmi --delay 185", "mmi --payload 00", "mmi --payload 0200010000"),
    *(f"atp {options}" for options in ("", "-o noseq", "-o linkseq", "-o sharedseq", "-o regrace")),
    *("atp -o crgap", "atp --first 99", "atp --misses 1", "atp --payload 01" + "00" * 11),
]


def exchanger(received):
    def setup(bus):
        bus.on_slot = lambda: bus.send(b"\x00hello")
        bus.on_data = lambda buffer, size: received.append(bytes(buffer[:size]))

    return setup


@pytest.mark.parametrize("command", LAWFUL_DEVICES)
def test_it_exchanges_payloads_with_a_device_written_from_the_paper(command):
    line, received = SimulatedLine(batch_ns=16 * MS), []
    device = line.add_paper_device(command)
    role = "atp1" if command.startswith("mmi") else "mmi1"
    node = HostNode(role, PAPER, line, 16, exchanger(received))
    while line.now() < 10 * SECOND:
        node.step()
    assert (node.bus.state, node.bus.counters.links, node.bus.cab.stale) == ("linked", 1, True)
    assert (set(received), set(device.received)) == ({device.payload}, {b"\x00hello"})
    assert len(received) >= (4 if "quiet" in command else 44)
    assert len(device.received) >= 44


@pytest.mark.parametrize("command", [*LAWFUL_DEVICES, "mmi --delay 194.3"])
def test_so_does_a_board(command):
    role = "atp1" if command.startswith("mmi") else "mmi1"
    # The device answers in no time at all, sooner than any DE pin could fall.
    line = SimulatedLine(role, bus={"accept": "paper"}, node={role: {"transceiver": "automatic"}})
    device, received = line.add_paper_device(command), []
    bus = line.station.endpoint
    exchanger(received)(bus)
    while line.now() < 10 * SECOND:
        line.read(10 * SECOND)
    assert (bus.state, bus.counters.links, bus.counters.junk_bytes) == ("linked", 1, 0)
    assert (set(received), set(device.received)) == ({device.payload}, {b"\x00hello"})


@pytest.mark.parametrize(
    ("role", "command"), [("atp1", "mmi -o noseq"), ("mmi1", "atp -o linkseq")]
)
def test_so_does_the_command_on_a_wire(role, command, spawn, tmp_path):
    (tmp_path / "paper.toml").write_text('bus.accept = "paper"')
    (tmp_path / "app.py").write_text(
        "def setup(bus):\n"
        "    bus.on_slot = lambda: bus.send(b'hi')\n"
        "    bus.on_data = lambda data, size: print('got', data[:size].hex(), flush=True)\n"
    )
    wire = spawn("wire", "--ports", 2)
    ours, theirs = (wire.stdout.readline().strip() for _ in range(2))
    node = spawn("node", role, "--port", ours, "--config", "paper.toml", "--app", "app.py")
    kind, *options = command.split()
    arguments = [sys.executable, paper_devices.__file__, kind, theirs, "-v", *options]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as device:
        try:
            assert read_until(node.stdout, "got")[-1] == "got 5a0102\n"
            assert read_until(device.stdout, "rx")[-1] == "rx 6869\n"
        finally:
            device.kill()
