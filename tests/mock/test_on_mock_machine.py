"""Runs adapter_cases.py under MicroPython, on mock-machine and micropython-lib's unittest."""

import os
import subprocess
from pathlib import Path

import pytest

from railbench._files.shipped import ATPBUS

pytestmark = pytest.mark.mock
PACKAGES = {
    "unittest": "unittest",
    "logging": "logging",
    "mock_machine": "github:PlanetInnovation/micropython-mock-machine",
}
LIBRARY = Path(__file__).parents[2] / "build" / "mip"


def test_the_adapter(micropython):
    folders = [str(ATPBUS.parent), os.environ.get("MICROPYPATH"), str(LIBRARY), ".frozen"]
    environment = {**os.environ, "MICROPYPATH": os.pathsep.join(filter(None, folders))}

    def run(*arguments):
        command = [*micropython, *arguments]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    for module, package in PACKAGES.items():
        if run("-c", f"import {module}").returncode:
            run("-m", "mip", "install", "--target", LIBRARY, package)
        if run("-c", f"import {module}").returncode:
            pytest.skip(f"{module} is not on $MICROPYPATH, and mip could not install it")
    done = run(Path(__file__).with_name("adapter_cases.py"))
    assert done.stdout.split()[-1:] == ["OK"], done.stdout + done.stderr
