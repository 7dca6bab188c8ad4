"""sigrok's session files, `.sr`: a zip of samples, which PulseView saves too."""

import configparser
import re
import zipfile
import zlib
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import IO

from railbench._capture.formats.analysers.times import parse_rate
from railbench._capture.formats.analysers.uart import BEFORE
from railbench._capture.formats.analysers.waveform import Blocks, Edges, Waveform, decode
from railbench._capture.records import SECOND, Capture, Record
from railbench._files import InputError

_SAMPLES_IN_BLOCK = 1 << 18
_BITS = [bytes(value >> bit & 1 for value in range(256)) for bit in range(8)]
_BAD_ZIP = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError)


def is_session(start: bytes) -> bool:
    first_name = start[30 : 30 + int.from_bytes(start[26:28], "little")]
    is_ours = re.fullmatch(rb"version|metadata|logic-1(-\d+)?", first_name)
    return start.startswith(b"PK\3\4") and bool(is_ours)


def read_session(file: IO[bytes], capture: Capture) -> Iterator[Record]:
    metadata = configparser.ConfigParser(interpolation=None, strict=False)
    try:
        archive = zipfile.ZipFile(file)
        with archive.open("metadata") as member:
            metadata.read_string(member.read(1 << 20).decode(errors="replace"))
        device = metadata["device 1"]
        width = int(device.get("unitsize", "1"))
    except (*_BAD_ZIP, KeyError, configparser.Error):
        cause = "a sigrok session that is cut short or damaged; save it again"
        raise InputError(f"{capture.path}: {cause}") from None
    probes = {
        int(found[1]) - 1: name
        for key, name in device.items()
        if (found := re.fullmatch(r"probe(\d{1,3})", key)) and 0 < int(found[1]) <= 8 * width
    }
    part = re.compile(re.escape(device.get("capturefile", "logic-1")) + r"(-\d+)?")
    parts = sorted(filter(part.fullmatch, archive.namelist()), key=lambda name: (len(name), name))
    if not probes or not parts or width > 64:
        raise InputError(f"{capture.path}: no logic channel; convert an analog one in PulseView")
    rate = capture.hints.sample_rate or parse_rate(device.get("samplerate", ""))
    if not rate:
        raise InputError(f"{capture.path}: it has no sample rate; give --sample-rate")

    def samples() -> Iterator[bytes]:
        for name in parts:
            try:
                with archive.open(name) as member:
                    yield from iter(partial(member.read, width * _SAMPLES_IN_BLOCK), b"")
            except _BAD_ZIP:
                capture.damage = f"{name}: these samples are damaged"
                return

    def blocks(wanted: set[int]) -> Blocks:
        return _blocks(samples(), width, list(probes), wanted)

    tick_ns = SECOND / Fraction(rate)
    return decode(Waveform(list(probes.values()), tick_ns, blocks, float(tick_ns)), capture)


def _blocks(samples: Iterator[bytes], width: int, bits: list[int], wanted: set[int]) -> Blocks:
    levels = dict.fromkeys(wanted, 1)
    now, rest = 0, b""
    for data in samples:
        data = rest + data
        count = len(data) // width
        data, rest = data[: count * width], data[count * width :]
        block: Edges = {}
        for number in wanted:
            byte, bit = divmod(bits[number], 8)
            # Both calls run in C, so the cost in Python is by the edge and not by the sample.
            find = data[byte::width].translate(_BITS[bit]).find
            edges = block[number] = []
            level, at = levels[number], 0
            while (at := find(1 - level, at)) >= 0:
                edges.append(now + at or BEFORE)
                level = 1 - level
            levels[number] = level
        now += count
        yield now, block
