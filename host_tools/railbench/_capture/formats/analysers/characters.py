"""Turns the rows of any decoder's export into records."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from itertools import chain, islice, pairwise
from tempfile import TemporaryFile

from railbench._capture.formats.analysers import channels
from railbench._capture.formats.analysers.rows import Row, Table
from railbench._capture.formats.analysers.times import FINEST_NS, USUAL_BAUDS, grid_of, shift_for
from railbench._capture.formats.analysers.values import ASCII, parse_value, radix_of
from railbench._capture.records import SECOND, Capture, Record, character_fault
from railbench._files import InputError

_ROWS_STUDIED = 20_000


def error_in(text: str) -> str:
    """Our name for an error that a decoder reports in words."""
    words = text.lower()
    if "parity" in words:
        return "parity error"
    return "framing error" if "fram" in words or "break" in words else ""


def closest_spacing(rows: Iterable[Row], last_digit_ns: int = 0) -> float | None:
    """From one character to the next, where nothing comes between them."""
    times: dict[str, list[int]] = {}
    for row in rows:
        if row.text:
            times.setdefault(row.channel, []).append(row.time)
    spacings = sorted(b - a for each in times.values() for a, b in pairwise(each) if b > a)
    if len(spacings) < 4:
        return None
    usual = spacings[len(spacings) // 4]
    slack = max(1, 0.04 * usual, last_digit_ns if last_digit_ns < usual else 0)
    close = [each for each in spacings if abs(each - usual) <= slack]
    return sum(close) / len(close)


def records_of(
    rows: Iterable[Row], capture: Capture, step_ns: int | None = 0, marks_hex: bool = False
) -> Iterator[Record]:
    """`step_ns` is the time between samples: 0 if unknown, and None if there are no times."""
    with TemporaryFile() as spool:
        yield from _records(Table(rows, spool, capture), capture, step_ns, marks_hex)


def _records(
    table: Table, capture: Capture, step_ns: int | None, marks_hex: bool
) -> Iterator[Record]:
    rest = iter(table)
    head = list(islice(rest, _ROWS_STUDIED))
    names = list(dict.fromkeys(row.channel for row in head if row.text))
    if not names:
        raise InputError(f"{capture.path}: {capture.damage or 'it has no characters of a UART'}")
    readers = {}
    for name in names:
        texts = [row.text for row in head if row.channel == name and row.text]
        radix = radix_of(texts, marks_hex)
        if radix == ASCII and (texts.count(".") > len(texts) / 3 or "\ufffd" in texts):
            cause = "exported as ASCII, which has lost the unprintable bytes; export it in hex"
            raise InputError(f"{capture.path}: {cause}")
        readers[name] = lru_cache(1024)(partial(parse_value, radix=radix))

    asked = channels.asked_for(names, capture)
    left = {name: "" for name in names if asked and name not in asked}
    if not asked and len(names) > 1:
        heard: dict[str, list[tuple[int, int]]] = {name: [] for name in names}
        for row in head:
            with suppress(ValueError, KeyError):  # it is reported below
                heard[row.channel].append((row.time, readers[row.channel](row.text)))
        left = channels.needless(
            heard, channels.frames_in(heard, capture), (closest_spacing(head) or 0) / 4
        )
        channels.note_left_out(left, capture)
    labels = channels.labels([name for name in names if name not in left])
    if len(names) > 1:
        said = ", ".join(channels.named(*each) for each in labels.items())
        capture.notes.append(f"{capture.path}: read {said}")
    shift = 0
    if step_ns is not None:
        shift = shift_for(min(row.time for row in head), capture)
        grid = step_ns or max(grid_of(row.time for row in head), table.last_digit_ns)
        capture.resolution_ns = max(FINEST_NS, grid)
        read = (row for row in head if row.channel in labels)
        _find_baud(closest_spacing(read, 0 if step_ns else table.last_digit_ns), capture)

    for time, line, name, text, error in chain(head, rest):
        if name in left or (asked and name not in asked):
            continue
        time, label = max(0, time + shift), labels.get(name, name)
        try:
            value = readers.get(name, readers[names[0]])(text) if text else None
        except ValueError as cause:
            capture.damage = capture.damage or f"line {line}: {cause}"
            yield Record(time, b"", label, f"line {line} is unreadable")
            continue
        if value is not None:
            yield Record(time, bytes((value,)), label)
        if error:
            yield character_fault(time, label, error, value)


def _find_baud(spacing_ns: float | None, capture: Capture) -> None:
    """An export has no settings, but only one usual rate gives characters of a given length."""
    for baud in [capture.hints.baud] if capture.hints.baud else USUAL_BAUDS:
        length = (spacing_ns or 0) * baud / SECOND
        bits = round(length)
        if 10 <= bits <= 12 and abs(length / bits - 1) < 0.025:
            # An eleventh bit takes as long whether it is for parity or a second stop bit.
            capture.baud, capture.stop_bits = baud, 1 if bits == 10 else 2
            capture.parity = "even" if bits == 12 else "none"
            capture.notes.append(
                f"{capture.path}: its characters follow each other as those of {bits} bits do "
                f"at {baud} baud"
            )
            return
    if not capture.hints.baud:
        capture.notes.append(f"{capture.path}: its times do not show the baud rate; see --baud")
