"""Lays out a picture of a case's frames, at the moment that decided it. A template draws it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import ceil, floor, log10
from typing import NamedTuple

from railbench._capture import MS, SECOND, span
from railbench._link import BAD_CRC, EDGE, GAP, Packet, SerialLink, as_record
from railbench._output import Phrase, joined
from railbench._rig.cases import Result, Suite, fault_name
from railbench._rig.measures import Measure, Timed

_LEFT, _RIGHT = 50, 690  # of the drawing, beside the lanes' names
_SPLIT = 470  # where a close-up begins
_LETTER = 6.0  # the width of one, in a label
_LAST_FRAMES = 8


class Frame(NamedTuple):
    start_ns: int
    end_ns: int
    is_ours: bool
    type: str
    ends: str  # who it is from and for
    is_damaged: bool


class Box(NamedTuple):
    frame: Frame
    x: float
    width: float


class Label(NamedTuple):
    frame: Frame
    x: float
    row: int
    text: str


class Panel:
    """A stretch of time. Its axis counts from `zero_ns`."""

    def __init__(
        self, frames: Sequence[Frame], times: tuple[int, int], zero_ns: int, left: int, right: int
    ) -> None:
        self.start_ns, self.end_ns = times[0], max(times[1], times[0] + 1000)
        self.zero_ns, self.left, self.right = zero_ns, left, right
        shown = [f for f in frames if f.end_ns > self.start_ns and f.start_ns < self.end_ns]
        # Like frames on one spot are drawn once, or a babbler would make the document huge.
        spots = {(round(self.x(f.start_ns)), f.is_ours, f.type, f.ends): f for f in shown}
        self.boxes = [self._box(frame) for frame in spots.values()]

    def x(self, time_ns: int) -> float:
        share = (time_ns - self.start_ns) / (self.end_ns - self.start_ns)
        return round(self.left + min(1, max(0, share)) * (self.right - self.left), 1)

    def shows(self, time_ns: int) -> bool:
        return self.start_ns <= time_ns <= self.end_ns

    def inside(self, x: float, text: str) -> float:
        """The nearest place at which centred text stays in the panel."""
        half = _LETTER * len(text) / 2
        return round(min(max(x, self.left + half), self.right - half), 1)

    def ticks(self) -> Iterator[tuple[float, str]]:
        least = (self.end_ns - self.start_ns) * 60 / (self.right - self.left)
        power = 10 ** floor(log10(max(least, 1000)))
        step = next(power * n for n in (1, 2, 5, 10) if power * n >= least)
        first = ceil((self.start_ns - self.zero_ns) / step) * step
        for time in range(first, self.end_ns - self.zero_ns + 1, step):
            yield self.x(self.zero_ns + time), span(time)

    def labels(self) -> Iterator[Label]:
        """In two rows for each lane. Where there is no room, later frames matter more."""
        placed: list[Label] = []
        for frame, left, width in reversed(self.boxes):
            text = joined(" ", [frame.type, frame.ends]) if frame.ends else frame.type
            x = self.inside(left + width / 2, text)
            near = [
                other
                for other in placed
                if other.frame.is_ours == frame.is_ours
                and abs(other.x - x) < _LETTER * (len(text) + len(other.text)) / 2 + 4
            ]
            free = {0, 1} - {other.row for other in near}
            if free and all(other.text != text for other in near):
                placed.append(Label(frame, x, min(free), text))
                yield placed[-1]

    def _box(self, frame: Frame) -> Box:
        left = self.x(frame.start_ns)
        return Box(frame, left, round(max(1.5, self.x(frame.end_ns) - left), 1))


class Picture(NamedTuple):
    panels: list[Panel]  # the moment, and perhaps a close-up
    measure: Measure | None  # whose time is drawn from the zero of the axis
    at_ns: int | None = None  # of the frame that is to blame


def frames_of(result: Result, suite: Suite) -> list[Frame]:
    packets = sorted(_reframed(result.packets, suite), key=lambda packet: packet.time_ns)
    return [
        _frame(packet, suite.link, packet.channel == suite.channels[0])
        for packet in packets
        if packet.fault != GAP
    ]


def traffic(frames: Sequence[Frame], is_ours: bool) -> str:
    counts = Counter(frame.type for frame in frames if frame.is_ours == is_ours)
    parts = [Phrase("{type} \N{MULTIPLICATION SIGN}{n}", type=t, n=n) for t, n in counts.items()]
    return joined(", ", parts) if parts else Phrase("no frames")


def pictures(result: Result, frames: Sequence[Frame], least_ns: int) -> list[Picture]:
    """One for each time that was measured, or else at least `least_ns` of how the case ended."""
    timed = [
        _timing(frames, measure, measure.value)
        for measure in result.outcome.measures
        if isinstance(measure.value, Timed)
    ]
    if timed or not frames:
        return timed
    end_ns = max(result.end_ns, frames[-1].end_ns)
    if result.outcome.at_ns is not None:
        end_ns = min(end_ns, result.outcome.at_ns + least_ns // 3 + 10 * MS)
    last = [frame for frame in frames if frame.start_ns <= end_ns][-_LAST_FRAMES:] or frames
    start_ns = max(frames[0].start_ns, min(last[0].start_ns, end_ns - least_ns))
    edge = (end_ns - start_ns) // 25
    zero_ns = next(frame.start_ns for frame in frames if frame.start_ns >= start_ns)
    return [
        Picture(
            [Panel(frames, (start_ns - edge, end_ns + edge), zero_ns, _LEFT, _RIGHT)],
            None,
            result.outcome.at_ns,
        )
    ]


def _timing(frames: Sequence[Frame], measure: Measure, time: Timed) -> Picture:
    limits = [limit for limit in (measure.low, measure.high) if limit is not None]
    zero_ns, longest = time.start_ns, max(time, *limits)
    edge = max(longest // 12, 4 * MS)
    whole = zero_ns + min(0, time) - edge, zero_ns + longest + edge
    nearest = min(limits, key=lambda limit: abs(limit - time))
    if abs(nearest - time) < longest / 10:
        edge = max(abs(nearest - time), min(longest // 30, 2 * MS), min(measure.doubt, SECOND))
        close = zero_ns + min(nearest, time) - edge, zero_ns + max(nearest, time) + edge
    elif time < longest / 5:
        close = zero_ns - 3 * MS, zero_ns + time + 3 * MS
    else:
        return Picture([Panel(frames, whole, zero_ns, _LEFT, _RIGHT)], measure)
    panels = [
        Panel(frames, whole, zero_ns, _LEFT, _SPLIT - 16),
        Panel(frames, close, zero_ns, _SPLIT, _RIGHT),
    ]
    return Picture(panels, measure)


def _reframed(packets: Sequence[Packet], suite: Suite) -> Iterator[Packet]:
    """What we send is noted as it is given, with no word on whether it is a frame."""

    def parts_of(packet: Packet) -> list[Packet]:
        return list(suite.link.packets([as_record(packet)], None))

    ours = [packet for packet in packets if packet.channel == suite.channels[0] and packet.data]
    halves = set()
    for first, second in pairwise(ours):
        if [part.fault for part in parts_of(first._replace(data=first.data + second.data))] == [""]:
            halves |= {first, second}
    yield from (packet for packet in packets if packet.channel != suite.channels[0])
    for packet in ours:
        if packet in halves:
            yield packet._replace(fault=EDGE)
        else:
            yield from (
                p._replace(fault="junk") if p.fault == EDGE else p for p in parts_of(packet)
            )


def _frame(packet: Packet, link: SerialLink, is_ours: bool) -> Frame:
    start_ns = packet.time_ns
    end_ns = start_ns + link.duration_ns(packet)
    if packet.fault:
        name = fault_name(packet.fault)
        if packet.fault == BAD_CRC:
            name = Phrase("{type} ({fault})", type=link.fields(packet)["type"], fault=name)
        return Frame(start_ns, end_ns, is_ours, name, "", packet.fault != EDGE)
    fields = link.fields(packet)
    ends = f"{fields['src']}→{fields['dst']}" if "src" in fields else ""
    return Frame(start_ns, end_ns, is_ours, fields["type"], ends, False)
