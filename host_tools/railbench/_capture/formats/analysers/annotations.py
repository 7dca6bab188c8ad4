"""The annotations of sigrok's UART decoder, as sigrok-cli prints and PulseView exports them."""

import re
from collections.abc import Iterator
from math import ceil
from statistics import median

from railbench._capture.formats.analysers.characters import (
    closest_spacing,
    error_in,
    records_of,
)
from railbench._capture.formats.analysers.rows import Row
from railbench._capture.formats.analysers.times import parse_rate
from railbench._capture.formats.text import Lines
from railbench._capture.records import SECOND, Capture, Record

_LINE = re.compile(
    r"(?:(?P<start>\d{1,18})-(?P<end>\d{1,18}) )?(?P<decoder>uart[^:]{0,20}): "
    r"(?:(?P<direction>[rt]x)(?P<row>[^:]{0,20}): )?(?P<text>.*)",
    re.IGNORECASE,
)
_OTHER_DECODER = re.compile(r"(\d+-\d+ )?[^:]{1,40}: ")
_RATE = re.compile(r"sample ?rate\W+(\d.*)", re.IGNORECASE)
_FRAMING_BIT = re.compile(r"(start|stop|parity)( bit)?", re.IGNORECASE)
_USUAL_RATES: list[int] = [
    round(digits * 10**power)
    for power in range(4, 10)
    for digits in (1, 1.2, 1.25, 1.5, 1.6, 2, 2.4, 2.5, 3, 4, 4.8, 5, 6, 8)
]


def is_annotations(head: list[str]) -> bool:
    found = [each for line in head if (each := _LINE.fullmatch(line))]
    # A terminal's log may be tagged "UART:" too, but it has whole frames to a line.
    single = [each for each in found if not re.match(r"\w\w \w\w\b|\w{12}", each["text"])]
    return 4 * len(single) > len(head) and 2 * len(single) > len(found)


def read_annotations(lines: Lines, capture: Capture) -> Iterator[Record]:
    """The whole file is held, since PulseView may export one row of its view after another."""
    rate = capture.hints.sample_rate
    rows, widths = [], []
    for number, line in lines:
        if not (found := _LINE.fullmatch(line)):
            if said := _RATE.search(line):
                rate = rate or parse_rate(said[1])
            elif line.strip() and not _OTHER_DECODER.match(line):
                capture.damage = f"line {number}: {line[:40]!r} is not an annotation"
                break
            continue
        text = found["text"] or " "
        if quoted := re.match(r'"(.+?)"( |$)', text):
            text = quoted[1]
        error = error_in(text) if len(text) > 10 else ""
        is_detail = re.search(r"^\W(data.)?bit|packet", found["row"] or "", re.IGNORECASE)
        if error or not (is_detail or _FRAMING_BIT.fullmatch(text)):
            name = f"{found['decoder']} {(found['direction'] or '').upper()}".strip()
            start = int(found["start"] or 0)
            rows.append(Row(start, number, name, "" if error else text, error))
            widths.append(int(found["end"] or 0) - start)

    is_numbered = any(widths)
    kept = _without_bits(rows, widths)
    rows = sorted(row for row, _ in kept)
    bit = median([width for row, width in kept if row.text] or [0]) / 8
    if is_numbered and not rate:
        rate = _rate_from_baud(closest_spacing(rows), bit, capture)
    if not (is_numbered and rate):
        cure = "print it with --protocol-decoder-samplenum"
        if is_numbered:
            cure = "give --sample-rate" + ("" if capture.hints.baud else " or --baud")
        lack = "sample rate" if is_numbered else "sample numbers"
        capture.notes.append(f"{capture.path}: it has no {lack}, and so no times; {cure}")
        return records_of((row._replace(time=0) for row in rows), capture, None)
    # An annotation starts at the first data bit, and a record at the start bit.
    timed = (row._replace(time=round(max(0, row.time - bit) * SECOND / rate)) for row in rows)
    return records_of(timed, capture, ceil(SECOND / rate))


def _without_bits(rows: list[Row], widths: list[int]) -> list[tuple[Row, int]]:
    """Unless it is told otherwise, sigrok-cli prints a character's eight bits before it."""
    pairs = list(zip(rows, widths, strict=True))
    texts = [row.text for row in rows if row.text]
    if sum(text in ("0", "1") for text in texts) < 0.88 * len(texts):
        return pairs
    if any(widths):
        bit = median(widths)
        return [(row, width) for row, width in pairs if row.error or width > 3 * bit]
    kept, bits = [], dict.fromkeys((row.channel for row in rows), 0)
    for row, width in pairs:
        if row.text in ("0", "1") and bits[row.channel] < 8:
            bits[row.channel] += 1
        else:
            kept.append((row, width))
            bits[row.channel] *= not row.text
    return kept


def _rate_from_baud(spacing: float | None, bit: float, capture: Capture) -> int | None:
    """Only a usual rate will do, since an error of one in a thousand would spoil a verdict."""
    if not (baud := capture.hints.baud) or not bit:
        return None
    if spacing and 10 <= (bits := round(spacing / bit)) <= 12 and abs(spacing / bits - bit) < 0.25:
        bit = spacing / bits
    rate = min(_USUAL_RATES, key=lambda rate: abs(rate / baud - bit))
    if abs(rate / baud / bit - 1) > 0.015:
        return None
    capture.notes.append(f"{capture.path}: at {baud} baud, it was sampled at {rate / 1000:g} kHz")
    return rate
