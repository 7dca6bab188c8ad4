"""The first release's firmware, taken from the project's history."""

import atexit
import subprocess
import sys
import tempfile
from functools import cache
from io import BytesIO
from pathlib import Path
from zipfile import ZipFile

import pytest

COMMIT = "5c0c4d6"
ROOT = Path(__file__).parents[1]


@cache
def released_tree():
    """A folder with that commit's files."""
    command = ["git", "-C", ROOT, "archive", "--format=zip", COMMIT]
    done = subprocess.run(command, capture_output=True)
    if done.returncode:
        pytest.skip(f"this checkout lacks commit {COMMIT}")
    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)
    ZipFile(BytesIO(done.stdout)).extractall(folder.name)
    return Path(folder.name)


@cache
def _importable_firmware():
    folder = released_tree() / "importable"
    folder.mkdir()
    (folder / "released_atpbus").symlink_to(released_tree() / "firmware/atpbus")
    sys.path.append(str(folder))
    return "released_atpbus"


def use_released_firmware(scenario, roles):
    for node in scenario.nodes:
        if node["config"]["role"] in roles:
            node["package"] = _importable_firmware()
            node["config"]["board"].pop("driver", None)
