"""The control channel of one emulated Pico, judged at its pins."""

import re

import pytest

from tests.emulated.pico import NO_IMAGE, bundled
from tests.emulated.usb import Cable, run_on_pc
from tests.emulated.wire import Wire, image
from tests.scenarios import ADDRESSES, MS, TYPES, encode, line_bits

pytestmark = [pytest.mark.emulated, pytest.mark.skipif(not image(), reason=NO_IMAGE)]
RIG = """
timeout = 600  # real seconds, of which an emulated one takes many
[atp1]
player = "board"
port = "{}"
[mmi1]
player = "dut"
"""


class ScriptedMmi:
    """Shares nothing with our firmware, and keeps its times at the board's own pins."""

    def __init__(self, wire, board, wait_ns):
        self._wire = wire
        self._board = board
        self._replies = {TYPES["CR"]: ("CC", 5 * MS), TYPES["BP"]: ("DT", wait_ns)}
        self._seq = 0

    def step(self):
        while self._board.bursts:
            burst = self._board.bursts.pop(0)
            kind, destination = burst.data[3:5]
            if destination == ADDRESSES["mmi1"] and kind in self._replies:
                reply, wait_ns = self._replies[kind]
                frame = encode(reply, "mmi1", "atp1", self._seq)
                self._wire.play(burst.end + wait_ns, line_bits(frame))
                self._seq += 1


@pytest.fixture(scope="module")
def started():
    """One board for all, as it takes long to boot. Each test resets its control channel."""
    wire = Wire()
    board = wire.plug_in(bundled("atp1"))
    wire.run_until(board.has_started)
    return wire, board


@pytest.mark.parametrize(("early_us", "verdict"), [(50, "fail"), (0, "pass")])
def test_conform_through_a_board_tells_an_early_mmi_from_a_punctual_one(
    early_us, verdict, started, tmp_path
):
    wire, board = started
    board.bursts.clear()
    mmi = ScriptedMmi(wire, board, 100 * MS - 1000 * early_us)
    with Cable(board) as cable:
        rig = tmp_path / "rig.toml"
        rig.write_text(RIG.format(cable.port))
        arguments = "conform", "--rig", rig, "--dut", "mmi1", "--only", "waits-for-its-slot"
        code, output = run_on_pc(
            wire, [cable], "railbench", *arguments, "--strict", each_step=mmi.step
        )
    assert (code, output.split()[0]) == (verdict == "fail", verdict), output
    measured_ms = float(re.search(r"after BP's end: ([\d.]+) ms", output)[1])
    assert measured_ms == pytest.approx(100 - early_us / 1000, abs=0.004)


def test_detuning_changes_the_length_of_a_bit_until_it_is_undone(started):
    wire, board = started
    data = bytes(range(0x50, 0x60))

    def ppm_after(*command):
        board.ask(*command)
        board.ask("stop")
        board.bursts.clear()
        board.ask("play", data.hex(), int(wire.now / 1000))
        wire.run_until(lambda: board.bursts)
        (burst,) = board.bursts
        assert burst.data == data
        bit_ns = (burst.starts[-1] - burst.starts[0]) / (10 * (len(data) - 1))
        return (wire.bit_ns / bit_ns - 1) * 1e6

    commands = ("detune", 20_000), ("detune", 0), ("detune", -20_000), ("reset",)
    # The divider has steps of 38 ppm at this baud rate.
    assert [ppm_after(*each) for each in commands] == pytest.approx([20_000, 0, -20_000, 0], abs=80)
