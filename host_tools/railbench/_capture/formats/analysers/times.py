"""An analyser's times, and the rates that lines usually run at."""

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from math import gcd
from re import IGNORECASE, fullmatch, search

from railbench._capture.records import SECOND, Capture

USUAL_BAUDS = tuple(
    300 * n for n in (1, 2, 4, 8, 16, 32, 48, 64, 96, 128, 192, 256, 384, 768, 1536, 3072)
)
FINEST_NS = 1000  # what a capture stores, and the least that --resolution-ms takes


def parse_time(text: str, unit_ns: int = SECOND) -> int:
    """A number of units, or an ISO 8601 time, in nanoseconds."""
    try:
        if ":" not in text:
            return round(Decimal(text.replace(",", ".")) * unit_ns)
        if parts := fullmatch(r"(.{10}[T ]\d\d:\d\d:\d\d)(\.\d+)?(.*)", text.strip()):
            whole = round(datetime.fromisoformat(parts[1] + parts[3]).timestamp())
            return whole * SECOND + round(Decimal(parts[2] or 0) * SECOND)
    except (ArithmeticError, ValueError):
        pass
    raise ValueError(f"{text[:40]!r} is not a time")


def parse_rate(text: str) -> float | None:
    """The samples a second in `500 kHz`."""
    found = search(r"(\d+(?:\.\d+)?) *([kMG]?)", text, IGNORECASE)
    return float(found[1]) * 1000 ** " KMG".index(found[2].upper() or " ") if found else None


def shift_for(first_ns: int, capture: Capture) -> int:
    """Times before the trigger are negative, which a capture's cannot be."""
    seconds = max(0, -(first_ns // SECOND))
    if seconds:
        capture.notes.append(
            f"{capture.path}: it starts before the trigger, so {seconds} s is added to every time"
        )
    return seconds * SECOND


def grid_of(times: Iterable[int]) -> int:
    """The step that all the times keep to, which may be coarser than their digits."""
    rest = iter(times)
    first = next(rest, 0)
    return gcd(*(time - first for time in rest))
