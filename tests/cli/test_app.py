"""Help, completion and progress."""

import os
import re
import subprocess
import sys

import pytest
import typer

from railbench._cli.app import app
from tests.live import Adapter, wait_until


def test_help_lists_each_command_once_under_its_job(railbench):
    text = railbench("--help")[1]
    jobs = text[text.index("Read and judge traffic:") :]
    listed = re.findall(r"^  (\w+)  ", jobs, re.MULTILINE)
    assert sorted(listed) == sorted(typer.main.get_command(app).commands)
    assert re.search(r"^Boards:\n  flash ", jobs, re.MULTILINE)


@pytest.mark.parametrize(
    "code",
    ["from railbench._cli import main; main(['--help'])", "import railbench._cli.pytest_plugin"],
)
def test_help_and_the_pytest_plugin_import_no_heavy_library(code):
    code += "; import sys; print({'rich', 'msgspec', 'serial', 'jinja2'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("ver", ["verify"]), ("verify a --wa", ["--waive"]), ("decode a --link k", ["krs"])],
)
def test_bash_completes(typed, offered, spawn):
    words = {"COMP_WORDS": f"railbench {typed}", "COMP_CWORD": str(len(typed.split()))}
    process = spawn(env=os.environ | words | {"_RAILBENCH_COMPLETE": "complete_bash"})
    assert process.communicate()[0].split() == offered


def test_long_work_shows_progress_on_a_terminal_and_keeps_it_out_of_a_pipe(spawn, tmp_path):
    terminal, shown = Adapter(tmp_path / "terminal"), bytearray()
    with terminal.path.open("wb") as screen:
        environment = os.environ | {"TERM": "xterm"}
        process = spawn("sim", "--seconds", 1e6, stderr=screen, env=environment)
        wait_until(
            lambda: shown.extend(terminal.read(0.1)) or re.search(rb"Simulating.*\d%", shown)
        )
        process.kill()
    terminal.close()
    assert "%" not in process.stdout.read()
