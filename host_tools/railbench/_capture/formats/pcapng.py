"""pcapng: written in microseconds, with an interface for each channel, and read in any form.

The interface's description holds railbench's settings as JSON. A gap is an empty packet whose
comment gives the reason. A statistics block says when the recording stopped, or has a comment
on an injected fault. It is no packet, so it leaves the frames' numbers alone.
"""

import json
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any, NamedTuple, Protocol, cast

from railbench._capture.records import SECOND, Capture, Injection, Record
from railbench._files import InputError

_MAGIC = b"\n\r\r\n"
LARGEST_BLOCK = 16 << 20

_SECTION, _INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _STATISTICS, _PACKET = 0x0A0D0D0A, 1, 2, 3, 5, 6
_BYTE_ORDER_MAGIC = 0x1A2B3C4D
_COMMENT, _USER_APPLICATION = 1, 4
_NAME, _DESCRIPTION, _SPEED, _TIME_RESOLUTION, _TIME_OFFSET = 2, 3, 8, 9, 14
_END_TIME = 3
_GAP = "gap: "
_INJECTED = "injected: "
_INJECTIONS_KEPT = 20_000
_FORMAT = 1


class Sink(Protocol):
    def write(self, data: bytes, /) -> object: ...


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def _options(*options: tuple[int, bytes]) -> bytes:
    encoded = (
        struct.pack("<HH", code, len(value)) + _padded(value) for code, value in options if value
    )
    return b"".join(encoded) + bytes(4)


def _block(kind: int, body: bytes) -> bytes:
    size = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + size + body + size


class Interface(NamedTuple):
    link_type: int
    baud: int
    settings: dict[str, Any]
    channels: tuple[str, ...] = ("",)


class PcapngWriter:
    """Each call to the sink carries whole blocks."""

    def __init__(self, sink: Sink, interface: Interface) -> None:
        self._sink = sink
        self._numbers = {name: number for number, name in enumerate(interface.channels)}
        section = struct.pack("<IHHq", _BYTE_ORDER_MAGIC, 1, 0, -1)
        header = _block(_SECTION, section + _options((_USER_APPLICATION, b"railbench")))
        for name in interface.channels:
            options = _options(
                (_NAME, name.encode()),
                (_DESCRIPTION, json.dumps({"format": _FORMAT, **interface.settings}).encode()),
                (_SPEED, struct.pack("<Q", interface.baud)),
                (_TIME_RESOLUTION, bytes([6])),
            )
            header += _block(_INTERFACE, struct.pack("<HHI", interface.link_type, 0, 0) + options)
        sink.write(header)

    def write(self, record: Record) -> None:
        high, low = divmod(record.time_ns // 1000, 1 << 32)
        size = len(record.data)
        header = struct.pack("<5I", self._numbers[record.channel], high, low, size, size)
        comment = _options((_COMMENT, (_GAP + record.gap).encode())) if record.gap else b""
        self._sink.write(_block(_PACKET, header + _padded(record.data) + comment))

    def note(self, injection: Injection) -> None:
        time_ns, node, fault, phase = injection
        time = struct.pack("<II", *divmod(max(0, time_ns) // 1000, 1 << 32))
        comment = f"{_INJECTED}{fault} {phase} {node}".rstrip().encode()
        self._sink.write(_block(_STATISTICS, bytes(4) + time + _options((_COMMENT, comment))))

    def end(self, time_ns: int) -> None:
        """Without this, nobody can tell a line that fell silent from a recording that stopped."""
        time = struct.pack("<II", *divmod(time_ns // 1000, 1 << 32))
        self._sink.write(_block(_STATISTICS, bytes(4) + time + _options((_END_TIME, time))))


class _Damage(Exception):
    pass


class _Reader:
    def __init__(self, file: IO[bytes], capture: Capture) -> None:
        self._file = file
        self._capture = capture
        self._order = "<"
        self._interfaces: list[tuple[str, int, int] | None] = []  # channel, ticks a second, offset
        self.offset = 0

    def records(self) -> Iterator[Record]:
        time = 0
        for kind, body in self._blocks():
            if kind in (_PACKET, _OLD_PACKET):
                layout = "5I" if kind == _PACKET else "H2x4I"
                number, high, low, size, original = struct.unpack_from(self._order + layout, body)
                if size < original:
                    self._capture.note_snapped()
                if size > len(body) - 24:
                    raise _Damage("is damaged")
                if interface := self._interfaces[number]:
                    channel, ticks, offset = interface
                    time = (high << 32 | low) * SECOND // ticks + offset
                    if size:
                        yield Record(time, body[20 : 20 + size], channel)
                    elif (comment := self._text(body[20:-4], _COMMENT)).startswith(_GAP):
                        yield Record(time, b"", channel, comment[len(_GAP) :])
            elif kind == _SIMPLE_PACKET and self._interfaces[0]:
                self._capture.resolution_ns = None
                (size,) = struct.unpack_from(self._order + "I", body)
                yield Record(time, body[4:-4][:size], self._interfaces[0][0])
            elif kind == _INTERFACE:
                self._interfaces.append(self._interface(body))
            elif kind == _STATISTICS:
                self._note_end(body)
                self._note_injection(body)
            elif kind == _SECTION:
                self._interfaces = []
                self._capture.end_ns = None

    def _note_end(self, body: bytes) -> None:
        interface = self._interfaces[struct.unpack_from(self._order + "I", body)[0]]
        if interface and len(end := self._option(body[12:-4], _END_TIME)) == 8:
            _, ticks, offset = interface
            high, low = struct.unpack(self._order + "II", end)
            self._capture.end_ns = (high << 32 | low) * SECOND // ticks + offset

    def _note_injection(self, body: bytes) -> None:
        capture, comment = self._capture, self._text(body[12:-4], _COMMENT)
        if not comment.startswith(_INJECTED):
            return
        number, high, low = struct.unpack_from(self._order + "3I", body)
        fault, phase, node, *_ = [*comment[len(_INJECTED) :].split(), "", "", ""]
        if (interface := self._interfaces[number]) and phase in ("begins", "ends", "strikes"):
            _, ticks, offset = interface
            capture.injection_count += 1
            if len(capture.injections) < _INJECTIONS_KEPT:
                time = (high << 32 | low) * SECOND // ticks + offset
                capture.injections.append(Injection(time, node, fault, cast(Any, phase)))

    def _blocks(self) -> Iterator[tuple[int, bytes]]:
        read = self._file.read
        while head := read(12):
            if len(head) < 12:
                raise _Damage("is cut short")
            if head[:4] == _MAGIC:
                self._order = (
                    "<" if int.from_bytes(head[8:], "little") == _BYTE_ORDER_MAGIC else ">"
                )
            kind, size = struct.unpack_from(self._order + "II", head)
            if not 12 <= size <= LARGEST_BLOCK or size % 4:
                raise _Damage("is damaged")
            body = head[8:] + read(size - 12)
            if len(body) < size - 8:
                raise _Damage("is cut short")
            if body[-4:] != head[4:8]:
                raise _Damage("is damaged")
            yield kind, body
            self.offset += size

    def _option(self, options: bytes, wanted: int) -> bytes:
        at = 0
        while at + 4 <= len(options):
            code, size = struct.unpack_from(self._order + "HH", options, at)
            if code == wanted:
                return options[at + 4 : at + 4 + size]
            at += 4 + size + -size % 4
        return b""

    def _text(self, options: bytes, wanted: int) -> str:
        return self._option(options, wanted).decode(errors="replace")

    def _number(self, options: bytes, wanted: int) -> int:
        value = self._option(options, wanted) or bytes(8)
        return int(struct.unpack(self._order + "q", value)[0])

    def _interface(self, body: bytes) -> tuple[str, int, int] | None:
        capture, options = self._capture, body[8:-4]
        (link_type,) = struct.unpack_from(self._order + "H", body)
        power = (self._option(options, _TIME_RESOLUTION) or b"\6")[0]
        ticks = 2 ** (power & 0x7F) if power & 0x80 else 10**power
        settings = _settings(self._text(options, _DESCRIPTION), capture)
        if capture.link_type is None:
            capture.link_type, capture.settings = link_type, settings
            capture.baud = self._number(options, _SPEED) or None
        elif link_type != capture.link_type:
            capture.notes.append(
                f"{capture.path}: left out an interface of another link type, {link_type}"
            )
            return None
        claimed = 1000 * settings.get("resolution_us", 0)
        capture.resolution_ns = max(capture.resolution_ns or 1, SECOND // ticks, claimed)
        return self._text(options, _NAME), ticks, self._number(options, _TIME_OFFSET) * SECOND


def _settings(description: str, capture: Capture) -> dict[str, Any]:
    with suppress(ValueError, TypeError, KeyError, RecursionError):  # another program's text
        settings = json.loads(description)
        if settings["format"] > _FORMAT:
            raise InputError(f"{capture.path}: written by a later railbench; upgrade this one")
        if type(settings["resolution_us"]) is int:
            return dict(settings)
    return {}


def is_pcapng(start: bytes) -> bool:
    return start.startswith(_MAGIC) and b"\0" in start[4:8]  # text may begin with those line ends


def read_pcapng(file: IO[bytes], capture: Capture) -> Iterator[Record]:
    reader = _Reader(file, capture)
    try:
        yield from reader.records()
    except (_Damage, struct.error, IndexError) as error:
        cause = error if isinstance(error, _Damage) else "is damaged"
        capture.damage = f"byte {reader.offset}: the file {cause}"
