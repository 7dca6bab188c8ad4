"""`flash` and `status`: real mpremote against real MicroPython, on a pseudo-terminal."""

import json
import os
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

from railbench._boards import flash as _flash
from railbench._boards import repl as _repl
from tests.unix_board.board import UnixBoard, raw_terminal

STUBBORN = """
import time
for _ in range(3):
    try:
        while True:
            time.sleep(0.01)
    except KeyboardInterrupt:
        pass
"""


@pytest.fixture
def board(tmp_path):
    with UnixBoard(tmp_path / "board") as board:
        yield board


@pytest.fixture
def flash(railbench):
    def run(board, role, *options):
        code, out, errors = railbench(
            "flash", "--board", "pico", "--role", role, "--port", board.port, *options
        )
        assert (code, errors) == (0, "")
        return out

    return run


@pytest.fixture
def status(railbench):
    def run(board):
        code, out, errors = railbench("status", "--port", board.port, "--json", "--timeout", 30)
        assert (code, errors) == (0, "")
        return json.loads(out)

    return run


def test_a_blank_board_joins_the_bus_and_takes_another_role_later(board, flash, status, railbench):
    assert "Compiling for" in flash(board, "mmi1")
    assert (status(board)["role"], status(board)["state"]) == ("mmi1", "asleep")
    assert (board.folder / "lib/atpbus/_viper.mpy").exists()

    assert "2 were new or changed" in flash(board, "atp2")
    assert status(board)["role"] == "atp2"
    boots = board.boots
    assert railbench("status", "--port", board.port, "--timeout", 30)[1].startswith("ATP2: ")
    assert board.boots == boots


def test_another_bytecode_version_gets_source(board, flash, status, monkeypatch):
    flash(board, "mmi1")
    real = _flash.architecture_for
    monkeypatch.setattr(_flash, "architecture_for", lambda mpy: real(mpy + 1))
    assert "it gets source" in flash(board, "mmi2")
    assert not list(board.folder.glob("lib/atpbus/*.mpy"))
    assert status(board)["role"] == "mmi2"


def test_a_slow_board_that_swallows_ctrl_c_keeps_its_owners_files(tmp_path, flash, status):
    board = UnixBoard(tmp_path / "board", boot_seconds=1)
    (board.folder / "main.py").write_text(STUBBORN)
    (board.folder / "notes.txt").write_text("mine")
    with board:
        assert "Kept your main.py as main.py.bak" in flash(board, "mmi1")
        assert status(board)["role"] == "mmi1"
    assert (board.folder / "main.py.bak").read_text() == STUBBORN
    assert (board.folder / "notes.txt").read_text() == "mine"


def test_a_reset_in_mid_copy_is_survived(board, flash, status):
    def reset_once(data):
        if (board.folder / ".railbench" / "5").exists():
            board.cut_power()
            board.tamper = bytes
        return data

    board.tamper = reset_once
    assert "The copy was cut short" in flash(board, "atp1", "--timeout", 3)
    assert status(board)["role"] == "atp1"


def test_an_old_micropython_is_refused(board, refused, monkeypatch):
    monkeypatch.setattr(_flash, "_OLDEST", (9, 0, 0))
    assert "is too old" in refused(
        "flash", "--board", "pico", "--role", "tap", "--port", board.port
    )
    assert not list(board.folder.iterdir())


def test_a_port_with_no_micropython(refused):
    ends = raw_terminal()
    port = os.ttyname(ends[1])
    options = ("--port", port, "--timeout", 0.5)
    assert "no MicroPython prompt" in refused("flash", "--board", "pico", "--role", "tap", *options)
    assert "no node answers" in refused("status", *options)
    for end in ends:
        os.close(end)


@pytest.mark.parametrize(
    ("vendors", "message"),
    [
        ([0x0403], "no board found"),
        ([0x2E8A, 0x303A], "give --port"),
        ([0x2E8A], "p0: no such port"),
    ],
)
def test_finding_the_port(vendors, message, refused, monkeypatch):
    ports = [SimpleNamespace(device=str(Path(f"p{n}")), vid=vid) for n, vid in enumerate(vendors)]
    monkeypatch.setattr(_repl, "list_ports", lambda: ports)
    assert message in refused("status", "--timeout", 0.3)


@pytest.mark.parametrize("is_named", [True, False])
def test_status_waits_for_usb_to_come_back(is_named, board, flash, railbench, monkeypatch):
    flash(board, "mmi1")
    cable = Path("cable")
    ports = [SimpleNamespace(device="cable", vid=0x2E8A)]
    monkeypatch.setattr(_repl, "list_ports", lambda: ports * cable.exists())
    threading.Timer(1, cable.symlink_to, [board.port]).start()
    code, out, _ = railbench("status", "--timeout", 30, *["--port", "cable"] * is_named)
    assert (code, out[:5]) == (0, "MMI1:")
