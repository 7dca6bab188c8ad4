"""railbench as a user gets it: in a new environment with no extras, far from the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from railbench._files.shipped import example_files
from tests.unix_board.board import UnixBoard

pytestmark = pytest.mark.installed

ROOT = Path(__file__).parents[1]


def run(*command, code=0, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", folder)
    return folder / "bin"


@pytest.fixture(params=["wheel", "git"])
def installed(request, scripts, tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".venv", ".git", ".*_cache"))
    pip = (scripts / "python", "-m", "pip")
    if request.param == "wheel":
        run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
        (requirement,) = tmp_path.glob("*.whl")
    elif shutil.which("git"):
        git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.com")
        for step in (("init",), ("add", "."), ("commit", "--no-gpg-sign", "-m", "All")):
            run(*git, *step)
        requirement = f"git+{source.as_uri()}"
    else:
        pytest.skip("git is not installed")
    run(*pip, "uninstall", "--yes", "railbench")
    run(*pip, "install", "--constraint", ROOT / "constraints.txt", requirement)
    shutil.rmtree(source)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return lambda line, code=0: run(
        scripts / "railbench", *line.split(), code=code, cwd=tmp_path, env=environment
    )


def test_all_that_it_needs_ships_with_it(installed, scripts, tmp_path):
    assert installed("examples").split() == list(example_files())
    installed("examples ex")
    assert "no findings" in installed("sim ex/scenarios/demo.toml --report demo.html")
    installed("bundle --board esp32 --role atp1 -o bundle")
    assert (tmp_path / "bundle/main.py").read_bytes() == (ROOT / "firmware/main.py").read_bytes()
    with UnixBoard(tmp_path / "board") as board:
        installed(f"flash --board pico --role mmi1 --port {board.port}")
        assert installed(f"status --port {board.port} --timeout 30").startswith("MMI1")
    installed("interlock table passing -o table.html")
    installed("interlock table passing -o table.xlsx")
    installed("ssi check line --report line.html")
    installed("detect ex/logs/point.log")
    assert "APU P02" in installed("decode ex/tornad/apu.hex")
    assert "Proto" in installed("dissector --link krs")
    assert "module KRS_SG_0062" in installed("idl")
    assert list(scripts.parent.glob("lib/*/site-packages/railbench/py.typed"))
    assert "railbench[dds]" in installed("gateway ex/logs/point.log", code=2)
