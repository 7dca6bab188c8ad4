"""Proposes XORs, sums and Fletcher checks: those that leave the same remainder in most frames."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import accumulate, product
from operator import xor

from railbench._analysis.detection.crcs import Pair
from railbench._analysis.detection.shape import ORDERS, Check


def simple_checks(probes: Sequence[Pair], firsts: range) -> Iterator[Check]:
    size = len(probes[0][1])
    for first, order in product(firsts, ORDERS[:size] if size <= 2 else ()):
        spans = [covered[first:] for covered, _ in probes]
        sent = [int.from_bytes(check, order) for _, check in probes]
        bare = Check("sum", 8 * size, first, order)
        yield from _sums(bare, spans, sent)
        yield from (_xors if size == 1 else _fletchers)(bare, spans, sent)


def _usual(remainders: list[int]) -> list[int]:
    """The one that most frames leave, if there is one."""
    kinds = set(remainders)
    if 2 * len(kinds) > len(remainders) + 2:
        return []
    usual = max(sorted(kinds), key=remainders.count)
    return [usual] * (2 * remainders.count(usual) >= len(remainders))


def _masks(sent: list[int]) -> list[int]:
    """Some links keep bit 7 for their marks."""
    return [0xFF] + [0x7F] * (sum(value >> 7 != sent[0] >> 7 for value in sent) <= 1)


def _xors(bare: Check, spans: list[bytes], sent: list[int]) -> Iterator[Check]:
    values = [reduce(xor, span, 0) for span in spans]
    for mask in _masks(sent):
        for left in _usual([value & mask ^ s for value, s in zip(values, sent, strict=True)]):
            yield bare._replace(kind="xor", final_xor=left, mask=mask % 0xFF)


def _sums(bare: Check, spans: list[bytes], sent: list[int]) -> Iterator[Check]:
    both, ones = list(zip(map(sum, spans), sent, strict=True)), (1 << bare.bits) - 1
    for mask in _masks(sent) if bare.bits == 8 else [ones]:
        high = sorted(sent)[len(sent) // 2] & ~mask
        check = bare._replace(mask=mask % ones, final_xor=high)
        for left in _usual([(s - total) & mask for total, s in both]):
            yield check._replace(initial=left)
        for left in _usual([(-s - total) & mask for total, s in both]):
            if left == 1:
                yield check._replace(final_xor=high | mask)
            else:
                yield check._replace(initial=left, negated=True)
    if bare.bits == 8 and _usual([(s - total) % 255 for total, s in both]) == [0]:
        yield bare._replace(modulus=255)


def _fletchers(bare: Check, spans: list[bytes], sent: list[int]) -> Iterator[Check]:
    both = list(zip(spans, sent, strict=True))
    for modulus in (255, 256):
        for low in _usual([(s % 256 - sum(span)) % modulus for span, s in both]):
            lefts = [(s >> 8) - low * len(span) - sum(accumulate(span)) for span, s in both]
            for high in _usual([left % modulus for left in lefts]):
                yield bare._replace(kind="fletcher", modulus=modulus, initial=high << 8 | low)
