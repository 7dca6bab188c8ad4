"""`_loops` in machine code. Viper checks no bounds, so the callers must."""

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any as ptr8
    from typing import Any as ptr16


@micropython.viper
def copy(target: ptr8, at: int, source: ptr8, start: int, end: int) -> int:
    while start < end:
        target[at] = source[start]
        at += 1
        start += 1
    return 0  # viper cannot be told that it returns None


@micropython.viper
def crc16(table: ptr16, crc: int, data: ptr8, start: int, end: int) -> int:
    while start < end:
        crc = (crc << 8 & 0xFF00) ^ table[crc >> 8 ^ data[start]]
        start += 1
    return crc
