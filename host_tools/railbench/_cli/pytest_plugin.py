"""railbench's options and fixtures in pytest. Every run loads this, so it imports nothing yet."""

from collections.abc import Generator, Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from railbench._rig import BusRig, Rig

_RIGS = pytest.StashKey[list["Rig"]]()
_IS_SIMULATED = ("simulation", "true")  # a property in JUnit XML
_SIMULATED = {"--railbench-rig": "sim://", "--railbench-krs-rig": "sim://krs"}


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("railbench")
    for option, default in _SIMULATED.items():
        group.addoption(option, metavar="FILE", help=f"a rig file; by default {default}")
    group.addoption("--railbench-port", help="the serial port or URL of the device under test")
    group.addoption(
        "--railbench-rts",
        choices=("high", "low", "always"),
        help="the level of RTS that enables that port's driver",
    )
    group.addoption("--railbench-config", type=Path, help="the rig's settings, in TOML")
    group.addoption("--railbench-profile", type=Path, help="a frame profile")


def pytest_report_header(config: pytest.Config) -> list[str]:
    given = [name for name in map(config.getoption, _SIMULATED) if name]
    return [f"railbench: {name} is {_nature_of(name)}" for name in given or ["sim://"]]


def pytest_terminal_summary(terminalreporter: pytest.TerminalReporter) -> None:
    """With -q there is no header."""
    reports = chain(*(terminalreporter.stats.get(outcome, []) for outcome in ("passed", "failed")))
    if count := sum(_IS_SIMULATED in report.user_properties for report in reports):
        terminalreporter.write_line(f"railbench: tests that ran on a simulation: {count}")


def _nature_of(name: str) -> str:
    if name not in _SIMULATED.values():
        from railbench._files import InputError
        from railbench._rig import read_rig

        try:
            rig = read_rig(name)
        except InputError as error:
            raise pytest.UsageError(str(error)) from None
        if not rig.is_simulated:
            return "a rig of " + ", ".join(f"{p.role} ({p.player})" for p in rig.parts.values())
    return "a simulation in virtual time; it tests no hardware"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item,
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    """A plain `assert` that fails shows the last frames too."""
    report = yield
    if report.when == "call" and report.failed:
        for rig in item.stash.get(_RIGS, []):
            if (situation := rig._situation()).splitlines()[-1] not in report.longreprtext:
                report.sections.append(("The rig", situation))
    return report


@pytest.fixture
def rig(bus_capture: Path, request: pytest.FixtureRequest) -> Iterator["Rig"]:
    """The rig of --railbench-rig, or else a simulated bus. Its nodes have just started."""
    config, profile = map(request.config.getoption, ("--railbench-config", "--railbench-profile"))
    yield from _open(
        request, "--railbench-rig", capture=bus_capture, config=config, profile=profile
    )


@pytest.fixture
def krs_rig(tmp_path: Path, request: pytest.FixtureRequest) -> Iterator["Rig"]:
    """The rig of --railbench-krs-rig, or else both ends of a simulated KRS link."""
    request.node.user_properties.append(("krs_capture", str(path := tmp_path / "krs.pcapng")))
    yield from _open(request, "--railbench-krs-rig", capture=path)


def _open(request: pytest.FixtureRequest, option: str, **files: Any) -> Iterator["Rig"]:
    from railbench._files import InputError
    from railbench._rig import Rig

    name = request.config.getoption(option) or _SIMULATED[option]
    if request.config.getoption("--railbench-port") and not request.config.getoption(option):
        cause = f"--railbench-port is for bus_rig; give {option} FILE, or {option} {name}"
        pytest.fail(cause, pytrace=False)
    source = name if "://" in name else request.config.invocation_params.dir / name
    try:
        opened = Rig(source, **files)
    except InputError as error:
        raise pytest.fail.Exception(str(error), pytrace=False) from None
    with opened:
        request.node.user_properties.extend([_IS_SIMULATED] * opened.is_simulated)
        request.node.stash.setdefault(_RIGS, []).append(opened)
        yield opened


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
    rts = pytestconfig.getoption("--railbench-rts")
    with open_framed_line(port, link, USB_RESOLUTION_NS, bus_capture, rts=rts) as line:
        yield BusRig(link, line)
