"""From a guess at where frames begin, to the shapes that would describe those frames."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from railbench._analysis.detection.checks import find_check
from railbench._analysis.detection.cuts import Cut
from railbench._analysis.detection.escapes import doubling, is_evident, likely_escapings, unstuffed
from railbench._analysis.detection.lengths import find_length, fits, possible_length
from railbench._analysis.detection.shape import Escaping, Length, Shape
from railbench._analysis.detection.tallies import commonest, shared_end, shared_start, spread

_MOST_FRAMES = 200
_LONGEST_FRAME = 2100
_MOST_START_VALUES = 48


class Description:
    """Of one cut, under each stuffing that it may have."""

    def __init__(self, cut: Cut, known: Escaping | None = None) -> None:
        counts = Counter(frame for frame in cut if len(frame) <= _LONGEST_FRAME)
        ranked = [frame for frame, _ in counts.most_common()]
        self._counts = counts
        self.frames = frames = ranked[:20] + spread(ranked[20:], _MOST_FRAMES)
        self._readings: list[tuple[Escaping | None, list[bytes]]] = []
        if not frames:
            return
        start, end = shared_start(frames, 0.8), shared_end(frames, 0.8)
        bodies = [frame[bool(start) : len(frame) - min(2, len(end))] for frame in frames]
        marks = {start[:1] + end[-1:], end[-1:], start[:1]} - {b""}
        for after in (1, 2, 4) if start and not end else ():
            if inner := shared_end(frames, 0.8, after)[-2:]:
                inner = inner if inner[0] == start[0] else inner[-1:]
                bodies = [frame[1 : -after - len(inner)] for frame in frames]
                marks.add(start[:1] + inner[:1])
                break
        likely = [
            e for each in sorted(marks, reverse=True) for e in likely_escapings(bodies, each)[:2]
        ]
        for escaping in [*([known] if known else list(dict.fromkeys(likely))[:3]), None]:
            self._readings.append((escaping, unstuffed(frames, escaping)))

    def checked_shapes(self, by_algebra: bool) -> Iterator[Shape]:
        for escaping, frames in self._readings:
            if not (found := find_check(frames, by_algebra)):
                continue
            shape, passed = found
            yield from self._with_lengths(shape._replace(escaping=escaping), frames, passed)
            # A check of the bytes as they are sent holds whatever the stuffing is.
            for other, plain in self._readings[:-1] if not escaping else ():
                if other and is_evident(other, passed, passed[0][:1] + shape.end[:1]):
                    stuffed = shape._replace(escaping=other, is_check_stuffed=True)
                    yield from self._with_lengths(stuffed, plain, unstuffed(passed, other))

    def bears_out(self, frames: Iterable[bytes]) -> bool:
        """A framer that tries many ends finds some that pass by chance, in other places."""
        return 3 * sum(self._counts[frame] for frame in frames) >= self._counts.total()

    def _with_lengths(
        self, shape: Shape, frames: list[bytes], passed: list[bytes]
    ) -> Iterator[Shape]:
        length = find_length(passed, shape.trailer, 0.8)
        if shape.end and len(set(map(len, passed))) == 1:
            length = possible_length(passed, shape.trailer)
        is_needless = not length or not all(fits(length, frame) for frame in passed)
        for each in dict.fromkeys([length] + [None] * is_needless):
            sized = shape._replace(length=each)
            yield from self._with_starts(sized, passed)
            yield from self._with_empty_frames(sized, frames, passed)

    def unchecked_shapes(self) -> Iterator[Shape]:
        for escaping, frames in self._readings:
            start = shared_start(frames, 0.85)
            end, after = shared_end(frames, 0.85), 0
            for size in (1, 2, 4) if start and not end else ():
                if (inner := shared_end(frames, 0.85, size))[-2:-1] == start[:1]:
                    end, after = inner, size
            length = find_length(frames, 0, 0.7)
            room = min(map(len, frames[:8])) - (length.at + length.size if length else 1)
            size = 2 if start[:1] == end[-2:-1] else 1 if escaping else max(2, min(len(start), 4))
            end = end[max(0, len(end) - min(size, room)) :]
            shape = Shape(end=end, after_end=after * bool(end), length=length, escaping=escaping)
            good = [frame for frame in frames if not length or fits(length, frame)]
            yield from self._with_starts(shape, good)

    def _with_empty_frames(
        self, shape: Shape, frames: list[bytes], passed: list[bytes]
    ) -> Iterator[Shape]:
        """If short frames fail, they may be those with no data, and have no check."""
        assert shape.check
        least = min(map(len, passed))
        raw = dict(zip(frames, self.frames, strict=True))
        short = [f for f in frames if len(f) <= least - shape.check.size and f.endswith(shape.end)]
        if not short or shape.after_end or not (shape.length or shape.end):
            return
        size, count = commonest(len(f) for f in short for _ in range(self._counts[raw[f]]))
        header = size - len(shape.end)
        if count >= max(3, self._counts.total() // 50) and header >= max(1, shape.least_header()):
            empty = [f for f in short if len(f) == size]
            common = [f for f in empty if self._counts[raw[f]] > 1] or empty
            yield from self._with_starts(shape._replace(unchecked_header=header), passed + common)

    def _with_starts(self, shape: Shape, frames: Sequence[bytes]) -> Iterator[Shape]:
        if not frames:
            return
        check, length = shape.check, shape.length
        room = min(map(len, frames)) - shape.trailer if check else len(frames[0]) - shape.trailer
        room = shape.unchecked_header or room
        mark = shared_start(frames, 0.95 if check else 0.85)[
            : length.at if length else max(0, room)
        ]
        longest = max(map(len, frames))
        # Of many ends, a short check passes one by chance, and a damaged frame swallows others.
        is_weak = check and check.bits == 8 and not (length or shape.escaping)
        if is_weak or (longest > 200 and not (length or shape.end)):
            shape = shape._replace(most_data=-(-longest // 8) * 16)
        if mark:
            start = tuple(bytes([byte]) for byte in mark[: _mark_size(shape, mark, length)])
            marked = shape._replace(start=start)
            if not shape.escaping and len(shape.end) == 2 and shape.end[0] == mark[0]:
                yield marked._replace(escaping=doubling(mark[0]))
            yield marked
        values = bytes(sorted({frame[0] for frame in frames}))
        is_few = 1 < len(values) <= min(_MOST_START_VALUES, max(24, len(frames) // 2))
        if check and is_few and (not length or length.at):
            yield shape._replace(start=(values,))
        if not shape.unchecked_header:
            yield shape


def _mark_size(shape: Shape, constants: bytes, length: Length | None) -> int:
    """A long run of constants holds addresses and the like, which another recording may change."""
    escaping, check = shape.escaping, shape.check
    if (escaping and escaping.escape == constants[0]) or shape.end[:-1] == constants[:1]:
        return min(2, len(constants))
    if escaping:
        escaped = {byte for byte, _ in escaping.pairs}
        stop = next((at for at, byte in enumerate(constants) if at and byte in escaped), 8)
        constants = constants[: 1 if shape.end == constants[:1] else stop]
    if not check and len(constants) > 2 and constants[1:].isalnum():  # a word of text
        return 1
    if check and 0 < check.first <= len(constants):
        return check.first
    if len(constants) <= 4:
        return len(constants)
    if check and (length or shape.end):
        return 1
    # A mark of one repeated byte is found too early where the frame before ends in that byte.
    run = len(constants) - len(constants.lstrip(constants[:1]))
    return max(2, len(shape.end), run + 1 if check and run < len(constants) else 0)
