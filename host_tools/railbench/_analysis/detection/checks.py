"""Finds the check that frames end with, or that their headers hold, and weighs the evidence."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

from railbench._analysis.detection.crcs import Pair, catalogue_name, catalogued_crcs, fitted_crcs
from railbench._analysis.detection.shape import Check, Shape, Solution
from railbench._analysis.detection.sums import simple_checks
from railbench._analysis.detection.tallies import shared_end, spread
from railbench._link import envelope_of

# In bits. The search itself tries about 2^20 checks, and regular data favours the simple ones.
ENOUGH_TO_TRUST = 32
ENOUGH_TO_BE_SURE = 96
_LAST_FIRST = 12
_LAST_HEADER_CHECK = 14
_PROBES = 8
_MOST_WEIGHED = 60


class Found(NamedTuple):
    shape: Shape  # only its trailer
    passed: list[bytes]


def find_check(frames: Sequence[bytes], by_algebra: bool) -> Found | None:
    """Of distinct plain frames, the commonest first. The shortest may lack the check."""
    shortest = min(map(len, frames[:8]))
    longer = [frame for frame in frames if len(frame) > shortest]
    best, best_rank = None, (0, 0, 0, 0)
    for shape, size in _trailers(frames):
        pairs = {frame: pair for frame in frames if (pair := _pair(frame, shape, size))}
        laden = [pairs[frame] for frame in longer if frame in pairs]
        groups = [list(pairs.values())] + [laden] * (3 <= len(laden) < 0.7 * len(pairs))
        for group in filter(None, groups):
            if not (solution := solve(group, by_algebra, 0.5)):
                continue
            check = solution.check
            passed = [frame for frame, pair in pairs.items() if passes(check, pair)]
            if 2 * len(passed) < min(len(frames), len(longer) or len(frames)):
                continue
            rank = len(passed), -oddness(check), check.bits, len(shape.end)
            if rank > best_rank:
                best, best_rank = Found(shape._replace(solution=solution), passed), rank
    return best


def find_header_check(frames: Sequence[bytes], shape: Shape) -> Shape | None:
    room = min(_LAST_HEADER_CHECK, min(map(len, frames)) - shape.trailer)
    room = shape.unchecked_header or room
    taken = shape.taken()
    for stop in range(room, 2, -1):
        for at in (at for at in (stop - 2, stop - 1) if at > 1 and not {at, stop - 1} & set(taken)):
            pairs = list(dict.fromkeys((frame[:at], frame[at:stop]) for frame in frames))
            if len({sent for _, sent in pairs}) < 3:
                continue
            # Damaged headers are still here, unless the frame's own check has refused them.
            is_covered = shape.check and shape.check.first < at and not shape.unchecked_header
            solution = solve(pairs, True, 1 if is_covered else 0.8, at - 2)
            if solution and solution.evidence >= ENOUGH_TO_TRUST and _mixes(solution.check, pairs):
                return shape._replace(header_solution=solution, header_check_at=at)
    return None


def solve(
    pairs: Sequence[Pair], by_algebra: bool, share: float, last_first: int = _LAST_FIRST
) -> Solution | None:
    """The simplest of the checks that most pairs pass, and at least this share."""
    pairs = spread(pairs, _MOST_WEIGHED)
    probes = spread(sorted(pairs, key=lambda pair: len(pair[0])), _PROBES)
    firsts = range(min(last_first, len(probes[len(probes) // 2][0]) - 1) + 1)
    checks = [*catalogued_crcs(probes, firsts), *simple_checks(probes, firsts)]
    if by_algebra:
        checks += fitted_crcs(pairs, firsts)
    passed = {c: [pair for pair in pairs if passes(c, pair)] for c in dict.fromkeys(checks)}
    passed = {check: good for check, good in passed.items() if _evidence(check, good) > 0}
    ranks = {check: (-len(good), oddness(check)) for check, good in passed.items()}
    if not ranks or -(top := min(ranks.values()))[0] < share * len(pairs):
        return None
    # A span from just after a start mark is the usual one.
    best, *rivals = sorted((c for c in ranks if ranks[c] == top), key=lambda c: c.first != 1)
    return Solution(best, _evidence(best, passed[best]), tuple(rivals))


def passes(check: Check, pair: Pair) -> bool:
    covered, sent = pair
    return _function(check)(covered[check.first :]) == int.from_bytes(sent, check.byte_order)


def oddness(check: Check) -> int:
    """How much of it was fitted to the data."""
    if check.kind == "crc" and catalogue_name(check):
        return 0
    constants = {check.initial, check.final_xor} - {0, (1 << check.bits) - 1}
    is_rare = bool(check.mask) or (check.kind == "sum" and bool(check.modulus))
    return 2 * len(constants) + 3 * (check.kind == "crc") + is_rare


def _evidence(check: Check, passed: list[Pair]) -> int:
    # Zeros pass half the catalogue, and a check that never changes may be any constant.
    values = len({sent for covered, sent in passed if any(covered[check.first :] + sent)})
    if check.kind != "crc":
        if oddness(check) > 1 and not _mixes(check, passed, 3):
            return 0
        return 7 * (values - 1 - (oddness(check) > 1))
    return check.bits * values - (0 if catalogue_name(check) else min(6 * check.bits, 96))


def _mixes(check: Check, pairs: list[Pair], fewest: int = 2) -> bool:
    """A byte that follows one other, such as a second counter, is no check."""
    columns = zip_longest(*(covered[check.first :] for covered, _ in pairs))
    return check.kind == "crc" or sum(len(set(column)) > 1 for column in columns) >= fewest


@lru_cache(maxsize=512)
def _function(check: Check) -> Callable[[bytes], int]:
    frame = {"layout": "start data check", "start": "00"}
    made = envelope_of({"frame": frame, "check": check._replace(first=0).table()}).check
    assert made
    return made.checksum


def _trailers(frames: Sequence[bytes]) -> Iterator[tuple[Shape, int]]:
    """Each place that a check may have, with its size."""
    trial = spread(frames, _MOST_WEIGHED)
    end = shared_end(trial, 0.7)
    has_sizes = len(set(map(len, trial))) > 1
    # Some of the constants may be the check's own, as a sum's high byte often is.
    tails = {len(end), max(0, len(end) - 1)} | set(
        range(min(len(end), 4) + 1 if len(end) > 2 else 0)
    )
    for size in (2, 1, 4):
        for tail in sorted(tails, reverse=True):
            yield Shape(end=end[len(end) - tail :]), size
        inner = shared_end(trial, 0.8, size)[-2:] if len(end) < size else b""
        for mark in dict.fromkeys((inner, inner[-1:])):
            if any(mark[-1:]) and (has_sizes or mark[-1] == 0x03):
                for covered in range(len(mark), -1, -1):
                    yield Shape(end=mark, after_end=size, end_bytes=covered), size


def _pair(frame: bytes, shape: Shape, size: int) -> Pair | None:
    end = shape.end
    stop = len(frame) - size - len(end)
    if stop < 1 or not frame.startswith(end, stop if shape.after_end else stop + size):
        return None
    if shape.after_end:
        return frame[:stop] + end[len(end) - shape.end_bytes :], frame[-size:]
    return frame[:stop], frame[stop : stop + size]
