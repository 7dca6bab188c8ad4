"""railbench's options and fixtures in pytest. Every run loads this, so it imports nothing yet."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from railbench._rig import BusRig


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("railbench")
    group.addoption("--railbench-port", help="the serial port or URL of the device under test")
    group.addoption("--railbench-config", type=Path, help="the rig's settings, in TOML")
    group.addoption("--railbench-profile", type=Path, help="a frame profile")


@pytest.fixture
def bus_capture(tmp_path: Path, request: pytest.FixtureRequest) -> Path:
    """Where this test's traffic is recorded. JUnit XML names it as a property."""
    path = tmp_path / "bus.pcapng"
    request.node.user_properties.append(("capture", str(path)))
    return path


@pytest.fixture
def bus_rig(bus_capture: Path, pytestconfig: pytest.Config) -> Iterator["BusRig"]:
    """Plays any node on the bus at --railbench-port. Without one, the test is skipped."""
    port = pytestconfig.getoption("--railbench-port")
    if not port:
        pytest.skip("no rig: give --railbench-port")
    from railbench._analysis import Choices
    from railbench._capture import USB_RESOLUTION_NS
    from railbench._link import open_framed_line
    from railbench._rig import BusRig

    config, profile = map(pytestconfig.getoption, ("--railbench-config", "--railbench-profile"))
    link = Choices(config=config, profile=profile).bus_link()
    with open_framed_line(port, link, USB_RESOLUTION_NS, bus_capture) as line:
        yield BusRig(link, line)
