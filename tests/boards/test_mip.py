import json
import subprocess
import sys

import atpbus
from railbench._files.shipped import ATPBUS
from tests.unix_board.board import UnixBoard

PACKAGE_JSON = ATPBUS.parent / "package.json"


def test_the_versions_agree():
    assert json.loads(PACKAGE_JSON.read_text())["version"] == atpbus.__version__
    assert f'version="{atpbus.__version__}"' in (ATPBUS.parent / "manifest.py").read_text()


def test_mip_installs_every_module(tmp_path):
    with UnixBoard(tmp_path) as board:
        board.wait_for_prompt()
        command = ["connect", board.port, "resume", "mip", "--target", "lib", "install"]
        subprocess.run([sys.executable, "-m", "mpremote", *command, PACKAGE_JSON], check=True)
    installed = {path.name: path.read_bytes() for path in (tmp_path / "lib/atpbus").iterdir()}
    assert installed == {path.name: path.read_bytes() for path in ATPBUS.glob("*.py")}
