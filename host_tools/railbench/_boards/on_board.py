"""Sent to a board as text, and run there by MicroPython."""

import os
import sys
from binascii import a2b_base64, hexlify
from hashlib import sha256


def describe() -> tuple[object, ...]:
    # The stopped program may have changed folder.
    home = {"rp2": "/", "esp32": "/", "pyboard": "/flash"}.get(sys.platform)
    if home:
        os.chdir("/sd" if home == "/flash" and "/sd/lib" in sys.path else home)
    about = sys.implementation
    return (
        sys.platform,
        about.version[:3],
        getattr(about, "_machine", ""),
        getattr(about, "_mpy", 0),
    )


def storage() -> tuple[str, bool]:
    """The folder that the board boots from, and whether the PC has it as a drive."""
    usb_mode = __import__("pyb").usb_mode() if sys.platform == "pyboard" else None
    return os.getcwd(), "MSC" in (usb_mode or "")


def free_space() -> tuple[int, int]:
    """A block's size, and how many are free."""
    about = os.statvfs(os.getcwd())  # type: ignore[attr-defined, unused-ignore]
    return about[1], about[4]


def size_of(path: str) -> int:
    return os.stat(path)[6]


def names_in(folder: str) -> list[str]:
    try:
        return os.listdir(folder)
    except OSError:
        return []


def content(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read()
    except OSError:
        return b""


def digest(path: str) -> "str | None":
    total = sha256()
    try:
        with open(path, "rb") as file:
            while block := file.read(512):
                total.update(block)
    except OSError:
        return None
    return hexlify(total.digest()).decode()


def make_folder(folder: str) -> None:
    parent, _, name = folder.rpartition("/")
    if name not in names_in(parent or "."):
        os.mkdir(folder)


def append(path: str, encoded: bytes) -> None:
    with open(path, "ab") as file:
        file.write(a2b_base64(encoded))


def duplicate(path: str, copy: str) -> None:
    with open(path, "rb") as source, open(copy, "wb") as target:
        while block := source.read(512):
            target.write(block)
