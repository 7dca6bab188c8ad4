"""The install protocol, with the power cut before each write to the board's filesystem."""

import os
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path

import pytest

from railbench._boards.install import CorruptCopyError, board_script, install
from railbench._boards.receipt import with_receipt
from railbench._files.shipped import MAIN_PY

BOOT = MAIN_PY.read_text().partition("import atpbus")[0]


def firmware(version, *modules):
    names = ["config.json", *(f"lib/atpbus/{name}" for name in modules)]
    main = f"{BOOT}# {version}".encode()
    return with_receipt({"main.py": main, **{name: version.encode() * 700 for name in names}})


OLD = firmware("old", "a.py", "gone.mpy", "same.mpy")
NEW = firmware("new", "a.mpy", "same.mpy", "added.mpy")


class PowerCut(BaseException):
    pass


class Board:
    """Runs the board's side here, in the current folder."""

    def __init__(self):
        self.names = {}
        self.run(board_script("on_board.py"))

    def run(self, code):
        exec(code, self.names)

    def evaluate(self, expression):
        return eval(expression, self.names)


def flash(files, board=None):
    return install(board or Board(), files, lambda *_: None, lambda *_: None)


def contents():
    files = (path for path in Path().rglob("*") if path.is_file())
    return {str(path): path.read_bytes() for path in files if path.parts[0] != ".railbench"}


def cut_after(steps, monkeypatch, board):
    taken = count()

    def failing(function):
        def step(*arguments):
            if next(taken) >= steps:
                raise PowerCut
            return function(*arguments)

        return step

    for name in ("rename", "remove", "mkdir", "rmdir"):
        monkeypatch.setattr(os, name, failing(getattr(os, name)))
    board.names["append"] = failing(board.names["append"])


@pytest.fixture(autouse=True)
def _on_the_board(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_power_cut_at_any_step_leaves_the_old_or_the_new(monkeypatch):
    outcomes = []
    for steps in count():
        shutil.rmtree(".railbench", ignore_errors=True)
        flash(OLD)
        assert contents() == OLD
        finished = False
        with monkeypatch.context() as patch, suppress(PowerCut):
            board = Board()
            cut_after(steps, patch, board)
            finished = flash(NEW, board)
        with monkeypatch.context() as patch, suppress(PowerCut):  # and again while it boots
            cut_after(1, patch, Board())
            exec(BOOT, {})
        exec(BOOT, {})
        assert contents() in (OLD, NEW), steps
        outcomes.append(contents() == NEW)
        flash(NEW)
        assert contents() == NEW
        if finished:
            break
    assert outcomes.count(True) > 5
    assert outcomes.count(False) > 5


def test_a_corrupt_copy_never_goes_live():
    flash(OLD)
    board = Board()
    board.run("a2b_base64 = lambda text: b'noise'")
    with pytest.raises(CorruptCopyError):
        flash(NEW, board)
    exec(BOOT, {})
    assert contents() == OLD


def test_each_edit_of_the_users_is_kept():
    flash(OLD)
    for text in ("first", "second"):
        Path("config.json").write_text(text)
        flash(NEW)
    assert contents() == {**NEW, "config.json.bak": b"first", "config.json.bak1": b"second"}
