import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest
from hypothesis import settings

from railbench._cli.app import main
from railbench._sim.micropython import micropython_command

pytest.register_assert_rewrite("tests.scenarios")

OPT_IN = ("campaign", "emulated", "installed", "mock")  # each has a make target of its own

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--opt-in", action="store_true", help="include the tests marked so")


def pytest_configure(config):
    for marker in OPT_IN:
        config.addinivalue_line("markers", f"{marker}: runs only with --opt-in")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--opt-in"):
        items[:] = [item for item in items if not any(map(item.get_closest_marker, OPT_IN))]


@pytest.fixture(scope="session")
def micropython():
    return micropython_command()


@pytest.fixture(scope="session")
def tshark():
    if not shutil.which("tshark"):
        pytest.skip("tshark is not installed")

    def fields(capture, *names, options=()):
        command = ["tshark", "-r", capture, *options, "-Tfields", *(f"-e{name}" for name in names)]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        assert "Lua" not in done.stderr
        return [line.split("\t") for line in done.stdout.splitlines()]

    return fields


@pytest.fixture
def page():
    """A page in headless Chromium. An error in its scripts fails the test."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1200, "height": 900})
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        browser.close()
    assert not errors


@pytest.fixture
def spawn(tmp_path):
    """Starts the command as a process of its own, which ends with the test."""
    with ExitStack() as stack:

        def start(*arguments, **options):
            command = [sys.executable, "-m", "railbench", *map(str, arguments)]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            process = subprocess.Popen(command, cwd=tmp_path, **(pipes | options))
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start


@pytest.fixture
def railbench(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder. Returns its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def refused(railbench):
    """Runs a command that must exit 2 with one line, and returns that line."""

    def run(*arguments):
        code, _, errors = railbench(*arguments)
        assert code == 2
        assert errors.count("\n") == 1
        return errors

    return run
