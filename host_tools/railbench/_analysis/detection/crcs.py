"""Finds the 16-bit CRC before each frame's ETX: in the catalogue, or else by algebra."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache, reduce
from itertools import product
from typing import Literal, NamedTuple

from anycrc import CRC, models

from railbench._analysis.detection.first import TRAILER, Crc

_Order = Literal["big", "little"]
_ORDERS: tuple[_Order, ...] = ("big", "little")
_TRIAL_FRAMES = 24
_LAST_START = 8
_REFLECTED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))

CATALOGUE = {
    Crc(model.poly, model.init, model.refin, model.xorout): name.replace("CRC16-", "CRC-16/")
    for name, model in sorted(models.items(), key=lambda item: item[0] != "CRC16-UMTS")
    if model.width == 16
}


class Check(NamedTuple):
    crc: Crc
    start: int
    byte_order: _Order

    def passed(self, frames: Sequence[bytes]) -> list[bytes]:
        checksum, start, order = _function(self.crc), self.start, self.byte_order
        return [f for f in frames if checksum(f[start:-TRAILER]) == _sent(f, order)]


@cache
def _function(crc: Crc) -> Callable[[bytes], int]:
    return crc.function()


def _sent(frame: bytes, order: _Order) -> int:
    return int.from_bytes(frame[-TRAILER:-1], order)


def _starts(frames: Sequence[bytes]) -> list[int]:
    """The usual one first, because it wins a tie."""
    return [1, 0, *range(2, min(_LAST_START, max(map(len, frames)) - TRAILER))]


def catalogued_checks(frames: Sequence[bytes]) -> list[Check]:
    """Those that a good part of these distinct frames pass."""
    trial = frames[:: max(1, len(frames) // _TRIAL_FRAMES)]
    checks = (Check(c, start, o) for start, o, c in product(_starts(frames), _ORDERS, CATALOGUE))
    return [check for check in checks if 3 * len(check.passed(trial)) >= len(trial)]


def fitted_checks(frames: Sequence[bytes]) -> list[Check]:
    """The XOR of two frames of one size, CRC included, is a multiple of the polynomial."""
    by_size = defaultdict(list)
    for frame in frames:
        by_size[len(frame)].append(frame)
    checks: list[Check] = []
    for start, order, reflected in product(_starts(frames), _ORDERS, (False, True)):
        votes: Counter[int] = Counter()
        for group in sorted(by_size.values(), key=len)[-3:]:
            words = [_as_polynomial(frame, start, order, reflected) for frame in group[:60]]
            for at in range(0, len(words) - 4, 2):
                divisor = reduce(_gcd, (words[at] ^ word for word in words[at + 1 : at + 5]))
                votes[divisor & 0xFFFF] += divisor.bit_length() == 17 and divisor & 1
        for polynomial, _ in (+votes).most_common(1):
            bare = Check(Crc(polynomial, 0, reflected, 0), start, order)
            checks += _with_constants(bare, by_size)
    return [check for check in checks if 2 * len(check.passed(frames)) > len(frames)]


def _as_polynomial(frame: bytes, start: int, order: _Order, reflected: bool) -> int:
    data = frame[start:-TRAILER] + _sent(frame, order).to_bytes(2, "little" if reflected else "big")
    return int.from_bytes(data.translate(_REFLECTED) if reflected else data)


def _gcd(a: int, b: int) -> int:
    """Of polynomials over GF(2)."""
    while b:
        while a.bit_length() >= b.bit_length():
            a ^= b << a.bit_length() - b.bit_length()
        a, b = b, a
    return a


def _with_constants(bare: Check, by_size: dict[int, list[bytes]]) -> Iterator[Check]:
    """The initial value and the final XOR. It takes frames of two sizes to tell them apart."""
    (polynomial, _, reflected, _), start, order = bare
    checksum, residues = _function(bare.crc), {}
    for group in sorted(by_size.values(), key=len, reverse=True)[:2]:
        left = Counter(checksum(f[start:-TRAILER]) ^ _sent(f, order) for f in group)
        residues[max(0, len(group[0]) - TRAILER - start)] = left.most_common(1)[0][0]
    finals = []  # for each size, the final XOR that each initial value would need
    for size, residue in residues.items():
        needed = [residue]
        for bit in range(16):
            effect = CRC(16, polynomial, 1 << bit, reflected, reflected, 0).calc(bytes(size))
            needed += [value ^ effect for value in needed]
        finals.append(needed)
    fits = [(n, final) for n, final in enumerate(finals[0]) if final == finals[-1][n]]
    plain = [fit for fit in fits if set(fit) <= {0, 0xFFFF}]
    for initial, final in plain or fits[:1]:
        yield bare._replace(crc=Crc(polynomial, initial, reflected, final))
