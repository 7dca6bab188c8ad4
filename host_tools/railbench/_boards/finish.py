"""The last step of a flash, run by the board. Its main.py runs it again after a power cut."""

import os


def finish(staging: str, moves: list[tuple[str, str]], removals: list[str]) -> None:
    for name, target in moves:
        if name in os.listdir(staging):
            os.rename(staging + "/" + name, target)
    for path in removals:
        folder, name = path.rsplit("/", 1)
        if name in os.listdir(folder):
            os.remove(path)
    os.remove(staging + "/finish")
    os.rmdir(staging)
