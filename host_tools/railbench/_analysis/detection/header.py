"""The frames in the order in which they were recorded, and the bytes of their headers."""

from collections import Counter
from collections.abc import Iterator
from operator import eq
from typing import NamedTuple, Protocol

from railbench._analysis.detection.findings import Conclusion, Confidence
from railbench._analysis.detection.fit import Fit
from railbench._analysis.detection.sample import Sample
from railbench._analysis.detection.tallies import commonest

LONGEST_HEADER = 16
_MOST_FRAMES = 30_000
_COUNTED_FRAMES = 3000
_COUNTER_REACH = 12  # since other senders' frames come between


class Heard(NamedTuple):
    channel: str
    time_ns: int | None
    body: bytes  # the plain frame, up to the end of its data


class Reading(Protocol):
    """The traffic, read as one link's."""

    header: int
    names: dict[int, str]  # by offset

    def layout_evidence(self) -> tuple[Confidence, str]: ...

    def conclusions(self) -> Iterator[Conclusion]: ...


class Traffic:
    def __init__(self, fit: Fit, sample: Sample) -> None:
        shape = self.shape = fit.shape
        bodies = {
            frame: plain[: max(len(plain) - shape.trailer, shape.unchecked_header)]
            for frame, plain in zip(fit.distinct, fit.plain, strict=True)
        }
        placed = sorted((sample.place(c, at), at, c, frame) for c, at, frame in fit.frames)
        self.heard = [
            Heard(c, sample.records[n].time_ns if sample.resolution_ns else None, bodies[frame])
            for n, _, c, frame in placed[:_MOST_FRAMES]
        ]
        self.bodies = [heard.body for heard in self.heard]
        self.shortest = min(map(len, bodies.values()))
        # A start mark of several values is the type.
        is_typed = bool(shape.start) and len(shape.start[-1]) > 1
        self.type_in_start = len(shape.start) - 1 if is_typed else None
        self.values = [{body[at] for body in bodies.values()} for at in self.places(LONGEST_HEADER)]

    def places(self, header: int) -> range:
        return range(min(header, self.shortest, LONGEST_HEADER))

    def free(self, header: int) -> list[int]:
        """The offsets that the framing leaves to fields."""
        return [at for at in self.places(header) if at not in self.shape.taken()]

    def counted_header(self) -> int | None:
        """The header's size, if the length counts just the data."""
        length = self.shape.length
        return length.over - self.shape.trailer if length else None

    def counter(self, places: list[int]) -> int | None:
        """The byte that counts, if one does."""
        best = max(places, key=self._counting, default=None)
        least = 2 if len(self.bodies) < 20 else 5
        return best if best is not None and self._counting(best) >= least else None

    def words(self, reading: Reading) -> dict[int, str]:
        """A byte with no name is read whatever it holds, and sent as it usually was."""
        usual = {at: commonest(b[at] for b in self.bodies) for at in self.free(reading.header)}
        fillers = {at: f"any:{v:02X}" for at, (v, n) in usual.items() if 2 * n > len(self.bodies)}
        return fillers | reading.names

    def _counting(self, at: int) -> int:
        """The values that it reaches by adding one, if it mostly does so."""
        values = [body[at] for body in self.bodies[:_COUNTED_FRAMES]]
        steps = [v for n, v in enumerate(values) if v - 1 in values[max(0, n - _COUNTER_REACH) : n]]
        if 2 * len(steps) < len(values) - 2:
            return 0
        # Among few values, one less is always near. A counter has it at a regular distance.
        counts, less = Counter(values), [value - 1 for value in values]
        by_chance = sum(counts[value] for value in less) / len(values)
        regular = max(sum(map(eq, values, less[lag:])) for lag in range(1, _COUNTER_REACH + 1))
        return len(set(steps)) if regular >= 2.5 * by_chance else 0
