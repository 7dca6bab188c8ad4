"""Learns from the bytes that a shape leaves outside its frames."""

from collections.abc import Iterator
from itertools import product

from railbench._analysis.detection.escapes import (
    doubling,
    is_evident,
    likely_escapings,
    mending_escapings,
    zeroing,
)
from railbench._analysis.detection.fit import Fit, try_shape
from railbench._analysis.detection.sample import Piece, Sample
from railbench._analysis.detection.shape import Shape
from railbench._analysis.detection.tallies import commonest, spread


def stuffed_shapes(fit: Fit, sample: Sample) -> Iterator[Shape]:
    """The same shape with each stuffing that makes frames of some of its junk."""
    shape, junk = fit.shape, [piece.data for piece in spread(fit.junk, 60)]
    head, tail = len(shape.start), len(shape.end) + shape.after_end
    good = [frame[head : len(frame) - tail] for frame in spread(fit.distinct, 200)]
    bad = spread([body for each in junk for body in _bodies(each[:2000], shape)], 60)
    escapings = [shape.escaping] if shape.escaping else []
    if len(shape.first_mark_bytes) <= 2 and not (shape.escaping and fit.escaped > 5):
        escapings += mending_escapings(good, bad, shape.first_mark_bytes) if bad else ()
    if len(shape.start) == 2 and not (shape.end or shape.escaping):
        # A check's last byte, if it was stuffed, leaves only the code as junk.
        yield from (shape._replace(escaping=e(shape.start[0][0])) for e in (doubling, zeroing))
    options = product(escapings, (False, True)[: 1 + bool(shape.check)], (False, True))
    shapes = [
        shape._replace(escaping=escaping, is_check_stuffed=stuffed, stuffs_after_end=after)
        for escaping, stuffed, after in options
        if shape.after_end or not after
    ]
    # A few of the refused stretches are enough to rule out most.
    pieces = [Piece("", 0, each[:600]) for each in spread(junk, 8)]
    tries = ((each, try_shape(each, sample, pieces, 500)) for each in shapes[:150])
    hopeful = [(len(tried.frames), each) for each, tried in tries if tried and tried.frames]
    is_strict = shape.length or (shape.check and shape.check.bits > 8)
    hopeful = [item for item in hopeful if is_strict or item[0] > 1 or fit.escaped or tail > 1]
    yield from (each for _, each in sorted(hopeful, key=lambda item: -item[0])[:8])


def hidden_stuffings(fit: Fit) -> Iterator[Shape]:
    """A check of the bytes as they are sent refuses no stuffed frame, so only they can show it."""
    shape, marks = fit.shape, fit.shape.first_mark_bytes
    if shape.escaping or not shape.check or not 0 < len(marks) <= 2:
        return
    head, tail = len(shape.start), len(shape.end) + shape.after_end
    bodies = [frame[head : len(frame) - tail] for frame in fit.distinct]
    evident = [
        escaping
        for escaping in likely_escapings(bodies, marks)
        if is_evident(escaping, bodies, marks)
        and sum(escaping.escape in body for body in bodies) > 1
    ]
    # Several fit where a counter comes before a constant that looks like a code.
    for after in (False, True)[: 1 + bool(shape.after_end)] if len(evident) == 1 else ():
        yield shape._replace(escaping=evident[0], is_check_stuffed=True, stuffs_after_end=after)


def _bodies(junk: bytes, shape: Shape) -> list[bytes]:
    """What lies between the marks, in a stretch that may hold several frames."""
    start = b"".join(values[:1] for values in shape.start)
    if not (shape.end or start):
        return [junk[:400]]
    parts = junk.split(shape.end or start)
    bodies = (
        part.partition(start)[2] if shape.end and start and start in part else part
        for part in parts
    )
    return [body[:400] for body in bodies if len(body) > shape.after_end]


def fill_of(fit: Fit) -> bytes:
    """A value that idles between frames."""
    runs = [junk.data[:1] for junk in fit.junk if len(set(junk.data)) == 1]
    value, count = commonest(runs) if runs else (b"", 0)
    return value if count >= max(3, len(fit.junk) / 2) else b""


def has_foreign_junk(fit: Fit) -> bool:
    """Noise falls between frames. Were the marks parted wrongly, it would fall inside them."""
    start, end = fit.shape.start, fit.shape.end
    foreign = [
        junk
        for junk in fit.junk
        if start and junk.data[0] not in start[0] and not (end and junk.data.endswith(end[-1:]))
    ]
    return len(foreign) >= max(3, 0.6 * len(fit.junk))
