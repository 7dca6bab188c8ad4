"""Mistakes in a test, which must not pass for the device's behaviour."""

import subprocess
import sys
from pathlib import Path

import pytest

from railbench import InputError, Rig
from railbench._files import EXAMPLES


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda rig: rig.expect("DT", source="mmi1"), "a frame has no source"),
        (lambda rig: rig.mmi1.expect("state", state="LINKED"), "expected one of listening"),
        (lambda rig: rig.mmi1.spoil("drop", frame="BP"), "mmi1 never sends BP"),
        (lambda rig: rig.atp1.set_cab(speed=70000), "^speed: expected 0 to 65535"),
    ],
)
def test_what_could_never_happen_is_refused(mistake, message):
    with Rig() as rig, pytest.raises(InputError, match=message):
        mistake(rig)


def test_a_dead_eis_does_not_pass_for_one_that_refuses(tmp_path):
    with Rig("sim://krs", capture=tmp_path / "k.pcapng") as rig:
        rig.wait_for_link()
        rig.eis.stop()
        with pytest.raises(AssertionError, match="the EIS did not answer set 1A-1P"):
            rig.ldts.control("1A-1P", "set", within=30)


def test_a_models_crash_names_its_line(railbench):
    Path("m.py").write_text("def setup(port):\n    port.on_frame = lambda frame: 1 / 0")
    Path("rig.toml").write_text("mmi1 = {player = 'dut', model = 'm.py'}")
    code, _, errors = railbench("conform", "--rig", "rig.toml")
    assert (code, "m.py: line 2: ZeroDivisionError" in errors) == (2, True)


def test_a_port_without_a_rig_does_not_pass_on_the_simulator(tmp_path):
    def run(*options):
        test = EXAMPLES / "tests/test_cab.py"
        command = [sys.executable, "-B", "-m", "pytest", "-qpno:cacheprovider", test, *options]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    done = run("--railbench-port", "loop://")
    assert (done.returncode, "--railbench-port is for bus_rig" in done.stdout) == (1, True)
    assert "tests that ran on a simulation: 3" in run("--junitxml", "j.xml").stdout
    assert 'name="simulation"' in (tmp_path / "j.xml").read_text()


def test_cab_data_that_is_released_does_not_outlive_the_test(tmp_path):
    (tmp_path / "app.py").write_text(
        "def setup(bus):\n    bus.role == 'atp1' and bus.set_cab(7, 9)"
    )
    node = {"player": "sim", "app": str(tmp_path / "app.py")}
    with Rig({"atp1": node, "mmi1": node}) as rig:
        rig.atp1.set_cab(speed=120)
        rig.mmi1.expect("cab", speed=120, permitted_speed=9, within=2)
        rig.atp1.release()
        rig.mmi1.expect("cab", speed=7)
