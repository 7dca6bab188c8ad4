"""Writes pcapng: one section, one interface, microsecond stamps, little-endian."""

import struct
from typing import BinaryIO

from railbench.capture._records import Record

_SECTION, _INTERFACE, _PACKET = 0x0A0D0D0A, 1, 6
_BYTE_ORDER_MAGIC = 0x1A2B3C4D
_USER_APPLICATION = 4
_DESCRIPTION, _SPEED, _TIME_RESOLUTION = 3, 8, 9


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def _options(*options: tuple[int, bytes]) -> bytes:
    encoded = (struct.pack("<HH", code, len(value)) + _padded(value) for code, value in options)
    return b"".join(encoded) + bytes(4)


def _block(kind: int, body: bytes) -> bytes:
    size = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + size + body + size


class PcapngWriter:
    def __init__(self, file: BinaryIO, link_type: int, baud: int, description: str) -> None:
        self._file = file
        self.packets = 0
        section = struct.pack("<IHHq", _BYTE_ORDER_MAGIC, 1, 0, -1)
        section += _options((_USER_APPLICATION, b"railbench"))
        interface = struct.pack("<HHI", link_type, 0, 0) + _options(
            (_DESCRIPTION, description.encode()),
            (_SPEED, struct.pack("<Q", baud)),
            (_TIME_RESOLUTION, bytes([6])),
        )
        file.write(_block(_SECTION, section) + _block(_INTERFACE, interface))

    def write(self, record: Record) -> None:
        high, low = divmod(record.time_ns // 1000, 1 << 32)
        size = len(record.data)
        header = struct.pack("<5I", 0, high, low, size, size)
        self._file.write(_block(_PACKET, header + _padded(record.data)))
        self.packets += 1
