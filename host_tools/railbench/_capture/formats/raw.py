"""Raw bytes, less what a terminal has written among them, and the signs that it changed them."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import IO

from railbench._capture.records import Capture, Record

_BANNER = rb"(?:=~){5,20}= PuTTY log [\d. :]{19} =(?:~=){5,20}\r?\n"
_CLOCK = rb"\[(?:[\w /.-]{1,24}[ T])?\d\d:\d\d:\d\d(?:\.\d{1,9})?(?: \d{4})?\] ?"
_SAID = rb"(?:tio v[\d.]{1,9}|Press ctrl-\w q to quit|Connected(?: to \S{1,60})?|Disconnected)\r?\n"
_STAMPS = (_CLOCK + b"(?:" + _SAID + b")?", rb"(?:\A|(?<=\n))1\d{9}(?:\.\d{1,6})?,")
_LONGEST_ADDITION = 256
_BLOCK, _HEAD = 4096, 1 << 16
_ACTED_ON = frozenset(b"\0\x0e\x0f\x1b")  # by a terminal, which then does not log them


def read_raw(file: IO[bytes], capture: Capture) -> Iterator[Record]:
    head = file.read(_HEAD)
    added = [_BANNER]
    if re.search(_BANNER, head):
        capture.tool = "PuTTY"
        capture.notes.append(f"{capture.path}: PuTTY's banner is left out")
    for stamp in _STAMPS:
        after_breaks = len(re.findall(rb"\n" + stamp, head))
        if re.match(b"(?:" + _BANNER + rb")?[\r\n]?" + stamp, head) or (
            after_breaks > 1 and 2 * after_breaks > head.count(b"\n")
        ):
            added.append(stamp)
            capture.notes.append(
                f"{capture.path}: the times among the bytes are left out, since a terminal "
                "writes them after each 0A and not at each frame"
            )
    additions = re.compile(b"|".join(added))
    capture.mangling = _mangling(additions.sub(b"", head))
    blocks = chain([head], iter(partial(file.read, _HEAD), b""))
    for data in _without(additions, blocks):
        for at in range(0, len(data), _BLOCK):
            yield Record(0, data[at : at + _BLOCK])


def _without(additions: re.Pattern[bytes], blocks: Iterator[bytes]) -> Iterator[bytes]:
    data, at = b"", 0
    for block in chain(blocks, [b""]):
        data += block
        sure = len(data) - _LONGEST_ADDITION if block else len(data)
        kept = []
        for found in additions.finditer(data, at):
            if found.start() >= sure:
                break
            kept.append(data[at : found.start()])
            at = found.end()
        yield b"".join((*kept, data[at : max(at, sure)]))
        if (at := max(at, sure)) > 1:
            data, at = data[at - 1 :], 1  # a stamp is known by the byte before it


def _mangling(data: bytes) -> str:
    """Only a suspicion, since a sound stream may look the same."""
    present = set(data)
    is_binary = len(present & set(range(32))) > 5
    if data.count("\ufffd".encode()) > 2:
        return "an editor or a terminal has read it as UTF-8, and put EF BF BD in place of bytes"
    if is_binary and len(data) > 100 and not present & _ACTED_ON:
        return (
            "it has no 00, 0E, 0F or 1B, so a terminal such as minicom has dropped the bytes "
            "that it takes as controls"
        )
    if is_binary and len(data) > 100 and data.isascii():
        return "no byte is over 7F, so a terminal or a 7-bit port has cut off the top bit"
    if is_binary and data.count(b"\n") == data.count(b"\r\n") > 1:
        return "each 0A follows a 0D, so it was saved or copied as text, which adds them"
    return ""
