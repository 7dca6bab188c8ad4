"""Tries a shape on real bytes, with the framer that `decode` would use."""

from dataclasses import dataclass, field
from functools import cached_property

from atpbus import ConfigError
from railbench._analysis.detection.sample import Piece, Sample, split
from railbench._analysis.detection.shape import Shape
from railbench._analysis.detection.tallies import commonest, shared_end, shared_start, spread
from railbench._link import Envelope, envelope_of, make_framer

_READ_SIZE = 2048
_BYTES_A_STEP = 200


class _SpentError(Exception):
    pass


class _MeteredEnvelope(Envelope):
    """A wrong shape may make a framer try hundreds of ends a byte, so its steps are counted."""

    steps_left = 0

    def is_intact(self, plain: bytes) -> bool:
        self.steps_left -= 1 + len(plain) // _BYTES_A_STEP
        if self.steps_left < 0:
            raise _SpentError
        return super().is_intact(plain)


@dataclass(eq=False)
class Fit:
    shape: Shape
    envelope: Envelope
    frames: list[Piece] = field(default_factory=list)
    junk: list[Piece] = field(default_factory=list)  # but for frames that a piece's ends have cut
    size: int = 0  # of all that was read
    edges: int = 0  # how many of the recording's two ends lie between frames
    is_aligned: bool = False  # the recording's lines or pauses lie between frames
    pause_at: int = 0  # the offset at which a line or a pause breaks most frames, if there is one
    steps: int = 0

    @cached_property
    def coverage(self) -> float:
        framed = sum(len(frame.data) for frame in self.frames)
        return framed / max(1, framed + sum(len(junk.data) for junk in self.junk))

    @cached_property
    def distinct(self) -> list[bytes]:
        return list(dict.fromkeys(frame.data for frame in self.frames))

    @cached_property
    def plain(self) -> list[bytes]:
        return list(map(self.envelope.plain, self.distinct))

    @cached_property
    def escaped(self) -> int:
        """How many different frames hold something stuffed."""
        escaping, shape = self.shape.escaping, self.shape
        head, tail = len(shape.start), len(shape.end) + shape.after_end
        is_shared = self.envelope.layout.shares_mark
        bodies = (
            f.strip(shape.end) if is_shared else f[head : len(f) - tail] for f in self.distinct
        )
        return sum(escaping.escape in body for body in bodies) if escaping else 0

    @cached_property
    def sound(self) -> int:
        """The frames, less those with a wrong constant, which a stricter shape would refuse."""
        # An end mark alone is the flag that opens the next frame.
        frames = [frame.data for frame in self.frames if frame.data != self.shape.end]
        if not (trial := spread(frames, 300)):
            return 0
        start, end = shared_start(trial, 0.96), shared_end(trial, 0.96)
        return sum(frame.startswith(start) and frame.endswith(end) for frame in frames)

    @cached_property
    def joint(self) -> int:
        """Where a second frame seems to begin, in a header that the check leaves out; or 0."""
        shape = self.shape
        first, end = shape.check.first if shape.check else 0, shape.end
        trial = spread(self.plain, 60)
        for at in range(max(2, len(shape.start)), first):
            heads = [frame[at : at + 1] for frame in trial]
            if not heads or commonest(heads)[1] < 0.9 * len(trial):
                continue
            is_closed = end and sum(f.endswith(end, 1, at) for f in trial) >= 0.9 * len(trial)
            is_escaped = len(end) == 2 and commonest(heads)[0] == end[:1] == trial[0][:1]
            if is_closed or is_escaped or at == self.pause_at:
                return at
        return 0

    @cached_property
    def has_second_shape(self) -> bool:
        """Whether its junk is frames too, such as polls or acknowledgements."""
        start, end = b"".join(values[:1] for values in self.shape.start), self.shape.end
        if not start or len(self.junk) < max(3, len(self.frames) / 4):
            return False
        others = [junk.data for junk in self.junk if start not in junk.data]
        tail = len(end) + self.shape.after_end
        count = sum(
            self.is_aligned
            or (len(other) > tail + 1 and bool(end) and other[-tail:].startswith(end))
            or (len(start) == len(end) == 2 and other[0] == start[0] == end[0] and len(other) > 1)
            for other in others
        )
        return count >= 0.6 * len(self.junk)

    @cached_property
    def sizes(self) -> set[int]:
        return set(map(len, self.plain))

    @property
    def evidence(self) -> int:
        return sum(s.evidence for s in (self.shape.solution, self.shape.header_solution) if s)


def try_shape(shape: Shape, sample: Sample, pieces: list[Piece], steps: int) -> Fit | None:
    """None if no profile can say it. It reads only as far as the steps last."""
    try:
        envelope = _MeteredEnvelope(envelope_of(shape.tables()).layout)
    except ConfigError:
        return None
    envelope.steps_left = steps
    fit = Fit(shape, envelope)
    if shape.is_silent and (sample.pauses or not shape.check):
        pieces = split(pieces, sample.pauses or sample.lines)
    for piece in pieces:
        if envelope.steps_left >= 0:
            _read(fit, piece, is_whole=shape.is_silent and len(pieces) > 20)
    fit.steps = steps - envelope.steps_left
    starts = {(frame.channel, frame.offset) for frame in fit.frames}
    ends = {(frame.channel, frame.offset + len(frame.data)) for frame in fit.frames}
    fit.edges = all((s.channel, 0) in starts for s in sample.streams[:1])
    fit.edges += all((s.channel, len(s.data)) in ends for s in sample.streams[:1])
    for breaks in filter(None, (sample.lines, sample.pauses)):
        parts = split(pieces[:300], breaks)[:300]
        between = sum(part[:2] in starts or part[:2] in ends for part in parts)
        fit.is_aligned |= len(parts) >= len(sample.streams) + 3 and between >= 0.8 * len(parts)
        broken = [split([frame], breaks) for frame in spread(fit.frames, 40)]
        at, count = commonest([len(each[0].data) * (len(each) > 1) for each in broken] or [0])
        fit.pause_at = fit.pause_at or at * (2 * count > len(broken))
    return fit


def _read(fit: Fit, piece: Piece, is_whole: bool) -> None:
    framer, (channel, offset, data) = make_framer(fit.envelope), piece
    parts: list[tuple[bytes, bool]] = []
    try:
        for at in range(0, len(data), _READ_SIZE):
            parts += framer.feed(data[at : at + _READ_SIZE])
        parts += framer.finish()
    except _SpentError:
        # Steps that ran out early were spent on junk.
        if (done := sum(len(part) for part, _ in parts)) < 10 * _READ_SIZE:
            parts.append((data[done : done + _READ_SIZE], False))
    longest = max((len(part) for part, is_frame in parts if is_frame), default=0)
    fill = fit.envelope.layout.fill
    for n, (part, is_frame) in enumerate(parts):
        is_cut = not is_whole and n in (0, len(parts) - 1) and len(part) < longest
        if is_frame:
            fit.frames.append(Piece(channel, offset, part))
        elif not is_cut and not (fill and not part.strip(fill)):
            fit.junk.append(Piece(channel, offset, part))
        offset += len(part)
        fit.size += len(part)
