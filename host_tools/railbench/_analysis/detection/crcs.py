"""Proposes CRCs: from the catalogue, or else by algebra."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, pairwise, product, zip_longest

from anycrc import CRC, models

from railbench._analysis.detection.shape import ORDERS, Check, Order
from railbench._analysis.detection.tallies import commonest, spread

Pair = tuple[bytes, bytes]  # all that a check may cover, and the check as it was sent

_REFLECTED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_ROUNDS, _DIFFERENCES = 4, 6
_LONGEST_FOR_ALGEBRA = 150

CATALOGUE = {
    Check("crc", m.width, 0, "big", m.init, m.xorout, m.poly, m.refin): name.replace(
        f"CRC{m.width}-", f"CRC-{m.width}/"
    )
    for name, m in sorted(models.items(), key=lambda item: item[0] != "CRC16-UMTS")
    if m.width in (8, 16, 32) and m.refin == m.refout
}


def catalogue_name(check: Check) -> str | None:
    return CATALOGUE.get(check._replace(first=0, byte_order="big"))


@lru_cache(maxsize=512)
def crc_function(crc: Check) -> Callable[[bytes], int]:
    turned = crc.reflected
    made = CRC(crc.bits, crc.polynomial, crc.initial, turned, turned, crc.final_xor)
    function: Callable[[bytes], int] = made.calc
    return function


def catalogued_crcs(probes: Sequence[Pair], firsts: range) -> Iterator[Check]:
    size = len(probes[0][1])
    crcs = [(crc, crc_function(crc)) for crc in CATALOGUE if crc.size == size]
    for first in firsts:
        votes: Counter[tuple[Check, Order]] = Counter()
        for covered, sent in probes:
            covered, big, little = covered[first:], int.from_bytes(sent), int.from_bytes(sent[::-1])
            for crc, function in crcs:
                if (value := function(covered)) == big:
                    votes[crc, "big"] += 1
                if value == little and size > 1:
                    votes[crc, "little"] += 1
        for (crc, order), count in votes.items():
            if 3 * count >= len(probes):
                yield crc._replace(first=first, byte_order=order)


def fitted_crcs(pairs: Sequence[Pair], firsts: range) -> Iterator[Check]:
    """The XOR of two frames of one size, CRC included, is a multiple of the polynomial."""
    bits, by_size = 8 * len(pairs[0][1]), defaultdict(list)
    for pair in pairs:
        if len(pair[0]) <= _LONGEST_FOR_ALGEBRA:
            by_size[len(pair[0])].append(pair)
    groups = sorted(by_size.values(), key=len, reverse=True)
    mixed = zip_longest(*(pairwise(spread(group, 25)) for group in groups[:12]))
    twins = list(filter(None, chain(*mixed)))[: _ROUNDS * _DIFFERENCES]
    orders = ORDERS if bits > 8 else ORDERS[:1]
    for first, order, reflected in product(firsts, orders, (False, True)):
        bare = Check("crc", bits, first, order, reflected=reflected)
        found = set()
        for at in range(0, len(twins) - 2, _DIFFERENCES):
            divisor = 0
            for a, b in twins[at : at + _DIFFERENCES]:
                divisor = _gcd(_as_polynomial(a, bare) ^ _as_polynomial(b, bare), divisor)
                if 0 < divisor < 1 << bits:
                    break
            if divisor.bit_length() == bits + 1 and divisor & 1:
                found.add(divisor ^ 1 << bits)
        for polynomial in sorted(found - {1}):  # that one is plain XOR
            yield from _with_constants(bare._replace(polynomial=polynomial), groups)


def _as_polynomial(pair: Pair, crc: Check) -> int:
    covered, sent = pair
    is_in_order = (crc.byte_order == "little") == crc.reflected
    data = covered[crc.first :] + (sent if is_in_order else sent[::-1])
    return int.from_bytes(data.translate(_REFLECTED) if crc.reflected else data)


def _gcd(a: int, b: int) -> int:
    """Of polynomials over GF(2)."""
    while b:
        size = b.bit_length()
        while (shift := a.bit_length() - size) >= 0:
            a ^= b << shift
        a, b = b, a
    return a


def _with_constants(bare: Check, groups: list[list[Pair]]) -> Iterator[Check]:
    """The initial value and the final XOR. It takes frames of two sizes to tell them apart."""
    function, first, ones = crc_function(bare), bare.first, (1 << bare.bits) - 1
    residues = {}
    for group in groups[:4]:
        left = (function(c[first:]) ^ int.from_bytes(s, bare.byte_order) for c, s in group[:20])
        residues[bytes(max(0, len(group[0][0]) - first))] = commonest(left)[0]
    (zeros, residue), *others = residues.items()

    def effect(initial: int, data: bytes) -> int:
        return crc_function(bare._replace(initial=initial))(data)

    initials: list[int | None] = [0, ones]
    for other, its_residue in others[:2]:
        columns = [effect(1 << n, zeros) ^ effect(1 << n, other) for n in range(bare.bits)]
        initials += [_solve(columns, residue ^ its_residue)]
    columns = [effect(1 << n, zeros) for n in range(bare.bits)]
    initials += [_solve(columns, residue ^ final) for final in (0, ones)]
    for initial in dict.fromkeys(initials):
        if initial is not None:
            yield bare._replace(initial=initial, final_xor=residue ^ effect(initial, zeros))


def _solve(columns: list[int], wanted: int) -> int | None:
    """Which of the columns XOR to `wanted`, as bits."""
    basis: list[tuple[int, int]] = []

    def reduced(value: int, chosen: int) -> tuple[int, int]:
        for vector, its_columns in basis:
            if value ^ vector < value:
                value, chosen = value ^ vector, chosen ^ its_columns
        return value, chosen

    for n, column in enumerate(columns):
        basis.append(reduced(column, 1 << n))
    rest, chosen = reduced(wanted, 0)
    return None if rest else chosen
