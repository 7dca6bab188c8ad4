"""Value change dumps (IEEE 1364), from analysers and simulators."""

import re
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from itertools import takewhile
from typing import IO

from railbench._capture.formats.analysers.times import parse_rate
from railbench._capture.formats.analysers.uart import BEFORE
from railbench._capture.formats.analysers.waveform import Blocks, Edges, Waveform, decode
from railbench._capture.records import SECOND, Capture, Record
from railbench._files import InputError

_START = re.compile(
    rb"(\xef\xbb\xbf)?(META .*\n)?\s*\$(date|version|comment|timescale|scope|var)\s"
)
_UNITS = ("s", "ms", "us", "ns", "ps", "fs")
_LEVELS = dict(zip(b"01lLhH", (0, 1, 0, 0, 1, 1), strict=True))
_WORDS_IN_BLOCK = 20_000


def is_vcd(start: bytes) -> bool:
    return bool(_START.match(start))


def read_vcd(file: IO[bytes], capture: Capture) -> Iterator[Record]:
    tick_ns, rate, scopes = None, None, []
    wires: dict[bytes, tuple[str, str]] = {}
    for keyword, words in _declarations(_words(file), capture):
        text = b" ".join(words).decode(errors="replace")
        if keyword == b"$timescale" and (scale := re.fullmatch(r"(\d+) ?([munpf]?s)", text)):
            tick_ns = Fraction(int(scale[1]) * SECOND, 1000 ** _UNITS.index(scale[2]))
        elif keyword == b"$comment" and (said := re.search(r"channels at (.*Hz)", text)):
            rate = parse_rate(said[1])
        elif keyword == b"$scope":
            scopes.append(text.rpartition(" ")[2])
        elif keyword == b"$upscope":
            del scopes[-1:]
        elif keyword == b"$var" and len(words) > 3 and words[1] == b"1":
            name = text.split(" ", 3)[3]
            wires.setdefault(words[2], (name, ".".join([*scopes, name])))
    if not tick_ns:
        raise InputError(f"{capture.path}: no $timescale such as 1 us, so its times have no unit")
    if not wires:
        raise InputError(f"{capture.path}: no signal is one bit wide, as a serial line is")
    uses = Counter(name for name, _ in wires.values())
    names = [name if uses[name] == 1 else path for name, path in wires.values()]
    numbers = {code: number for number, code in enumerate(wires)}
    blocks = partial(_blocks, file, numbers, capture)
    return decode(Waveform(names, tick_ns, blocks, SECOND / rate if rate else 0), capture)


def _words(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    rest = b""
    while data := file.read(1 << 16):
        words = (rest + data).split()
        rest = b"" if data[-1:].isspace() else words.pop()[: 1 << 16]
        yield from words
    if rest:
        yield rest


def _up_to_end(words: Iterator[bytes]) -> list[bytes]:
    return list(takewhile(lambda word: word != b"$end", words))


def _declarations(words: Iterator[bytes], capture: Capture) -> Iterator[tuple[bytes, list[bytes]]]:
    for word in words:
        if (keyword := word.removeprefix(b"\xef\xbb\xbf")).startswith(b"$"):
            yield keyword, _up_to_end(words)
        if keyword == b"$enddefinitions":
            return
    raise InputError(f"{capture.path}: the file ends before $enddefinitions")


def _blocks(
    file: IO[bytes], numbers: dict[bytes, int], capture: Capture, wanted: set[int]
) -> Blocks:
    """An unknown or floating level, x or z, leaves a line as it was."""
    words = _words(file)
    for _ in _declarations(words, capture):
        pass
    levels: dict[int, int] = {}
    block: Edges = {}
    now = 0
    for count, word in enumerate(words, 1):
        kind, code = word[0], word[1:]
        if kind == ord("#") and code.isdigit() and len(code) < 30 and (time := int(code)) >= now:
            now = time
        elif kind in b"01xXzZbBrRsSlLhHuUwW-":
            if kind in b"bBrRsS":
                kind, code = word[-1], next(words, b"")
            number, level = numbers.get(code, -1), _LEVELS.get(kind)
            if level is not None and number in wanted:
                if level != levels.get(number, 1):
                    block.setdefault(number, []).append(now if number in levels else BEFORE)
                levels[number] = level
        elif word == b"$comment":
            _up_to_end(words)
        elif kind != ord("$"):
            shown = word[:20].decode(errors="replace")
            capture.damage = f"after #{now}: {shown!r} is neither a later time nor a value"
            break
        if not count % _WORDS_IN_BLOCK:
            yield now, block
            block = {}
    yield now, block
