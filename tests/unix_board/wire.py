"""`railbench wire` as a process, and the patience that tests on it need."""

import subprocess
import sys
from contextlib import contextmanager

from tests.live import wait_until


@contextmanager
def running_wire(folder, ports, *options):
    """Its ports are folder/1, folder/2 and so on."""
    command = [sys.executable, "-m", "railbench", "wire", "--links", folder, "--ports", str(ports)]
    with subprocess.Popen([*command, *options], stdout=subprocess.DEVNULL) as wire:
        try:
            wait_until((folder / str(ports)).exists)
            yield
        finally:
            wire.kill()


def despite_stalls(scenario, attempts=4):
    """A computer that stalls costs the nodes their link, which is no fault of theirs."""
    for _ in range(attempts - 1):
        try:
            return scenario()
        except AssertionError as error:
            print("Trying again after:", error)
    return scenario()
