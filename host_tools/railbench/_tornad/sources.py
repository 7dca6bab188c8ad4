"""Whole LLC frames, from each form in which they are recorded."""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime

from railbench._capture import SECOND, Capture, Lines, Record, parse_hex
from railbench._files import InputError
from railbench._tornad.mac import addressed, read_mac
from railbench._tornad.network import (
    FRAME_START,
    INACTIVE_SIGNATURE,
    OSI_SAP,
    SIGNATURE,
    declared_size,
)

ETHERNET, LINUX_COOKED = 1, 113
ANALYSER_START = re.compile(r"-{2,}\s*Start\s*\d*\s*Frame", re.IGNORECASE)
LONGEST_802_3, JUMBO_LLC = 1500, 0x8870

_ANALYSER_TIME = re.compile(
    r"(\d{4})\D{1,3}(\d\d?)\D{1,3}(\d\d?)\D{1,3}(\d\d?)\s*[h:]\s*(\d\d?)\s*[m:]\s*(\d\d?)(?:\.(\d{1,9}))?",
    re.IGNORECASE,
)
_VLAN = b"\x81\0"
_MAC_HEADER = 14
_LONGEST_FRAME = 1 << 16
_FIXED_HEADERS = 10  # up to the CLNP length


def read_analyser(lines: Lines, capture: Capture) -> Iterator[Record]:
    """Each frame is its hex, a line with its time and MAC addresses, and the analyser's reading."""
    capture.format = "analyser"
    data: bytearray | None = None
    start, time_ns = 0, 0

    def untimed() -> Iterator[Record]:
        if data:
            capture.damage = capture.damage or f"line {start}: this frame has no time"
            yield Record(time_ns, b"", "", f"the frame at line {start} has no time")
            yield Record(time_ns, bytes(data))
            yield Record(time_ns, b"", "", "times resume")

    for number, line in lines:
        if ANALYSER_START.search(line[:200]):
            yield from untimed()
            data, start = bytearray(), number
        elif data is None:
            if not start and line.strip():
                capture.notes.append(f"{capture.path}: line {number}: taken as a title")
            elif _ANALYSER_TIME.search(line[:200]):
                capture.damage = capture.damage or f"line {number}: this frame has no heading"
        elif line.lstrip().startswith("--"):
            yield from untimed()
            data = None
        else:
            try:
                if stamp := _ANALYSER_TIME.search(line[:200]):
                    time_ns = _time_ns(stamp, capture)
                    yield addressed(Record(time_ns, bytes(data)), read_mac(line))
                    data = None
                else:
                    data += parse_hex(line.strip("\x1a\ufeff"))
            except ValueError as error:
                capture.damage = capture.damage or f"line {number}: {error}"
    yield from untimed()


def _time_ns(stamp: re.Match[str], capture: Capture) -> int:
    year, month, day, hour, minute, second = map(int, stamp.groups()[:6])
    fraction = stamp[7] or ""
    if not 1974 <= year <= 2200:
        raise ValueError(f"year {year} is out of range")
    whole = int(datetime(year, month, day, hour, minute, second).timestamp())
    capture.resolution_ns = capture.resolution_ns or SECOND // 10 ** max(2, len(fraction))
    return whole * SECOND + int(fraction.ljust(9, "0"))


def llc_frames(records: Iterable[Record], capture: Capture) -> Iterator[Record]:
    if capture.format == "analyser":
        return iter(records)
    if capture.format.startswith("pcap"):
        return _unwrapped(records, capture)
    return _joined(records)


def _unwrapped(records: Iterable[Record], capture: Capture) -> Iterator[Record]:
    others = 0
    for record in records:
        data, mac = record.data, {}
        if capture.link_type == ETHERNET:
            mac = {"destination": data[:6].hex(), "source": data[6:12].hex()}
            data = _llc_in_ethernet(data)
        elif capture.link_type == LINUX_COOKED:
            mac = {"source": data[6:12].hex()} if data[4:6] == b"\0\6" else {}
            data = data[16:] if data[14:16] == b"\0\4" else b""
        elif not 147 <= (capture.link_type or 0) <= 162:  # USER0 to USER15 may hold bare LLC
            raise InputError(
                f"{capture.path}: link type {capture.link_type}: expected Ethernet, Linux cooked, "
                "or bare LLC under a user type"
            )
        if record.gap or data[:1] == bytes([OSI_SAP]):
            yield addressed(record._replace(data=data), mac)
        else:
            others += 1
    if others:
        capture.notes.append(f"{capture.path}: packets left out, as not OSI over LLC: {others}")


def _llc_in_ethernet(packet: bytes) -> bytes:
    """Without the padding of a short packet. Nothing, if it carries another protocol."""
    rest = packet[16:] if packet[12:14] == _VLAN else packet[12:]
    length = int.from_bytes(rest[:2])
    if length == JUMBO_LLC:
        return rest[2:]
    return rest[2 : 2 + length] if length <= LONGEST_802_3 else b""


def _joined(records: Iterable[Record]) -> Iterator[Record]:
    """A frame runs over lines until it has its declared size, or a line starts another.

    One of the inactive subset declares no size, so only the next start ends it.
    """
    unfinished: dict[str, Record] = {}
    for record in records:
        for channel, held in list(unfinished.items()):
            if held.data.startswith(INACTIVE_SIGNATURE) and not _continues(held, record):
                yield unfinished.pop(channel)
        start, data = unfinished.pop(record.channel, None), record.data
        if start and (record.gap or FRAME_START.match(data)):
            yield start
        elif start:
            record, data = start, start.data + data
        elif _has_mac_header(data):
            data = data[_MAC_HEADER:]  # a dump from Wireshark has the Ethernet header
        if record.gap:
            yield record
        at = 0
        while at < len(data):
            head = data[at : at + _FIXED_HEADERS]
            is_frame = SIGNATURE.startswith(head[: len(SIGNATURE)])
            end = at + (declared_size(head) or _FIXED_HEADERS) if is_frame else at + 1
            is_open = head.startswith(INACTIVE_SIGNATURE) and not FRAME_START.search(data, end)
            if end > len(data) or is_open:
                unfinished[record.channel] = record._replace(data=data[at:])
                break
            if not is_frame or not any(data[end : _next_start(data, end)]):  # junk, or padding
                end = _next_start(data, end)
            yield record._replace(data=data[at:end])
            at = end
    yield from unfinished.values()


def _next_start(data: bytes, at: int) -> int:
    if len(data) - at < len(SIGNATURE) and SIGNATURE.startswith(data[at:]):
        return at
    found = FRAME_START.search(data, at)
    return found.start() if found else len(data)


def _has_mac_header(line: bytes) -> bool:
    return not line.startswith(SIGNATURE[:2]) and line[_MAC_HEADER:].startswith(SIGNATURE[:2])


def _continues(inactive: Record, record: Record) -> bool:
    """A line that starts as LLC does is another frame, though it may be a damaged one."""
    # Its length tells an Ethernet header from the last 14 bytes of a payload.
    is_dump = _has_mac_header(record.data) and (
        0 < int.from_bytes(record.data[_MAC_HEADER - 2 : _MAC_HEADER]) <= LONGEST_802_3
    )
    return (
        record.channel == inactive.channel
        and len(inactive.data) < _LONGEST_FRAME
        and not (is_dump or record.data.startswith(SIGNATURE[:3]))
    )
