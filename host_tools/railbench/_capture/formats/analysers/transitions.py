"""Saleae's raw digital CSV: a row of every channel's level at each change."""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import IO

from railbench._capture.formats.analysers.times import parse_time, shift_for
from railbench._capture.formats.analysers.uart import BEFORE
from railbench._capture.formats.analysers.waveform import Blocks, Edges, Waveform, decode
from railbench._capture.records import Capture, Record
from railbench._files import InputError

_START = re.compile(rb"(\xef\xbb\xbf)?Time ?\[s\],.*\n([-+.:\dTZe]+(, ?[01])+\r?\n){3}")
_ROWS_IN_BLOCK = 10_000


def is_transitions(start: bytes) -> bool:
    return bool(_START.match(start))


def read_transitions(file: IO[bytes], capture: Capture) -> Iterator[Record]:
    names = [name.strip(' "\r\n') for name in file.readline().decode(errors="replace").split(",")]
    del names[0]
    try:
        began = parse_time(file.readline().decode().partition(",")[0])
    except ValueError as error:
        raise InputError(f"{capture.path}: line 2: {error}") from None

    def blocks(wanted: set[int]) -> Blocks:
        file.seek(0)
        file.readline()
        levels, now = ["1"] * len(names), 0
        block: Edges = {}
        for number, line in enumerate(file, 2):
            stamp, *cells = "".join(line.decode(errors="replace").split()).split(",")
            if not stamp and not cells:
                continue
            try:
                if len(cells) != len(names) or set(cells) - {"0", "1"}:
                    raise ValueError(f"expected a time, and 0 or 1 for {len(names)} channels")
                if (time := parse_time(stamp) - began) < now:
                    raise ValueError("the time goes back")
            except ValueError as error:
                capture.damage = f"line {number}: {error}"
                break
            for channel in wanted:
                if cells[channel] != levels[channel]:
                    block.setdefault(channel, []).append(time or BEFORE)
            levels, now = cells, time
            if not number % _ROWS_IN_BLOCK:
                yield now, block
                block = {}
        yield now, block

    origin_ns = began + shift_for(began, capture)
    return decode(Waveform(names, Fraction(1), blocks, origin_ns=origin_ns), capture)
