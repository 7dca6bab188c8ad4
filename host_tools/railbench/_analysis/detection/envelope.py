"""Settles the envelope: the shape and the CRC that together explain most of a capture."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from railbench._analysis.detection.crcs import CATALOGUE, Check, catalogued_checks, fitted_checks
from railbench._analysis.detection.findings import Conclusion, Confidence, hex_byte
from railbench._analysis.detection.shapes import Shape, likely_shapes
from railbench._capture import Capture
from railbench._files import InputError

_SAMPLE_BYTES = 1 << 19
_FRAMES_TO_BE_SURE = 6  # distinct ones; each passes a wrong CRC once in 65536


class Heard(NamedTuple):
    channel: str
    frame: bytes


class Sample:
    """The start of a capture, with each channel's bytes joined up."""

    def __init__(self, capture: Capture) -> None:
        self.path = capture.path
        self.size = 0
        streams: defaultdict[str, bytearray] = defaultdict(bytearray)
        self._records: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
        for _, data, channel, _ in capture.records:
            self._records[channel].append((len(streams[channel]), self.size))
            streams[channel] += data
            self.size += len(data)
            if self.size >= _SAMPLE_BYTES:
                break
        self.streams = {channel: bytes(stream) for channel, stream in streams.items()}

    def frames(self, shape: Shape) -> list[Heard]:
        """In the order in which they were recorded."""
        found = []
        for channel, stream in self.streams.items():
            records = self._records[channel]
            for offset, frame in shape.frames(stream):
                start, place = records[bisect_right(records, (offset, self.size)) - 1]
                found.append((place + offset - start, Heard(channel, frame)))
        return [heard for _, heard in sorted(found)]


class Fit(NamedTuple):
    shape: Shape
    check: Check
    frames: list[Heard]  # those that pass

    @property
    def size(self) -> int:
        return sum(len(frame) for _, frame in self.frames)


def best_fits(sample: Sample) -> list[Fit]:
    """More than one, if the evidence does not decide."""
    shapes = likely_shapes(list(sample.streams.values())) if sample.size else []
    framed = {shape: sample.frames(shape) for shape in shapes}
    for search, tried in ((catalogued_checks, shapes), (fitted_checks, shapes[:4])):
        fits = list(_fits(search, {shape: framed[shape] for shape in tried}))
        most = max((fit.size for fit in fits), default=0)
        if 4 * most >= sample.size > 0:
            best = [fit for fit in fits if fit.size == most]
            return sorted(best, key=lambda fit: (fit.shape.length_at, _oddness(fit.check)))
    seen = "no delimiters and length byte frame it"
    for shape, frames in framed.items():
        if len(frames) >= 10 and sum(len(frame) for _, frame in frames) > 0.8 * sample.size:
            seen = (
                f"{len(frames)} frames seem to run from {hex_byte(shape.stx)} to "
                f"{hex_byte(shape.etx)}, but no 16-bit CRC fits them"
            )
            break
    raise InputError(
        f"{sample.path}: undecided, so no profile was written: {seen}. "
        "Check the baud rate, or record for longer"
    )


def _oddness(check: Check) -> int:
    return (
        0 if check.crc in CATALOGUE else len({check.crc.initial, check.crc.final_xor} - {0, 0xFFFF})
    )


def _fits(
    search: Callable[[Sequence[bytes]], list[Check]], framed: dict[Shape, list[Heard]]
) -> Iterator[Fit]:
    for shape, frames in framed.items():
        distinct = list(dict.fromkeys(frame for _, frame in frames))
        for check in search(distinct) if distinct else ():
            good = set(check.passed(distinct))
            if any(any(frame[check.start : -1]) for frame in good):  # zeros pass half the catalogue
                yield Fit(shape, check, [heard for heard in frames if heard.frame in good])


def crc_name(check: Check) -> str:
    polynomial, initial, reflected, final = check.crc
    return CATALOGUE.get(check.crc) or (
        f"polynomial 0x{polynomial:04X}, initial 0x{initial:04X}, "
        f"{'reflected' if reflected else 'unreflected'}, final XOR 0x{final:04X}"
    )


def envelope_conclusions(
    fits: list[Fit], sample: Sample, fields: Sequence[str]
) -> Iterable[Conclusion]:
    """`fields` names each byte of the header, and then the data."""
    shape, check, frames = fits[0]
    distinct = {frame for _, frame in frames}
    has_one_size = len({len(frame) for frame in distinct}) == 1
    is_fitted = check.crc not in CATALOGUE
    enough = _FRAMES_TO_BE_SURE * (1 + is_fitted)
    strength: Confidence = "sure" if len(distinct) >= enough else "likely"
    strength = strength if len(distinct) > 1 else "undecided"
    passing = f"{len(distinct)} different frames pass"

    def conclude(
        subject: str, say: Callable[[Fit], str], evidence: str, doubt: str, **settings: object
    ) -> Conclusion:
        answer, *others = dict.fromkeys(map(say, fits))
        if others:
            doubt = f"it might as well be: {'; '.join(others[:4])}"
        section = "crc" if subject.startswith("CRC") else "frame"
        keys = {f"{section}.{key}": value for key, value in settings.items()}
        return Conclusion(
            subject, answer, "undecided" if doubt else strength, doubt or evidence, keys
        )

    def covered_from(fit: Fit) -> str:
        at = fit.check.start
        return f"from byte {at} ({fields[min(at, len(fields) - 1)]}) to the end of the data"

    extra = len(fields) + 2 - shape.size_over_length
    one_size = "all frames have one size" * has_one_size
    yield conclude(
        "Delimiters",
        lambda fit: f"STX {hex_byte(fit.shape.stx)}, ETX {hex_byte(fit.shape.etx)}",
        f"{len(frames)} frames hold {fits[0].size / sample.size:.1%} of {sample.size} bytes",
        "",
        stx=shape.stx,
        etx=shape.etx,
    )
    yield conclude(
        "Length",
        lambda fit: f"byte {fit.shape.length_at} is the size less {fit.shape.size_over_length}",
        f"frames of {min(map(len, distinct))} to {max(map(len, distinct))} bytes",
        one_size,
        length_extra=extra,
    )
    yield conclude(
        "CRC", lambda fit: crc_name(fit.check), passing, one_size * is_fitted, **check.crc._asdict()
    )
    first_field = fields[min(check.start, len(fields) - 1)]
    yield conclude("CRC coverage", covered_from, passing, "", first_field=first_field)
    yield conclude(
        "CRC byte order",
        lambda fit: f"{'high' if fit.check.byte_order == 'big' else 'low'} byte first",
        passing,
        "",
        byte_order=check.byte_order,
    )
