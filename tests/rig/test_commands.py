"""`wire`, `node`, `conform` and the fixtures, as processes in real time."""

import json
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from railbench._capture.ports import LineSettings, SerialLine
from tests import paper_devices
from tests.live import read_until
from tests.scenarios import SECOND
from tests.unix_board.board import UnixBoard

OWN_TEST = """
def test_it_answers(bus_rig):
    for _ in range(20):
        bus_rig.send("CR", "atp1", "mmi1")
        if cc := bus_rig.expect("CC", within=0.5):
            break
    assert (cc.src, cc.dst) == ("mmi1", "atp1")
"""
PASSED = "properties/property[@value='pass']"


@pytest.fixture
def wire(spawn):
    def start(count, *options):
        process = spawn("wire", "--ports", count, *options)
        return [
            process.stdout.readline().strip() for _ in range(1 if "--tcp" in options else count)
        ]

    return start


def test_two_nodes_link_over_sockets_and_a_sniffer_sees_it(wire, spawn):
    (port,) = wire(2, "--tcp", 0)
    assert port.startswith("socket://127.0.0.1:")
    sniffer = spawn("sniff", port)
    atp, mmi = (spawn("node", role, "--port", port) for role in ("atp1", "mmi1"))
    read_until(mmi.stdout, "mmi1 linked to atp1")
    read_until(sniffer.stdout, "km/h")
    atp.send_signal(signal.SIGINT)
    assert "sent" in atp.communicate()[0]
    assert atp.returncode == 0


def test_the_wire_takes_line_time_and_garbles_a_collision(wire, tmp_path):
    ports = wire(3, "--baud", 1200, "--links", tmp_path / "bus")
    assert ports[0] == str(tmp_path / "bus" / "1")
    a, b, c = (SerialLine(port, LineSettings(1200)) for port in ports)
    with a, b, c:
        start, heard = a.now(), b""
        a.write(bytes(120))
        b.write(bytes(60))
        while len(heard) < 120 and (data := c.read(c.now() + 20 * SECOND)):
            heard += data
        assert c.now() - start > 0.9 * SECOND
    assert heard.count(0) < 120 <= len(heard)


@pytest.mark.parametrize("role", ["mmi1", "atp1"])
def test_the_firmware_under_micropython_conforms(role, wire, railbench, tmp_path):
    device, ours = wire(2, "--baud", 230400)
    # The stand-in's timers are only as punctual as this computer, so the guard is wide.
    Path("rig.toml").write_text("[bus]\nbaud = 230400\nguard_ms = 10\n[board]\nhard_irq = false")
    settings = ("--config", "rig.toml")
    railbench("bundle", "--board", "pico", "--role", role, "--source", "-o", "board", *settings)
    command = ("conform", "--dut", role, "--port", ours, "--junit", "out.xml", *settings)
    passed, failed = set(), []
    with UnixBoard(tmp_path / "board", device) as board:
        assert railbench("status", "--port", board.port, "--timeout", 30)[0] == 0
        for _ in range(5):  # the device shares this computer's stalls
            code, out, _ = railbench(*command, *(f"--only={name}" for name in failed))
            cases = list(ElementTree.parse("out.xml").iter("testcase"))
            passed |= {case.get("name") for case in cases if case.find(PASSED) is not None}
            failed = [case.get("name") for case in cases if case.find("failure") is not None]
            assert code == bool(failed)
            if not failed:
                break
    assert not failed, out
    assert len(passed) >= 5
    evidence = railbench("decode", "out.pcapng", "--json")[1].splitlines()
    assert role in {json.loads(line).get("src") for line in evidence}


@pytest.mark.parametrize(
    ("device", "case", "verdict"),
    [
        ("atp", "keeps-the-cycle", "pass"),
        ("mmi --delay 85", "waits-for-its-slot", "fail"),
    ],
)
def test_a_paper_device_is_timed_in_real_time(device, case, verdict, wire, railbench):
    theirs, ours = wire(2, "--echo")
    role, *options = device.split()
    command = ("--dut", role.replace("mmi", "mmi1"), "--port", ours, "--rules", "paper")
    with subprocess.Popen([sys.executable, paper_devices.__file__, role, theirs, *options]) as dut:
        try:
            # The device takes a moment to start, and shares this computer's stalls.
            outs = (railbench("conform", *command, "--only", case)[1] for _ in range(5))
            assert any(out.startswith(verdict) and "expected" in out for out in outs)
        finally:
            dut.kill()


def test_no_device_fails(wire, railbench):
    code, out, _ = railbench(
        "conform", "--dut", "mmi2", "--port", wire(2)[0], "--only", "answers-cr"
    )
    assert "is it on, wired" in out
    assert code == 1 or "stalled" in out


def test_a_stopped_run_still_leaves_its_results(wire, spawn, tmp_path):
    process = spawn("conform", "--dut", "mmi1", "--port", wire(2)[0], "--junit", "r.xml")
    process.stdout.readline()
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    results = ElementTree.parse(tmp_path / "r.xml").getroot()
    assert 0 < len(results.findall(".//error")) == int(results.get("errors"))
    assert int(results.get("errors")) < len(results.findall(".//testcase"))


def test_results_with_nowhere_to_go_are_refused_first(refused):
    arguments = ("--dut", "atp", "--port", "none", "--junit", "no/r.xml", "-o", "a.pcapng")
    assert "its folder does not exist" in refused("conform", *arguments)


def test_a_second_wire_leaves_the_first_ones_links(wire, refused):
    first = Path(wire(2, "--links", "bus")[0])
    assert "another wire" in refused("wire", "--links", "bus", "--seconds", 1)
    assert first.is_char_device()


def test_an_applications_exception_names_its_line(refused):
    Path("a.py").write_text("def setup(bus):\n    1 / 0")
    message = refused("node", "atp1", "--port", "loop://", "--app", "a.py")
    assert "a.py: line 2: ZeroDivisionError" in message


def test_an_unknown_case(refused):
    assert "no such case" in refused("conform", "--dut", "atp", "--port", "loop://", "--only", "x")


def test_the_fixtures_drive_a_device_and_skip_without_one(wire, spawn, tmp_path):
    (tmp_path / "test_own.py").write_text(OWN_TEST)
    device, ours = wire(2)
    read_until(spawn("node", "mmi1", "--port", device).stdout, "asleep")
    for options, outcome in (([], "1 skipped"), ([f"--railbench-port={ours}"], "1 passed")):
        command = [sys.executable, "-m", "pytest", "-q", *options]
        assert (
            outcome in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
        )
