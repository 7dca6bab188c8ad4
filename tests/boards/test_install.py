"""The install protocol, with the power cut before each write to the board's filesystem."""

import os
import shutil
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest

from railbench._boards.bundle import make_bundle
from railbench._boards.install import CorruptCopyError, NoRoomError, board_script, install
from railbench._boards.receipt import RECEIPT, with_receipt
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
        self.names = {"feed": int}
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


class Pyboard(Board):
    """179 free blocks of FAT, where a rename or a removal takes two erases of half a second."""

    def __init__(self, monkeypatch):
        super().__init__()
        self.unfed = self.longest_unfed = self.most_used = 0
        self.names |= {"feed": self._feed, "free_space": lambda: (512, 179 - self._used())}
        for name in ("rename", "remove"):
            monkeypatch.setattr(os, name, self._slow(getattr(os, name)))

    def run(self, code):
        self._feed()
        super().run(code)
        self.most_used = max(getattr(self, "most_used", 0), self._used())

    def _feed(self):
        self.unfed = 0

    def _used(self):
        return sum(-(-path.stat().st_size // 512) for path in Path().rglob("*") if path.is_file())

    def _slow(self, function):
        def slow(*arguments):
            self.unfed += 1
            self.longest_unfed = max(self.longest_unfed, self.unfed)
            function(*arguments)

        return slow


def pyboard_files(architecture):
    return make_bundle("pyboard", "mmi1", None, None, None).files(architecture)


def test_a_pyboard_is_fed_between_files_and_upgraded_though_both_do_not_fit(monkeypatch, capsys):
    new = pyboard_files("armv7m")
    flash(with_receipt({name: text + b"#" for name, text in new.items() if name != RECEIPT}))
    board, warnings = Pyboard(monkeypatch), []
    capsys.readouterr()
    install(board, new, lambda *_: None, lambda *_: None, lambda: warnings.append(1))
    assert contents() == new
    assert capsys.readouterr().out == "." * len(new)
    assert board.longest_unfed <= 2
    assert board.most_used <= 179
    assert warnings


def test_what_cannot_fit_changes_nothing(monkeypatch):
    flash(OLD)
    with pytest.raises(NoRoomError, match=r"needs \d+ KB, and the board has room for 8\d"):
        flash(pyboard_files(None), Pyboard(monkeypatch))
    assert contents() == OLD
    assert not Path(".railbench").exists()


@pytest.mark.parametrize(("path", "home"), [([], "/flash"), (["/sd", "/sd/lib"], "/sd")])
def test_a_pyboard_is_flashed_where_it_boots_from(path, home, monkeypatch):
    board, folders = Board(), []
    about = SimpleNamespace(version=(1, 28, 0))
    board.names["sys"] = SimpleNamespace(platform="pyboard", path=path, implementation=about)
    board.names["os"] = SimpleNamespace(chdir=folders.append, getcwd=lambda: folders[-1])
    monkeypatch.setitem(sys.modules, "pyb", SimpleNamespace(usb_mode=lambda: "VCP+MSC"))
    board.run("describe()")
    assert board.evaluate("storage()") == (home, True)


def test_an_applications_packages_get_their_folders(monkeypatch):
    files = with_receipt({"main.py": b"", "vendor/codes/names.py": b"OWNER = 1"})
    install(Pyboard(monkeypatch), files, lambda *_: None, lambda *_: None, lambda: None)
    assert contents() == files
