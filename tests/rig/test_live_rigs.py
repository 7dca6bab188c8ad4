"""Rigs in real time: PC nodes, and real MicroPython as boards, on `railbench wire`."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

import railbench
from railbench import InputError, Rig
from tests.live import read_until
from tests.promises.test_first_release import flash_with_the_first_release
from tests.unix_board.board import UnixBoard
from tests.unix_board.wire import despite_stalls, running_wire

EXAMPLES = Path(railbench.__file__).with_name("examples")
ROLES = ("atp1", "mmi1", "mmi2")
ONLY_OUR_PLUGIN = os.environ | {  # the others take seconds to load
    "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    "PYTEST_PLUGINS": "railbench._cli.pytest_plugin",
}
APPLICATION = """
from wording import shout

def setup(bus):
    bus.on_data = lambda data, size: print(shout(bytes(data[:size])))
"""
WORDING = "def shout(data):\n    return data.decode().upper()\n"
HOLDS_THE_ATP_MUTE = """
import sys, railbench
rig = railbench.Rig("rig.toml")
rig.atp1.spoil("mute")
rig.wait(0.5)
print("muted", flush=True)
sys.stdin.read()
"""


def run(folder, *arguments):
    command = [sys.executable, "-m", *map(str, arguments)]
    options = {"cwd": folder, "env": ONLY_OUR_PLUGIN, "capture_output": True, "text": True}
    return subprocess.run(command, **options, timeout=300)


def pass_the_example(folder, *options):
    """Returns pytest's output. A later attempt runs only the tests that have yet to pass."""
    shutil.copy(EXAMPLES / "tests/test_cab.py", folder)

    def attempt():
        done = run(folder, "pytest", "test_cab.py", "--last-failed", "--basetemp=tmp", *options)
        assert done.returncode == 0, done.stdout + done.stderr
        assert "skipped" not in done.stdout
        return done.stdout

    return despite_stalls(attempt)


def write_application(folder):
    (folder / "display.py").write_text(APPLICATION)
    (folder / "wording.py").write_text(WORDING)


def board_at(port, role="atp1", **keys):
    return {role: {"player": "board", "port": port}, "timeout": 30, **keys}


def test_the_example_passes_in_the_simulator(tmp_path):
    output = pass_the_example(tmp_path)
    assert "railbench: sim:// is a simulation in virtual time" in output
    assert "3 passed" in output


def test_the_example_passes_on_pc_nodes(tmp_path):
    shutil.copy(EXAMPLES / "rigs/wire.toml", tmp_path)
    with running_wire(tmp_path / "bus", 5):
        output = pass_the_example(tmp_path, "--railbench-rig", "wire.toml")
    assert "wire.toml is a rig of atp1 (pc), atp2 (pc), mmi1 (pc), mmi2 (pc), tap (pc)" in output


def test_pc_nodes_keep_the_cycle_while_the_test_is_busy_and_need_no_tap(tmp_path):
    write_application(tmp_path)
    cast = {
        "atp1": {"player": "pc", "port": str(tmp_path / "bus/1")},
        "mmi1": {"player": "pc", "port": str(tmp_path / "bus/2"), "app": f"{tmp_path}/display.py"},
    }

    def scenario():
        with Rig(cast) as rig:
            rig.wait_for_link(within=20)
            rig.atp1.send(b"hello")
            subprocess.run(["sleep", "1"], check=True)
            back = rig.now()
            assert rig.mmi1.expect("data", data=b"hello", within=0).time < back
            rig.mmi1.expect("print", text="HELLO")
            assert rig.expect("DT", src="atp1", payload=b"\0hello").time < back
            assert rig.expect("DT", src="mmi1").time < back

    with running_wire(tmp_path / "bus", 2):
        despite_stalls(scenario)


def test_an_application_that_crashes_on_the_pc_fails_the_wait(tmp_path):
    (app := tmp_path / "app.py").write_text(
        "def setup(bus):\n    bus.on_state = lambda *_: 1 / 0\n"
    )
    cast = {"atp1": {"player": "pc", "port": "loop://", "app": str(app)}}
    with pytest.raises(InputError, match=r"atp1: .*app\.py.*ZeroDivision"), Rig(cast) as rig:
        rig.wait(20)


def test_a_board_with_the_first_release_is_said_to_have_no_control_channel(railbench, tmp_path):
    with UnixBoard(tmp_path / "board") as board:
        flash_with_the_first_release(board, "mmi1")
        with pytest.raises(InputError, match=r"mmi1: .*no control channel; `railbench flash`"):
            Rig(board_at(board.port, "mmi1"))
        Path("rig.toml").write_text(f'mmi1 = {{ player = "board", port = "{board.port}" }}')
        code, output, errors = railbench("status", "rig.toml", "--timeout", 30)
    assert code == 2
    assert "no control channel; run `railbench flash rig.toml`" in " ".join(
        (output + errors).split()
    )


@pytest.fixture(scope="module")
def ports():
    return {}


@pytest.fixture(scope="module")
def bench(tmp_path_factory, ports):
    """A folder with a rig file, whose boards are flashed and running."""
    folder = tmp_path_factory.mktemp("bench")
    write_application(folder)
    with running_wire(folder / "bus", 4), ExitStack() as stack:
        text = "timeout = 30\n"
        for number, role in enumerate(ROLES, 1):
            board = stack.enter_context(UnixBoard(folder / role, f"{folder}/bus/{number}"))
            ports[role] = board.port
            text += f'[{role}]\nplayer = "board"\nport = "{board.port}"\n'
            text += 'app = "display.py"\n' * (role == "mmi1")
        (folder / "rig.toml").write_text(text)
        done = run(folder, "railbench", "flash", "rig.toml", "--timeout", 60)
        assert done.returncode == 0, done.stdout + done.stderr
        yield folder


def test_status_shows_every_board(bench, ports):
    done = run(bench, "railbench", "status", "rig.toml", "--timeout", 30)
    assert done.returncode == 0, done.stdout + done.stderr
    rows = [line.lower().split()[:3] for line in done.stdout.splitlines()]
    for role, port in ports.items():
        assert [role, "board", port] in rows


def test_the_example_passes_on_boards(bench):
    output = pass_the_example(bench, "--railbench-rig", "rig.toml")
    assert "rig.toml is a rig of atp1 (board), mmi1 (board), mmi2 (board)" in output


def test_an_application_of_two_files_runs_on_its_board(bench):
    def scenario():
        with Rig(bench / "rig.toml") as rig:
            rig.mmi2.stop()
            rig.wait_for_link(within=20)
            rig.atp1.send(b"hello")
            heard = rig.mmi1.expect("data", data=b"hello", within=3)
            rig.mmi1.expect("print", text="HELLO")
            sent = rig.expect("DT", src="atp1", payload=b"\0hello")
            assert heard.time == pytest.approx(sent.time, abs=0.1)

    despite_stalls(scenario)
    assert not list((bench / "mmi2").rglob("wording.*"))


def test_a_board_whose_pc_is_killed_drops_its_faults_and_carries_on(bench):
    command = [sys.executable, "-c", HOLDS_THE_ATP_MUTE]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    listener = {"tap": {"player": "pc", "port": f"{bench}/bus/4"}, "atp1": {"player": "dut"}}

    def scenario():
        with subprocess.Popen(command, cwd=bench, **pipes) as pc:
            read_until(pc.stdout, "muted")
            with Rig(listener, capture=bench / "line.pcapng") as rig:
                with pytest.raises(AssertionError, match="in vain"):
                    rig.expect("CR", within=4)  # longer than a board waits for its PC
                pc.kill()
                assert rig.expect("BP", within=30).fields["src"] == "atp1"

    despite_stalls(scenario)


def test_a_board_flashed_for_another_role_is_refused(bench, ports, railbench):
    cause = f"{ports['mmi2']} was flashed as mmi2; run `railbench flash other.toml`"
    Path("other.toml").write_text(f'atp2 = {{ player = "board", port = "{ports["mmi2"]}" }}')
    with pytest.raises(InputError, match=f"atp2: {cause}"):
        Rig("other.toml")
    code, output, errors = railbench("status", "other.toml")
    assert code == 2
    assert cause in " ".join((output + errors).split())


def test_a_board_flashed_with_other_settings_is_refused(bench, ports, tmp_path):
    with pytest.raises(InputError, match="other settings, such as baud; run `railbench flash"):
        Rig(board_at(ports["atp1"], bus={"baud": 115200}))
    (tmp_path / "profile.toml").write_text("[frame]\nstx = 0x7E\n")
    with pytest.raises(InputError, match="other settings, such as the profile"):
        Rig(board_at(ports["atp1"]), profile=tmp_path / "profile.toml")


def test_a_board_that_is_pulled_out_fails_the_wait_and_all_after(bench, tmp_path):
    shutil.copytree(bench / "atp1", tmp_path / "board")
    with UnixBoard(tmp_path / "board") as board, Rig(board_at(board.port)) as rig:
        rig.expect("CR", within=30)
        board.unplug()
        for step in (lambda: rig.wait(30), rig.atp1.stop):
            with pytest.raises(InputError, match=r"atp1: .*(unplugged|lost).*check \w+ cable"):
                step()
