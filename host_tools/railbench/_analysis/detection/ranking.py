"""Which fits can be trusted, and which of them is best."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

from railbench._analysis.detection.checks import ENOUGH_TO_TRUST, oddness
from railbench._analysis.detection.escapes import is_evident
from railbench._analysis.detection.fit import Fit
from railbench._analysis.detection.tallies import spread

_FEWEST_UNCHECKED = 10
_FEWEST_CHAINED = 30
_CLOSERS = b"\x03\x04\n\r\x16\x17"  # ASCII's own ends of text, line and block
_TEXT = re.compile(rb"[ -~\t]*")


@lru_cache(maxsize=256)
def standing(fit: Fit) -> int:
    """2 if a check bears it out, 1 if only its form does, and 0 if it may well be chance."""
    shape, check = fit.shape, fit.shape.check
    if len(fit.frames) < 2 or (shape.escaping and not (fit.escaped or _has_escaped_marks(fit))):
        return 0
    if not (check or shape.header_solution):
        return int(len(fit.frames) >= _FEWEST_UNCHECKED and _has_form(fit))
    is_weak = not check or check.bits == 8 or check.kind == "sum"
    # One damaged frame can be mended by a made-up escape, if the check is short.
    if is_weak and shape.escaping and fit.escaped < 2:
        if shape.escaping.escape not in shape.first_mark_bytes:
            return 0
    if is_weak and not (shape.start or shape.end or fit.is_aligned or shape.length):
        return 0
    if is_weak and check and shape.end and not (shape.length or shape.escaping):
        if _swallows(fit) or _starts_anywhere(fit):
            return 0
    if fit.evidence >= ENOUGH_TO_TRUST:
        is_bounded = shape.length or (shape.end and shape.start)
        return 2 * (fit.coverage >= (0.3 if not is_weak else 0.4 if is_bounded else 0.7))
    is_complete = shape.start and shape.end and shape.length and fit.coverage > 0.9
    return int(bool(check and check.kind == "crc" and not is_weak and is_complete))


def best_of(fits: Iterable[Fit]) -> Fit | None:
    standings = [(standing(fit), fit) for fit in fits]
    top = max((level for level, _ in standings), default=0)
    if not top:
        return None
    rivals = [fit for level, fit in standings if level == top]
    # Where each block of a frame has a CRC, the blocks pass for frames with no marks.
    if any(fit.shape.header_solution and fit.coverage > 0.9 for fit in rivals):
        rivals = [fit for fit in rivals if not fit.shape.is_silent]
    # A short frame glued to each long one covers more bytes, and passes the same check.
    if parted := [fit for fit in rivals if top == 2 and fit.has_second_shape and not fit.joint]:
        inner = max(parted, key=_tightness)
        rivals = [fit for fit in rivals if not _is_glued(fit, inner)]
    most = max(fit.coverage for fit in rivals)
    return max((fit for fit in rivals if fit.coverage >= most - 0.1), key=merit)


@lru_cache(maxsize=256)
def merit(fit: Fit) -> tuple[float, ...]:
    """A strict shape may refuse a few damaged frames that a loose one lets by."""
    shape, check = fit.shape, fit.shape.check
    strictness: float = bool(shape.length and len(fit.sizes) > 1) + bool(shape.header_solution)
    strictness += _has_escaped_marks(fit)
    may_be_address = check and check.bits > 8 and not (check.first or shape.length or shape.end)
    is_marked = bool(shape.start and len(shape.start[0]) == 1 and not may_be_address)
    strictness += 0.5 * is_marked
    if check:
        checked = sum(len(frame) >= fit.envelope.layout.overhead for frame in fit.plain)
        strictness += min(check.size, 2) * checked / len(fit.plain)
        strictness -= check.kind != "crc" and oddness(check) > 1
    else:
        strictness += 2 * bool(shape.escaping and not shape.length)
    count = (fit.sound + 2 * fit.is_aligned + is_marked) / fit.size * (1 + 0.05 * strictness)
    return (
        round(count, 9),
        fit.edges,
        -len(fit.junk) if shape.check else 0,
        -(oddness(check) if check else 0),
        bool(shape.length),
        _usualness(fit),
        bool(shape.escaping) * (1 if fit.escaped or _has_escaped_marks(fit) else -1),
        -shape.is_check_stuffed - shape.stuffs_after_end,
    )


def _tightness(fit: Fit) -> float:
    """The bytes that its check covers, less half of those that it leaves out."""
    shape = fit.shape
    unchecked = (shape.check.first if shape.check else 0) + len(shape.end)
    return sum(len(frame.data) - 1.5 * unchecked for frame in fit.frames)


@lru_cache(maxsize=256)
def _is_glued(fit: Fit, inner: Fit) -> bool:
    """Whether it lacks most of the inner one's frames, and has no proof of its own bounds."""
    check, other = fit.shape.check, inner.shape.check
    if fit.is_aligned or (check and check.bits > (other.bits if other else 8)):
        return False
    return 2 * len(set(inner.frames).intersection(fit.frames)) < len(inner.frames)


def _swallows(fit: Fit) -> bool:
    """A framer runs on from one end mark to the next, until a wrong check passes by chance."""
    end, trial = fit.shape.end, spread(fit.distinct, 200)
    tail = re.escape(end) + b"." * fit.shape.after_end
    joints = (re.search(tail + re.escape(frame[:1]), frame[1:], re.DOTALL) for frame in trial)
    return 5 * sum(map(bool, joints)) > len(trial)


def _starts_anywhere(fit: Fit) -> bool:
    """With no one start mark, it also tries each byte of a refused frame, and some pass."""
    shape = fit.shape
    if shape.start and len(shape.start[0]) == 1:
        return False
    unclosed = sum(not junk.data.endswith(shape.end) for junk in fit.junk)
    return not shape.after_end and 4 * unclosed > len(fit.frames) and fit.coverage < 0.9


def _has_form(fit: Fit) -> bool:
    shape, sizes = fit.shape, len(fit.sizes)
    if fit.coverage < 0.9 or len(fit.distinct) < 5 or 10 * len(fit.junk) > len(fit.frames):
        return False
    if shape.escaping and _is_spelling(fit):
        return False
    if shape.is_silent:
        heads = len({frame[0] for frame in fit.distinct})
        return heads <= min(16, len(fit.distinct) // 4) and not _is_text(fit)
    if shape.start[:1] in ((b"\0",), (b"\xff",)) and not fit.is_aligned:  # common in any data
        return False
    if shape.length:
        marks = len(shape.start) + len(shape.end)
        if shape.length.mask and marks < 2:  # some mask makes any byte lead somewhere
            return False
        is_shown = (sizes >= 3 and marks + sizes >= 5) or marks >= 4 or (marks > 1 and _parts(fit))
        return bool(shape.start) and (is_shown or _is_long_chain(fit))
    if not shape.end:
        return False
    if shape.escaping and (_has_escaped_marks(fit) or _has_codes(fit)):
        return True
    if shape.escaping and not is_evident(shape.escaping, fit.distinct, shape.first_mark_bytes):
        return False
    is_closed = shape.end[-1] in _CLOSERS and _is_text(fit) and shape.start[:1] != (b" ",)
    if not shape.start:
        return False
    is_kept_out = sizes > 2 and not any(shape.start[0] in frame[1:] for frame in fit.distinct)
    is_opened = not shape.start[0].isalnum()
    return fit.is_aligned or (is_opened if is_closed else is_kept_out and fit.edges == 2)


def _is_long_chain(fit: Fit) -> bool:
    """Any constant leads through frames of one size. Only a length does so through several."""
    counts = Counter(map(len, fit.plain)).values()
    is_unbroken = len(fit.distinct) >= _FEWEST_CHAINED and fit.coverage > 0.95
    return is_unbroken and sum(10 * count >= len(fit.plain) for count in counts) > 1


def _parts(fit: Fit) -> bool:
    """Whether something other than its own marks shows that frames part where it says."""
    return fit.is_aligned or fit.edges == 2 or fit.shape.end[-1:] in map(bytes, zip(_CLOSERS))


def _has_escaped_marks(fit: Fit) -> bool:
    """As with DLE STX and DLE ETX."""
    start, end, escaping = fit.shape.start, fit.shape.end, fit.shape.escaping
    if not escaping or len(end) != 2:
        return False
    is_paired = start[:1] == (end[:1],) and 0 != escaping.escape == end[0] != end[1]
    return is_paired and not _is_spelling(fit)


def _is_spelling(fit: Fit) -> bool:
    """In text, a letter may be doubled and a sign have few followers, with no stuffing at all."""
    escaping, data = fit.shape.escaping, b"".join(spread(fit.distinct, 60))
    assert escaping
    is_ordinary = escaping.kind == "table" or bytes([escaping.escape]).isalnum()
    is_printed = 0x20 <= escaping.escape < 0x7F
    return (
        is_ordinary
        and is_printed
        and len(_TEXT.sub(b"", data).translate(None, b"\r\n")) <= (len(data) // 50)
    )


def _has_codes(fit: Fit) -> bool:
    """Regular data has bytes with few followers too. An escape turns up anywhere, for each mark."""
    escaping, data = fit.shape.escaping, b"".join(fit.distinct)
    assert escaping
    needed = {escaping.escape, *fit.shape.first_mark_bytes}
    codes = [code for byte, code in escaping.pairs if byte in needed]
    uses = re.findall(b"(.)\\x%02x(.)(.)" % escaping.escape, data, re.DOTALL)
    before, used, after = ({use[n][0] for use in uses} for n in range(3))
    is_usual = max(codes) - min(codes) < 4 and min(codes) >= 0x10  # small numbers are common
    if escaping.kind != "table":
        is_usual = is_evident(escaping, fit.distinct, fit.shape.first_mark_bytes)
    return is_usual and len(used & set(codes)) > 1 and min(len(before), len(after)) >= 5


def _is_text(fit: Fit) -> bool:
    texts = sum(bool(_TEXT.fullmatch(frame, 1, max(1, len(frame) - 3))) for frame in fit.distinct)
    return texts >= 0.9 * len(fit.distinct)


def _usualness(fit: Fit) -> float:
    """For shapes that the bytes do not tell apart."""
    start, end, check = fit.shape.start, fit.shape.end, fit.shape.check
    if not start:
        # A constant under a CRC that alone ends each frame is more likely an address than a mark.
        return 3 if fit.shape.is_silent and check and check.bits > 8 else 0
    if len(start[0]) > 1:
        counts = Counter(b"".join(frame[1 : -fit.shape.trailer or None] for frame in fit.plain))
        return 0.5 if sum(counts[value] for value in start[0]) < 0.02 * counts.total() else -1
    if not end:
        return 2 - (start[0] in _CLOSERS)
    is_paired = end[-1] in _CLOSERS or start[0] == end[:1] or len(start) == len(end) > 1
    return 1.5 + is_paired + 0.2 * (len(start) == len(end))
