"""A profile's checks as functions. Shares no code with the firmware's."""

from collections.abc import Callable
from functools import reduce
from itertools import accumulate
from operator import xor

from anycrc import CRC
from fastcrc import crc16

from atpbus._layout import CheckSettings

Checksum = Callable[[bytes], int]

_FAST_CRCS = (
    *(crc16.umts, crc16.arc, crc16.modbus, crc16.xmodem),
    *(crc16.kermit, crc16.ibm_3740, crc16.mcrf4xx, crc16.ibm_sdlc),
)


def checksum_of(check: CheckSettings) -> Checksum:
    if check.kind == "crc":
        return _crc(check)
    initial, modulus, mask, final_xor = check.initial, check.modulus, check.mask, check.final_xor
    if check.kind == "xor":
        return lambda data: reduce(xor, data, initial) & mask ^ final_xor
    if check.kind == "sum":
        sign = -1 if check.is_negated else 1
        return lambda data: sign * sum(data, initial) % modulus & mask ^ final_xor
    high, low = divmod(initial, 256)

    def fletcher(data: bytes) -> int:
        of_sums = high + low * len(data) + sum(accumulate(data))
        return (of_sums % modulus << 8 | sum(data, low) % modulus) & mask ^ final_xor

    return fletcher


def _crc(check: CheckSettings) -> Checksum:
    reflected = check.reflected
    general: Checksum = CRC(
        check.bits, check.polynomial, check.initial, reflected, reflected, check.final_xor
    ).calc
    # fastcrc knows only named algorithms, but a call costs a quarter as much.
    samples = (b"", b"\1", b"123456789")
    matching = (fast for fast in _FAST_CRCS if all(fast(s) == general(s) for s in samples))
    return next(matching, general)
