"""What the first release wrote, and what it offered, still works.

Commit 5c0c4d6 wrote or read each file in first_release/. They are never to be made again.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
import typer

from atpbus._config import Config
from railbench._cli.app import app
from tests.live import Adapter, read_until, wait_until
from tests.released import released_tree
from tests.scenarios import encode
from tests.unix_board.board import UnixBoard

STORED = Path(__file__).with_name("first_release")
COMMANDS = json.loads((STORED / "commands.json").read_text())


@pytest.fixture
def run(railbench, tmp_path):
    """Runs a command that must succeed, among copies of the stored files."""
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)

    def succeed(line):
        code, output, errors = railbench(*line.split())
        assert code == 0, output + errors
        return output

    return succeed


def holds(now, then):
    """Whether all that was there still is. A later release may add keys."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


def lines_of(text):
    return [json.loads(line) for line in text.splitlines()]


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_keeps_its_flags_and_demands_no_more(name):
    command, then = typer.main.get_command(app), COMMANDS[name]
    for word in name.split()[1:]:
        command = command.commands[word]
    options = [each for each in command.params if each.param_type_name == "option"]
    arguments = [each.required for each in command.params if each.param_type_name == "argument"]
    assert {flag for option in options for flag in option.opts} >= set(then["flags"])
    assert {option.opts[0] for option in options if option.required} <= set(then["required"])
    assert len(arguments) >= len(then["arguments"])
    assert sum(arguments) <= sum(then["arguments"])


def test_its_capture_decodes_and_verifies_as_it_did(run):
    then = lines_of(Path("capture.jsonl").read_text())
    assert len(then) > 50
    assert holds(lines_of(run("decode capture.pcapng --json")), then)
    verdict = json.loads(Path("verdict.json").read_text())
    assert holds(json.loads(run("verify capture.pcapng --json")), verdict)


def test_its_krs_profile_and_element_list_read_a_log_as_they_did(run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "UTC")
        time.tzset()
        now = run("decode krs.log --json --elements elements.csv --profile krs_profile.toml")
    time.tzset()
    assert holds(lines_of(now), lines_of(Path("krs.jsonl").read_text()))


@pytest.mark.parametrize("interpreter", ["", "--micropython"])
def test_its_scenario_runs_its_application_on_its_board_and_profile(run, interpreter):
    story = run(f"sim scenario.toml -o new.pcapng {interpreter}")
    for text in ("ATP2: linked mmi2 mmi2 245 12", "data b'hello'", "cab 80 100 500", "input 2 1"):
        assert text in story
    assert "result 2 True" in story
    assert run("decode new.pcapng --json --profile bus_profile.toml").count('"raw": "7e') > 50


def test_its_tables_still_agree_with_its_layout(run):
    then = json.loads(Path("table.json").read_text())
    assert holds(json.loads(run("interlock table layout.toml --json")), then)
    for table in ("table.csv", "table.xlsx"):
        assert "differences: none" in run(f"interlock check layout.toml {table}")


def test_its_settings_make_the_config_that_a_board_still_reads(run):
    then = json.loads(Path("config.json").read_text())
    config = Config(then)
    assert (config.role, config.bus.baud, config.bus.takeover) == ("atp2", 115200, 700_000)
    files = "--config settings.toml --profile bus_profile.toml --app application.py"
    run(f"bundle --board board.toml --role atp2 {files} -o bundle")
    assert holds(json.loads(Path("bundle/config.json").read_text()), then)


def test_its_network_and_its_script_open(run):
    assert "Room 4" in run("ssi check network.toml")
    run("eis --port loop:// --elements elements.csv --script script.toml --seconds 0.1")


def flash_with_the_first_release(board, role):
    tree = released_tree()
    path = os.pathsep.join(str(tree / folder) for folder in ("host_tools", "firmware"))
    command = [sys.executable, "-m", "railbench", "flash", "--board", "pico", "--role", role]
    environment = os.environ | {"PYTHONPATH": path}
    subprocess.run([*command, "--port", board.port], env=environment, check=True)


def test_a_board_that_runs_it_answers_status_and_is_upgraded(run, tmp_path):
    with UnixBoard(tmp_path / "board") as board:
        flash_with_the_first_release(board, "mmi2")
        status = f"status --port {board.port} --timeout 30"
        assert run(status).startswith("MMI2: asleep")
        assert "Kept your" not in run(f"flash --board pico --role atp1 --port {board.port}")
        assert json.loads(run(f"{status} --json"))["role"] == "atp1"
    run("bundle --board pico --role atp1 -o bundle")
    modules = [
        {path.stem for path in Path(root, "lib/atpbus").iterdir()} for root in ("board", "bundle")
    ]
    assert modules[0] == modules[1]
    assert b"trial_slots" in Path("board/lib/atpbus/_config.mpy").read_bytes()


def test_a_board_that_runs_it_serves_as_a_tap(spawn, tmp_path):
    line = Adapter(tmp_path / "line")
    with UnixBoard(tmp_path / "board", str(line.path)) as board:
        flash_with_the_first_release(board, "tap")
        sniff = spawn("sniff", board.port, "--tap", "--json")
        read_until(sniff.stderr, "Listening")
        line.write(encode("CR", "atp2", "mmi2", 7))
        frame = json.loads(read_until(sniff.stdout, '"ok": true')[-1])
        sniff.terminate()
        wait_until(lambda: sniff.poll() is not None)
    line.close()
    assert (frame["type"], frame["src"], frame["seq"]) == ("CR", "atp2", 7)
