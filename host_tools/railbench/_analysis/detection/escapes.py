"""Proposes byte stuffings, from what follows each byte and from what never occurs."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise, permutations

from railbench._analysis.detection.shape import Escaping

_USUAL_XOR = 0x20


def unstuffed(frames: Sequence[bytes], escaping: Escaping | None) -> list[bytes]:
    if not escaping:
        return list(frames)
    meanings = {bytes([escaping.escape, code]): bytes([byte]) for byte, code in escaping.pairs}
    pair = re.compile(b"|".join(map(re.escape, meanings)))
    return [pair.sub(lambda found: meanings[found[0]], frame) for frame in frames]


def doubling(escape: int) -> Escaping:
    return Escaping("double", escape, ((escape, escape),))


def zeroing(escape: int) -> Escaping:
    return Escaping("zero", escape, ((escape, 0),))


def likely_escapings(bodies: Sequence[bytes], marks: bytes) -> list[Escaping]:
    """Those that the bytes between the marks point to by themselves, the best first."""
    followers, counts = _followers(bodies), Counter(b"".join(bodies))
    ranked = []
    is_kept_out = 4 * sum(counts[mark] for mark in marks) <= len(bodies)
    for escape, codes in followers.items():
        is_coded = len(codes) <= 3 or any(byte ^ _USUAL_XOR in codes for byte in (escape, *marks))
        is_coded = is_coded or all(counts[code ^ _USUAL_XOR] < 2 for code in codes)
        if escape not in marks and not (is_kept_out and is_coded):
            continue
        for escaping in _proposals(escape, codes, marks):
            known = {code for byte, code in escaping.pairs if byte == escape or counts[byte] < 2}
            uses = sum(codes[code] for code in known)
            if uses < 0.9 * codes.total():
                continue
            needed = sum(codes[code] > 0 for b, code in escaping.pairs if b in (escape, *marks))
            is_usual = escaping.xor == _USUAL_XOR
            if escaping.kind in ("double", "zero"):
                worth = 4 if escape in marks else 0
            elif escaping.kind == "xor":
                worth = 2 * needed - 1 + is_usual + (is_usual and len(known) > 3)
                worth += 2 * (is_usual and any(abs(mark - escape) == 1 for mark in marks))
            else:  # regular data has bytes with few followers too, but in fixed places
                before = {body[at - 1] for body in bodies if (at := body.find(escape)) > 0}
                worth = 2 * (needed > 1 and len(before) >= 5)
            if worth >= 2:
                ranked.append((worth, uses, escaping))
    return [escaping for *_, escaping in sorted(ranked, key=lambda item: (-item[0], -item[1]))]


def is_evident(escaping: Escaping, frames: Sequence[bytes], marks: bytes) -> bool:
    """Whether it can be believed where no check or length depends on it."""
    if escaping.kind != "xor":
        return escaping.kind != "table" and escaping.escape in marks
    data = b"".join(frames)
    needed = {bytes([escaping.escape, byte ^ escaping.xor]) for byte in (escaping.escape, *marks)}
    uses = [count for pair in needed if (count := data.count(pair))]
    is_usual = escaping.xor == _USUAL_XOR
    # A link may escape more than it must, but then the escape's own code shows among many.
    kept_out = [byte for byte, _ in escaping.pairs if byte not in (escaping.escape, *marks)]
    is_own = 2 * sum(uses) > data.count(escaping.escape)
    is_own |= len(uses) > 1 and sum(data.count(byte) for byte in kept_out) <= len(frames) // 50
    return len(uses) >= (1 if is_usual else 3) and is_own


def mending_escapings(
    good: Sequence[bytes], bad: Sequence[bytes], marks: bytes
) -> Iterator[Escaping]:
    """Those whose escape is in the bodies that were refused, and seldom in the others."""
    followers = _followers(bad)
    in_good, in_bad = (Counter(byte for body in each for byte in set(body)) for each in (good, bad))

    def suspicion(byte: int) -> float:
        share = in_bad[byte] / len(bad) - in_good[byte] / max(1, len(good))
        return share + (byte in marks) - 0.02 * min(len(followers[byte]), 10)

    for escape in sorted(followers, key=suspicion, reverse=True)[:8]:
        yield from _proposals(escape, followers[escape], marks)


def _followers(bodies: Sequence[bytes]) -> dict[int, Counter[int]]:
    """The second of a doubled byte is not counted again."""
    followers: defaultdict[int, Counter[int]] = defaultdict(Counter)
    for body in bodies:
        is_second = False
        for byte, following in pairwise(body):
            if not is_second:
                followers[byte][following] += 1
            is_second = byte == following and not is_second
    return followers


def _proposals(escape: int, codes: Counter[int], marks: bytes) -> Iterator[Escaping]:
    usual = [code for code, count in codes.most_common() if 20 * count >= codes.total()]
    if escape in usual[:2]:
        yield doubling(escape)
    if 0 in usual[:2] and escape:
        yield zeroing(escape)
    if escape in marks or len(codes) > 40:
        return
    special = sorted({escape, *marks})
    xors = [_USUAL_XOR] + [code ^ byte for code in usual[:3] for byte in special if len(codes) < 8]
    for xor in filter(None, dict.fromkeys(xors)):
        plain = sorted({*special, *(code ^ xor for code in codes)})
        yield Escaping("xor", escape, tuple((byte, byte ^ xor) for byte in plain), xor)
    if len(usual) == len(special) <= 3:
        for order in permutations(sorted(usual)):
            yield Escaping("table", escape, tuple(zip(special, order, strict=True)))
