"""`conform` through a simulated board, against devices written from the paper alone."""

import json
import re
from pathlib import Path

import pytest

from railbench._files import EXAMPLES
from tests import paper_devices

MODEL = """
import sys
sys.path.append({root!r})
from tests import paper_devices

def setup(port):
    options = paper_devices.parse({command!r}.split())
    steps = paper_devices.ROLES[options.role](options, port.now, port.write).run()
    alarms = [0]

    def step(data, alarm=None):
        if alarm in (None, alarms[0]):
            sleep(steps.send(data))

    def sleep(until):
        alarms[0] += 1
        port.after(max(1e-9, until - port.now()), lambda alarm=alarms[0]: step(b"", alarm))

    port.on_bytes = step
    sleep(next(steps))
"""


@pytest.fixture
def conform(railbench):
    def run(role, variant, *options):
        root = str(Path(paper_devices.__file__).parents[1])
        command = f"{role[:3]} port {variant}"
        Path("model.py").write_text(MODEL.format(root=root, command=command))
        Path("rig.toml").write_text(
            f"{role} = {{player = 'dut', model = 'model.py'}}\natp2 = {{player = 'sim'}}"
        )
        code, out, _ = railbench("conform", "--rig", "rig.toml", *options)
        return code, out

    return run


@pytest.mark.parametrize("device", ["mmi1", "mmi2", "atp", "atp2", "eis"])
def test_our_own_firmware_passes_and_leaves_a_clean_capture(device, railbench):
    code, out, errors = railbench("conform", "--dut", device, "--port", "sim://", "-o", "c.pcapng")
    assert (code, errors) == (0, "This is a simulation: no hardware is tested.\n")
    assert f"0 failed, {int(device == 'eis')} not judged" in out
    assert json.loads(railbench("verify", "c.pcapng", "--json")[1])["violations"] == []


@pytest.mark.parametrize(("delay", "verdict"), [(99.95, "fail"), (100, "pass"), (99.99, "pass")])
def test_an_mmi_that_is_50_us_early_fails(delay, verdict, conform):
    code, out = conform("mmi1", f"--delay {delay}", "--only", "waits-for-its-slot")
    assert (code, out.split()[0]) == (verdict == "fail", verdict)
    assert float(re.search(r"end: ([\d.]+) ms", out)[1]) == pytest.approx(delay, abs=0.003)


@pytest.mark.parametrize(("period", "verdict"), [(200.9, "pass"), (201.1, "fail")])
def test_a_period_is_judged_to_a_tenth_of_a_millisecond(period, verdict, conform):
    out = conform("atp1", f"--period {period} --first 5", "--only", "keeps-the-cycle")[1]
    assert out.split()[0] == verdict


def test_the_search_finds_the_devices_own_time_out(conform):
    """It keeps a link for 300 ms from BP's end, and looks when the next has ended."""
    out = conform("mmi1", "", "--only", "accepts-a-late-bp")[1]
    assert float(re.search(r"BP may be ([\d.]+) ms late", out)[1]) == pytest.approx(100, abs=0.02)


def test_the_search_says_when_it_found_no_limit(conform):
    out = conform("mmi1", "-o nodrop", "--only", "accepts-a-late-bp")[1]
    assert "BP may be 400 ms late, the most that was tried" in out


def test_the_baud_margin_is_that_of_the_simulated_uart(conform):
    out = conform("mmi1", "", "--only", "accepts-cr-off-the-baud-rate")[1]
    low, high = map(float, re.findall(r"([-+][\d.]+)%", out))
    assert (low, high) == pytest.approx((100 * (19 / 20 - 1), 100 * (19 / 18 - 1)), abs=0.11)


def test_an_atps_window_for_cc_is_measured_from_the_cr_that_the_board_hears(conform):
    out = conform("atp1", "--first 5", "--only", "accepts-cc-early-and-late")[1]
    soonest, latest = map(float, re.findall(r"([\d.]+) ms", out))
    assert (out.split()[0], soonest < 2, 95 < latest < 95.4) == ("pass", True, True)


def test_margins_are_not_offered_through_an_adapter(refused):
    message = refused(
        "conform", "--dut", "mmi1", "--port", "loop://", "--only", "accepts-a-late-bp"
    )
    assert "needs a board's timing" in message


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--dut mmi1", "give either --port or --rig"),
        ("--port sim://", "give --dut"),
        ("--dut eis --port loop:// --board", "a board plays only the bus"),
        ("--dut mmi1 --port sim://krs", "is a KRS rig"),
        (f"--dut atp --rig {EXAMPLES}/rigs/model.toml", "the device under test is mmi1"),
    ],
)
def test_a_way_to_the_line_that_cannot_work_is_refused(arguments, message, refused):
    assert message in refused("conform", *arguments.split())
