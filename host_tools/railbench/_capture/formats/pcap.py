"""The classic pcap format."""

import struct
from collections.abc import Iterable, Iterator
from typing import IO

from railbench._capture.formats.pcapng import LARGEST_BLOCK
from railbench._capture.records import SECOND, Capture, Record

# The byte order, and the nanoseconds in a tick.
MAGICS = {
    struct.pack(order + "I", magic): (order, tick_ns)
    for order in "<>"
    for magic, tick_ns in ((0xA1B2C3D4, 1000), (0xA1B23C4D, 1))
}


def read_pcap(file: IO[bytes], capture: Capture) -> Iterator[Record]:
    order, tick_ns = MAGICS[file.read(4)]
    offset = 0
    try:
        capture.link_type = struct.unpack(order + "16xI", file.read(20))[0] & 0xFFFF
        capture.resolution_ns = tick_ns
        while (offset := file.tell()) and (head := file.read(16)):
            seconds, ticks, size, original = struct.unpack(order + "4I", head)
            if size < original:
                capture.note_snapped()
            if size > LARGEST_BLOCK:
                capture.damage = f"byte {offset}: the file is damaged"
                return
            (data,) = struct.unpack(f"{size}s", file.read(size))
            yield Record(seconds * SECOND + ticks * tick_ns, data)
    except struct.error:
        capture.damage = f"byte {offset}: the file is cut short"


def write_pcap(file: IO[bytes], link_type: int, records: Iterable[Record]) -> None:
    file.write(struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 0x40000, link_type))
    for record in records:
        seconds, microseconds = divmod(record.time_ns // 1000, 1_000_000)
        size = len(record.data)
        file.write(struct.pack("<4I", seconds % 2**32, microseconds, size, size) + record.data)
