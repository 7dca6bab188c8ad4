import pytest
from hypothesis import settings

from railbench._micropython import micropython_command
from railbench.cli._main import main

pytest.register_assert_rewrite("tests.rig")

OPT_IN = ("campaign", "emulated", "mock")  # each has a make target of its own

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
