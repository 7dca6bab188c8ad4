"""Findings and outages as users get them, in the library and in JSON. Times are in seconds."""

from dataclasses import dataclass

from railbench._capture import MS, SECOND, clock, nanoseconds_of, span
from railbench._link.policy import Standing
from railbench._output import Phrase

NEVER_MENDED = Phrase("never mended")
LOST_SIGHT_OF = Phrase("cut off by a gap")
OUTAGE_HEADINGS = (Phrase("Outage at"), Phrase("Length"), Phrase("Ended by"))


@dataclass(frozen=True, slots=True)
class Finding:
    rule: str
    time: float | None
    detail: str
    node: str
    measured: str
    limit: str
    frame: int  # the packet's number, from 1
    standing: Standing
    setting: str | None  # that would clear it


@dataclass(frozen=True, slots=True)
class Outage:
    """A time in which the link did not do its job."""

    start: float
    end: float
    duration: float
    mended: bool
    ending: str  # the link that mended it, or why none did


def outage_between(start_ns: int, end_ns: int, ending: str) -> Outage:
    is_mended = ending not in (NEVER_MENDED, LOST_SIGHT_OF)
    return Outage(
        start_ns / SECOND, end_ns / SECOND, (end_ns - start_ns) / SECOND, is_mended, ending
    )


def outage_length(seconds: float) -> str:
    return span(round(seconds, 3) * SECOND)


def outage_row(outage: Outage) -> tuple[str, str, str]:
    return clock(nanoseconds_of(outage.start), MS), outage_length(outage.duration), outage.ending
