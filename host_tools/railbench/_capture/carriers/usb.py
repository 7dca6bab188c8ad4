"""An adapter's bulk transfers, as USBPcap and Linux's usbmon record them."""

import struct
from collections.abc import Iterable, Iterator
from functools import partial

from railbench._capture.carriers.streams import (
    FROM_DEVICE,
    PLAIN,
    TO_DEVICE,
    Carried,
    Conversation,
    Dressing,
)
from railbench._capture.records import Record

_USBPCAP = 249
_USBMON_HEADERS = {189: 48, 220: 64}
LINK_TYPES = (_USBPCAP, *_USBMON_HEADERS)
_BULK, _IN = 3, 0x80
_STATUS_SIZE = 2


def transfers(packets: Iterable[Record], link_type: int) -> Carried:
    conversations: dict[str, Conversation] = {}
    for time, packet, _, _ in packets:
        try:
            if link_type == _USBPCAP:
                start, bus, device, endpoint, kind, size = struct.unpack_from("<H15xHHBBI", packet)
            else:
                start = _USBMON_HEADERS[link_type]
                event, kind, endpoint, device, bus, size = struct.unpack_from(
                    "<8xcBBBH18xI", packet
                )
                if event != (b"C" if endpoint & _IN else b"S"):  # the half that has no data
                    continue
        except struct.error:
            continue
        if kind != _BULK or not size:
            continue
        # A chip with several ports gives each two endpoints in a row.
        number = endpoint & 0x0F
        name = f"{bus}.{device}" + (f".{(number + 1) // 2}" if number > 2 else "")
        conversation = conversations.setdefault(name, Conversation("USB", name))
        direction = FROM_DEVICE if endpoint & _IN else TO_DEVICE
        if data := packet[start : start + size]:
            yield conversation, Record(time, data, direction)
        if len(data) < size:
            yield conversation, Record(time, b"", direction, "part of a packet was not recorded")


def is_idle(record: Record) -> bool:
    """An FTDI chip reports its status at every tick of its timer."""
    return len(record.data) == _STATUS_SIZE and _has_status(record.data)


def _has_status(data: bytes) -> bool:
    return len(data) >= _STATUS_SIZE and data[0] & 0x0F <= 2 and data[1] & 0x60 != 0x40


def dressings(sample: list[Record]) -> list[Dressing]:
    """The likeliest first."""
    heard = [each.data for each in sample if each.channel == FROM_DEVICE and each.data]
    if not all(map(_has_status, heard)):
        return [PLAIN]
    ftdi = [Dressing("FTDI", partial(_without_status, size)) for size in (64, 512)]
    is_likely = not heard or any(data[1] == 0x60 for data in heard)  # nothing is being sent
    return [*ftdi, PLAIN] if is_likely else [PLAIN, *ftdi]


def _without_status(packet_size: int, records: Iterable[Record]) -> Iterator[Record]:
    for record in records:
        if record.channel == FROM_DEVICE:
            starts = range(0, len(record.data), packet_size)
            parts = (record.data[at + _STATUS_SIZE : at + packet_size] for at in starts)
            record = record._replace(data=b"".join(parts))
        if record.data or record.gap:
            yield record
