"""Works out how far the times in another program's log or pcap can be trusted.

Uneven times alone prove nothing, since a faulty device makes them too. The doubt is raised
only where something shows that the recorder is to blame.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from statistics import fmean, median_low
from typing import NamedTuple

from railbench._capture import MS, USB_RESOLUTION_NS, Capture, Record, span
from railbench._link import SerialLink

_WINDOWS_TICKS = (15_625_000, 15_600_100)
_GRIDS = sorted((*_WINDOWS_TICKS, *range(2 * MS, 65 * MS, MS)), reverse=True)
_POLLS = (500 * MS, 250 * MS, 200 * MS, 100 * MS)  # of programs that read on a timer
_USUAL_LATENCY_NS = 16 * MS
_SCHEDULING_NS = 4 * MS  # from a batch's arrival to its stamp
_WIDEST_SCATTER_NS = 40 * MS  # a beat that is further off is the device's doing
_MOST_STUDIED = 1500


class Trust(NamedTuple):
    resolution_ns: int | None  # None if the times are of no use
    reason: str
    stamps_end_reads: bool = False


class _Frame(NamedTuple):
    read: int  # the number of the read in which it begins
    offset: int
    size: int
    sender: str
    kind: str


def is_foreign(capture: Capture) -> bool:
    """Whether a PC may have stamped it. We and logic analysers say how good our times are."""
    is_by_pc = capture.tool or capture.format == "log" or capture.format.startswith("pcap")
    return bool(is_by_pc and capture.resolution_ns and not capture.settings)


def backdated(records: Iterable[Record], char_ns: int) -> Iterator[Record]:
    """Moves each stamp from the end of its read to the start."""
    for read in _reads(records):
        yield read._replace(time_ns=max(0, read.time_ns - len(read.data) * char_ns))


def longest_pause(records: Iterable[Record]) -> int:
    """Between one channel's stamps."""
    last: dict[str, int] = {}
    longest = 0
    for time, _, channel, _ in records:
        longest = max(longest, time - last.get(channel, time))
        last[channel] = time
    return longest


def _reads(records: Iterable[Record]) -> Iterator[Record]:
    """Lines that share a stamp came in one read."""
    held: Record | None = None
    for record in records:
        is_same = held and (held.time_ns, held.channel) == (record.time_ns, record.channel)
        if held and is_same and not (held.gap or record.gap) and len(held.data) < 1 << 16:
            held = held._replace(data=held.data + record.data)
        else:
            if held:
                yield held
            held = record
    if held:
        yield held


class _Evidence:
    def __init__(self, sample: list[Record], link: SerialLink, unit_ns: int) -> None:
        self.reads = [read for read in _reads(sample) if read.data][:_MOST_STUDIED]
        self._char_ns, self._unit_ns = link.line.char_ns, unit_ns
        self._is_one_pair = len(link.directions) == 1
        self.durations = [len(read.data) * self._char_ns for read in self.reads]
        self.frames = list(self._frames(link))

    def _frames(self, link: SerialLink) -> Iterator[_Frame]:
        # Made-up times, far apart, tell where in which read each frame begins.
        step = self._char_ns << 32
        numbered = (read._replace(time_ns=n * step) for n, read in enumerate(self.reads))
        for packet in link.packets(numbered, step * len(self.reads)):
            if not packet.fault:
                read, rest = divmod(packet.time_ns, step)
                sender, kind, *_ = link.describe_frame(packet)
                yield _Frame(read, rest // self._char_ns, len(packet.data), sender, kind)

    def _start(self, frame: _Frame, at_ends: bool = False) -> int:
        start = self.reads[frame.read].time_ns + frame.offset * self._char_ns
        return start - at_ends * self.durations[frame.read]

    @property
    def cuts(self) -> list[int]:
        """For each frame that runs over into the next read, how much of it is in the first."""
        rooms = ((len(self.reads[f.read].data) - f.offset, f.size) for f in self.frames)
        return [room for room, size in rooms if room < size]

    @property
    def is_cut_at_random(self) -> bool:
        """A line's width, or a stamp for each byte, cuts every frame at one place."""
        return len(set(self.cuts)) > 1

    @property
    def is_wrapped(self) -> bool:
        size, count = Counter(len(read.data) for read in self.reads).most_common(1)[0]
        is_even = size >= 8 and count >= max(2, 0.75 * (len(self.reads) - 1))
        return is_even and len(self.cuts) >= max(1, count / 2)

    @property
    def is_lumped(self) -> bool:
        """Whether a read holds a whole conversation."""
        pairs = pairwise(self.frames)
        turns = Counter(a.read for a, b in pairs if a.read == b.read and a.sender != b.sender)
        frames = Counter(frame.read for frame in self.frames)
        return max(turns.values(), default=0) >= 3 or max(frames.values()) >= 24

    @property
    def is_batched(self) -> bool:
        """Whether reads cut frames, or leave no time for the line to turn round."""
        return any(map(self._is_torn, self.frames)) or any(
            self._start(b) - self._start(a) - a.size * self._char_ns < 10_000 - self._slack(a, b)
            for a, b in pairwise(self.frames)
            if a.sender != b.sender
        )

    def _is_torn(self, frame: _Frame) -> bool:
        """An exact log cuts frames too, but stamps the rest with its time on the wire."""
        read, *rest = self.reads[frame.read : frame.read + 2]
        if not rest or frame.offset + frame.size <= len(read.data):
            return False
        seam = rest[0].time_ns - read.time_ns - self.durations[frame.read]
        return abs(seam) > self._unit_ns + self._char_ns // 2

    def _slack(self, one: _Frame, other: _Frame) -> int:
        is_rounded = self.reads[one.read].time_ns != self.reads[other.read].time_ns
        return self._unit_ns * is_rounded

    def overrun(self, at_ends: bool) -> int:
        """By how long bytes come faster than the line allows, if they often do."""
        free: dict[str, int] = {}
        overruns = []
        for read, duration in zip(self.reads, self.durations, strict=True):
            wire = "" if self._is_one_pair else read.channel
            start = read.time_ns - at_ends * duration
            early = free.get(wire, start) - start
            # More than the read's length is a clock that was set back.
            if self._unit_ns + self._char_ns + duration // 20 < early <= max(self.durations):
                overruns.append(early)
            free[wire] = start + duration
        return max(overruns) if len(overruns) >= max(2, len(self.reads) / 20) else 0

    def beats(self, at_ends: bool) -> list[list[int]]:
        """For each frequent and regular kind of frame, how far its periods are from the usual."""
        starts = defaultdict(list)
        for frame in self.frames:
            key = self.reads[frame.read].channel, frame.sender, frame.kind
            starts[key].append(self._start(frame, at_ends))
        most, beats = max(map(len, starts.values())), []
        for times in starts.values():
            if len(times) >= max(3, most / 3):
                periods = [b - a for a, b in pairwise(times)]
                usual = median_low(periods)
                errors = sorted(abs(period - usual) for period in periods)
                near = [error for error in errors if error <= _WIDEST_SCATTER_NS]
                beats += [near] if len(near) >= max(2, 0.7 * len(errors)) else []
        return beats

    def unevenness(self, at_ends: bool) -> float:
        return min(map(fmean, self.beats(at_ends)), default=0)

    def scatter(self, at_ends: bool) -> int:
        """Of the steadiest beat, without its worst tenth. 0 if rounding explains it."""
        scatter = min((each[len(each) * 9 // 10] for each in self.beats(at_ends)), default=0)
        return scatter if scatter > self._unit_ns + MS // 2 else 0

    def grids(
        self, is_loose: bool = False, steps: Iterable[int] = _GRIDS
    ) -> Iterator[tuple[int, int]]:
        """The steps that the stamps keep to, widest first, and how many multiples of each occur."""
        intervals = [b.time_ns - a.time_ns for a, b in pairwise(self.reads)]
        intervals = [each for each in intervals if 1.5 * MS < each < 1000 * MS]
        for step in steps if len(intervals) >= 2 else ():
            slack = 1.2 * MS if step >= 8 * MS else 0.2 * MS
            slack = min(step / 6, _SCHEDULING_NS) if is_loose else slack
            fits = [n for d in intervals if abs(d - (n := round(d / step)) * step) <= slack]
            if step > self._unit_ns and len(fits) >= 0.9 * len(intervals):
                yield step, len(set(fits) - {0})


def assess(
    capture: Capture, sample: list[Record], link: SerialLink, pause: Callable[[], int]
) -> Trust | None:
    """None if the times are as good as their digits. `pause` finds the file's longest."""
    unit = capture.resolution_ns or 1
    seen = _Evidence(sample, link, unit)
    if not seen.frames:
        return None
    if unit >= USB_RESOLUTION_NS:  # the digits hide all that a PC adds, but not a wrapped line
        return _by_lines(pause(), unit) if seen.is_wrapped and seen.is_lumped else None
    is_by_pc, is_batched = bool(capture.tool or capture.carrier), seen.is_batched
    grid = _grid(seen, is_by_pc, is_batched)
    is_one_batch = max(seen.durations) <= 2 * max(grid, USB_RESOLUTION_NS) and len(seen.reads) > 2
    if seen.is_wrapped or (seen.is_lumped and not (grid and is_one_batch)):
        return _by_lines(pause(), unit)

    as_starts, as_ends = seen.unevenness(False), seen.unevenness(True)
    margin = unit / 4 + link.line.char_ns / 4
    at_ends = as_ends < as_starts / 2 - margin or bool(
        seen.overrun(False) and not seen.overrun(True) and as_ends <= as_starts + margin
    )
    at_starts = as_starts < as_ends / 2 - margin or (seen.overrun(True) and not at_ends)
    scatter, overrun = seen.scatter(at_ends), seen.overrun(at_ends)
    margin_ns = _SCHEDULING_NS + unit
    doubts: dict[str, int] = {}
    if grid in _WINDOWS_TICKS:  # which hides an adapter's batches
        doubts["its stamps keep to Windows' 15.6 ms clock"] = grid + USB_RESOLUTION_NS
    elif grid:
        doubts[f"its stamps keep to a grid of {span(grid)}"] = grid + margin_ns
    elif scatter and (is_by_pc or is_batched or overrun or _is_near_a_grid(seen)):
        doubt = max(USB_RESOLUTION_NS, 3 * scatter // 2 + margin_ns)
        doubts["its bytes reached a PC in batches"] = doubt
    if overrun:
        doubts["it has bytes faster than the line allows"] = overrun + margin_ns
    if capture.carrier:
        doubts[f"its bytes came over {capture.carrier}"] = USB_RESOLUTION_NS
    if capture.delay_ns:
        doubts["some packets came late"] = capture.delay_ns + USB_RESOLUTION_NS
    if not doubts and unit >= MS and seen.is_cut_at_random:
        doubts["its reads cut frames at random"] = margin_ns + unit
    # A read that is longer than a batch was gathered, and may be stamped at either end.
    doubt, longest = max(doubts.values(), default=0), max(seen.durations)
    if (is_by_pc or doubts) and not (at_ends or at_starts) and (not grid or longest > doubt):
        spread = longest - min(seen.durations) + 2 * unit
        doubts["a stamp may belong to either end of its read"] = max(
            doubt + spread, margin_ns + unit
        )
    if at_ends:
        doubts["each stamp belongs to the end of its read"] = margin_ns
    if not doubts:
        return None
    return Trust(-(-max(doubts.values()) // MS) * MS, "; ".join(doubts), at_ends)


def _grid(seen: _Evidence, is_by_pc: bool, is_batched: bool) -> int:
    """A steady device keeps to many grids by itself, so one must be borne out."""
    if is_batched and len(seen.reads) > 6:
        for step, _ in seen.grids(is_loose=True, steps=_POLLS):
            return step
    is_scattered = bool(seen.scatter(False))
    for step, multiples in seen.grids():
        if step > USB_RESOLUTION_NS and multiples < 3 and not is_scattered:
            continue
        is_odd = step % (5 * MS) and len(seen.reads) > 6  # people choose round times
        is_likely = multiples >= 3 or step in (_USUAL_LATENCY_NS, *_WINDOWS_TICKS)
        if is_batched or (is_by_pc and is_likely) or (is_scattered and (is_odd or is_by_pc)):
            return step
    return 0


def _is_near_a_grid(seen: _Evidence) -> bool:
    """As on a busy PC, which stamps each batch a little late."""
    return any(
        step % (5 * MS) and multiples >= (3 if step % _USUAL_LATENCY_NS else 2)
        for step, multiples in seen.grids(is_loose=True)
    )


def _by_lines(pause_ns: int, unit_ns: int) -> Trust:
    reason = "its lines run on through pauses, and only each line's first byte has a time"
    if not pause_ns:
        return Trust(None, reason)
    return Trust(-(-(pause_ns + unit_ns) // MS) * MS + 2 * USB_RESOLUTION_NS, reason)
