import os
import subprocess
import sys
import time
from typing import NamedTuple


class Figure(NamedTuple):
    what: str
    measured: str
    target: str = ""
    met: bool | None = None
    peer: str = ""


class Unavailable(Exception):
    """This benchmark needs something that is not here."""


def timed_rounds(*functions, repeats):
    """They take turns, so that a slow spell of the machine hits them all."""
    return [[_seconds(function) for function in functions] for _ in range(repeats)]


def best_seconds(*functions, repeats=7):
    return [min(times) for times in zip(*timed_rounds(*functions, repeats=repeats), strict=True)]


def _seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def run_command(*arguments, expected=0):
    """The seconds and peak megabytes that a railbench command takes, from start to exit."""
    # A child's peak starts from its parent's size, so a small process stands between.
    launcher = (
        "import os, subprocess, sys;"
        "child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL);"
        "_, status, usage = os.wait4(child.pid, 0); print(status >> 8, usage.ru_maxrss)"
    )
    command = [sys.executable, "-m", "railbench", *map(os.fspath, arguments)]
    start = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-S", "-c", launcher, *command])
    code, peak = map(int, output.split())
    assert code == expected, f"{command} exited with {code}"
    return time.perf_counter() - start, peak / (1 << (20 if sys.platform == "darwin" else 10))
