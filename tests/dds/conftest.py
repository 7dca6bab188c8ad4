import os
from itertools import count

import pytest

from tests.krs.stations import ELEMENTS

_FIRST = 1 + int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 12 * 8
_TURNS = count()


@pytest.fixture
def domain():
    """Each worker has eight, which it uses in turn."""
    return _FIRST + next(_TURNS) % 8


@pytest.fixture
def start(spawn, domain):
    def run(command, *options):
        more = ("--elements", ELEMENTS) if command == "gateway" else ()
        return spawn(command, *options, *more, "--domain", domain, "--json")

    return run
