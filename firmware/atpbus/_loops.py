"""The two loops that touch every byte. Neither allocates."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    Bytes = bytes | bytearray | memoryview


def copy(target: bytearray, at: int, source: "Bytes", start: int, end: int) -> None:
    """Copy source[start:end] to target[at:], lowest byte first."""
    at -= start
    for i in range(start, end):
        target[at + i] = source[i]


def crc16(table: "array[int]", crc: int, data: "Bytes", start: int, end: int) -> int:
    for i in range(start, end):
        crc = (crc << 8 & 0xFF00) ^ table[crc >> 8 ^ data[i]]
    return crc


try:
    if not TYPE_CHECKING:
        from ._viper import copy, crc16  # noqa: F401
except (ImportError, SyntaxError, ValueError):  # CPython, no emitter, another chip's .mpy
    pass
