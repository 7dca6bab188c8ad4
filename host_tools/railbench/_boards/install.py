"""Replaces a board's firmware so that a power cut leaves the old or the new, never a mixture.

New files are staged and verified first. One rename then publishes a script that moves them into
place, and main.py runs that script before anything else for as long as it exists.
"""

from base64 import b64encode
from collections.abc import Callable, Iterable
from hashlib import sha256
from pathlib import Path, PurePosixPath
from typing import Any, Protocol

from railbench._boards.receipt import (
    PACKAGE,
    RECEIPT,
    backup_names,
    hiding_folders,
    read_receipt,
    stale_modules,
)
from railbench._files import InputError

_STAGING = ".railbench"  # main.py has this name too
_CHUNK = 1536
_FOLDER_BLOCKS = 14  # what three folders' entries may take


class Board(Protocol):
    """Runs code where `on_board` has been run, and where `feed()` feeds the watchdog."""

    def run(self, code: str) -> object: ...

    def evaluate(self, expression: str) -> Any: ...


class CorruptCopyError(Exception):
    pass


class NoRoomError(Exception):
    pass


def board_script(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def install(
    board: Board,
    files: dict[str, bytes],
    on_progress: Callable[[int, int], None],
    on_kept: Callable[[str, str], None],
    on_cramped: Callable[[], None] = lambda: None,
) -> int:
    """Returns how many files differed. One that the user wrote or edited is copied first."""
    _finish(board)
    _remove(board, [f"{_STAGING}/{name}" for name in board.evaluate(f"names_in('{_STAGING}')")])
    if "atpbus" in board.evaluate("names_in('.')"):
        raise InputError(f"the board has atpbus in its root, which hides {PACKAGE}; remove it")
    for folder in hiding_folders(path for path in files if not path.startswith(PACKAGE)):
        parent, _, name = folder.rpartition("/")
        if name in board.evaluate(f"names_in({parent or '.'!r})"):
            raise InputError(
                f"the board has a folder {folder}, which would hide {folder}.py; "
                f"remove it with `mpremote rm -r :{folder}`"
            )

    ours = read_receipt(board.evaluate(f"content({RECEIPT!r})"))
    present = [f"{PACKAGE}/{name}" for name in board.evaluate(f"names_in('{PACKAGE}')")]
    stale = stale_modules(present, files, ours)
    found = {path: board.evaluate(f"digest({path!r})") for path in (*files, *stale)}
    changed = [path for path in files if found[path] != sha256(files[path]).hexdigest()]

    # Until main.py is ours the old program runs, so it is the first to move.
    changed.sort(key=lambda path: path != "main.py")
    moves = [(str(number), path) for number, path in enumerate(changed)]
    script = board_script("finish.py") + f"finish({_STAGING!r}, {moves!r}, {stale!r})\n"
    staged = {name: files[path] for name, path in moves} | {"script": script.encode()}
    old = [path for path in (*changed, *stale) if found[path] and path != RECEIPT]
    edited = [path for path in old if found[path] != ours.get(path)]
    if in_the_way := _in_the_way(board, staged, old, edited):
        on_cramped()
        _remove(board, in_the_way)

    folders = {str(parent) for path in changed for parent in PurePosixPath(path).parents[:-1]}
    for folder in (*sorted({"lib", PACKAGE, *folders}), _STAGING):
        board.run(f"make_folder({folder!r})")
    _stage(board, staged, on_progress)
    for path in edited:
        on_kept(path, _keep(board, path, found[path]))
    board.run(f"os.rename('{_STAGING}/script', '{_STAGING}/finish')")
    _finish(board)
    return len(changed)


def _in_the_way(
    board: Board, staged: dict[str, bytes], old: list[str], edited: list[str]
) -> list[str]:
    """Our own old files, if the new ones fit only in their place."""
    block, free = board.evaluate("free_space()")
    sizes = {path: board.evaluate(f"size_of({path!r})") for path in old}

    def blocks(each: Iterable[int]) -> int:
        return sum(-(-size // block) for size in each)

    needed = blocks(map(len, staged.values())) + blocks(sizes[path] for path in edited)
    needed += _FOLDER_BLOCKS
    if needed <= free:
        return []
    replaceable = [path for path in old if path not in edited]
    free += blocks(sizes[path] for path in replaceable)
    if needed > free:
        raise NoRoomError(
            f"the firmware needs {needed * block // 1024} KB, and the board has room for "
            f"{free * block // 1024}; nothing was changed"
        )
    return replaceable


def _remove(board: Board, paths: list[str]) -> None:
    for path in paths:
        board.run(f"os.remove({path!r})")


def _finish(board: Board) -> None:
    after_each = "lambda: (feed(), print(end='.'))"
    board.run(f"exec(content('{_STAGING}/finish'), {{'after_each': {after_each}}})")


def _stage(board: Board, files: dict[str, bytes], on_progress: Callable[[int, int], None]) -> None:
    done, total = 0, sum(map(len, files.values()))
    for name, content in files.items():
        path = f"{_STAGING}/{name}"
        for at in range(0, len(content) or 1, _CHUNK):
            chunk = content[at : at + _CHUNK]
            board.run(f"append({path!r}, {b64encode(chunk)!r})")
            done += len(chunk)
            on_progress(done, total)
        if board.evaluate(f"digest({path!r})") != sha256(content).hexdigest():
            raise CorruptCopyError("a copy did not match its hash")


def _keep(board: Board, path: str, digest: str) -> str:
    names = backup_names(path)
    copy = next(name for name in names if board.evaluate(f"digest({name!r})") in (None, digest))
    board.run(f"duplicate({path!r}, '{_STAGING}/copy'); os.rename('{_STAGING}/copy', {copy!r})")
    return copy
