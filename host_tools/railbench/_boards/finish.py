"""The last step of a flash, run by the board. Its main.py runs it again after a power cut."""

import os

# A host gives one that feeds the watchdog and answers: on FAT, each rename erases a sector.
after_each = globals().get("after_each", int)


def finish(staging: str, moves: list[tuple[str, str]], removals: list[str]) -> None:
    for name, target in moves:
        if name in os.listdir(staging):
            os.rename(staging + "/" + name, target)
            after_each()
    for path in removals:
        folder, name = path.rsplit("/", 1)
        if name in os.listdir(folder):
            os.remove(path)
            after_each()
    os.remove(staging + "/finish")
    os.rmdir(staging)
