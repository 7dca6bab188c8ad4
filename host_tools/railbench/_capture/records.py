"""Timestamped bytes, and what is known about their source."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, NamedTuple

MS = 1_000_000
SECOND = 1000 * MS
_FIRST_DATE = 10**8 * SECOND  # an earlier time counts from a simulation's start, or from midnight


class Record(NamedTuple):
    """Bytes that followed each other on the line. `time_ns` is the start of the first."""

    time_ns: int
    data: bytes
    channel: str = ""
    gap: str = ""  # in place of data: why the line was not heard, or not timed, up to here


PORT_LOST, PORT_BACK = "the port was lost", "the port is back"  # gaps, on that port's channel
CHARACTER_FAULT = "bad character: "  # starts a `gap` that is none: all was heard, but amiss


def character_fault(time_ns: int, channel: str, error: str, value: int | None) -> Record:
    """Follows the record of a character that came with a parity or framing error."""
    where = "" if value is None else f" in {value:02X}"
    return Record(time_ns, b"", channel, f"{CHARACTER_FAULT}{error}{where}")


class Injection(NamedTuple):
    """A fault that a simulation or a rig brought about on purpose."""

    time_ns: int
    node: str  # or nothing, for the line as a whole
    fault: str
    phase: Literal["begins", "ends", "strikes"]


@dataclass(frozen=True)
class Hints:
    """What the user has said of a file, for where the file does not say."""

    dates: str | None = None  # "dmy" or "mdy"
    baud: int | None = None
    channel: str | None = None  # a logic analyser's, or several with commas
    sample_rate: float | None = None
    # Tells the link's channel from the others.
    count_frames: Callable[[list[Record]], int] | None = field(default=None, compare=False)
    parts: tuple[Path, ...] = ()  # the files in which it goes on


@dataclass
class Capture:
    """A file that is being read. Its records end at any damage, which is then described."""

    path: Path
    format: str = ""
    hints: Hints = Hints()
    records: Iterator[Record] = field(default_factory=lambda: iter(()))
    resolution_ns: int | None = None  # None if there are no times
    end_ns: int | None = None  # when the recording stopped, once that has been read
    tool: str = ""  # the terminal program that wrote a log, if known
    carrier: str = ""  # TCP, UDP or USB, if the bytes were unwrapped from it
    delay_ns: int = 0  # the longest that the carrier is seen to have held a packet up
    is_doubt_known: bool = False  # so that what is wrong by more than the resolution is a fault
    link_type: int | None = None
    baud: int | None = None
    parity: str | None = None  # with the stop bits, where the characters show them
    stop_bits: int = 1
    is_picked: bool = False  # its reader has heeded the hint of a channel
    left_out: str = ""  # the channels that were not read, for a refusal to name
    is_snapped: bool = False
    settings: dict[str, Any] = field(default_factory=dict)  # as railbench stored them
    notes: list[str] = field(default_factory=list)
    injections: list[Injection] = field(default_factory=list)  # the first of those read so far
    injection_count: int = 0
    damage: str = ""
    mangling: str = ""  # how a tool seems to have changed raw bytes, should frames prove damaged
    progress: Callable[[], float] = lambda: 0  # the share of the file that has been read

    def note_snapped(self) -> None:
        note = f"{self.path}: its recorder kept only the start of some packets (a snap length)"
        if not self.is_snapped:
            self.is_snapped = True
            self.notes.append(note)


def is_dated(time_ns: int) -> bool:
    return _FIRST_DATE < time_ns < 2000 * _FIRST_DATE


def seconds_of(time_ns: int, resolution_ns: int | None) -> float | None:
    """A time for programs."""
    return None if resolution_ns is None else time_ns / SECOND


def nanoseconds_of(seconds: float | None) -> int:
    """To the microsecond, which is all that a float holds of a date."""
    return 1000 * round(1e6 * (seconds or 0))


def clock(time_ns: int, resolution_ns: int | None = 1000) -> str:
    """A time for people, with no more digits than the source had."""
    if resolution_ns is None:
        return ""
    seconds, rest = divmod(time_ns, SECOND)
    digits = 0 if resolution_ns >= SECOND else 3 if resolution_ns >= MS else 6
    fraction = f".{rest:09d}"[: digits + 1] if digits else ""
    if is_dated(time_ns):
        return f"{datetime.fromtimestamp(seconds).isoformat(' ')}{fraction}"
    return f"{seconds}{fraction}"


def span(nanoseconds: float) -> str:
    if abs(nanoseconds) >= 10 * SECOND:
        return f"{nanoseconds / SECOND:.3f}".rstrip("0").rstrip(".") + " s"
    return f"{nanoseconds / MS:.3f}".rstrip("0").rstrip(".") + " ms"
