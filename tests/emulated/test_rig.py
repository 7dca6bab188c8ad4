"""The shipped example of a rig's tests, on three emulated Picos."""

import shutil
from contextlib import ExitStack
from importlib.resources import files

import pytest

from tests.emulated.pico import NO_IMAGE, bundled
from tests.emulated.usb import Cable, run_on_pc
from tests.emulated.wire import Wire, image

pytestmark = [pytest.mark.emulated, pytest.mark.skipif(not image(), reason=NO_IMAGE)]


@pytest.mark.timeout(3600)
def test_the_shipped_example_passes_unchanged(tmp_path):
    wire = Wire()
    boards = {role: wire.plug_in(bundled(role)) for role in ("atp1", "mmi1", "mmi2")}
    wire.run_until(lambda: all(board.has_started() for board in boards.values()))
    shutil.copy(files("railbench") / "examples/tests/test_cab.py", tmp_path)
    with ExitStack() as stack:
        cables = {role: stack.enter_context(Cable(board)) for role, board in boards.items()}
        parts = (f"[{role}]\nplayer = 'board'\nport = '{c.port}'\n" for role, c in cables.items())
        (tmp_path / "rig.toml").write_text("timeout = 600\n" + "".join(parts))
        arguments = "pytest", "test_cab.py", "--railbench-rig", "rig.toml"
        code, output = run_on_pc(wire, cables.values(), *arguments, cwd=tmp_path)
    assert (code, "3 passed" in output) == (0, True), output
    for board in boards.values():
        assert (board.resets, board.undriven_chars) == (0, 0)
