"""Each packet as plain data, or as a line for people or for programs."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from railbench._capture import clock, is_dated, seconds_of
from railbench._link import BAD_CHARACTER, GAP, Link, Packet, Source
from railbench._output import printable

_encode = json.JSONEncoder(check_circular=False).encode  # the check costs, and fields are trees


@dataclass(slots=True)
class Frame:
    """A frame, or the bytes or the gap in place of one."""

    time: float | None
    ok: bool
    type: str | None
    raw: bytes
    fields: dict[str, Any]  # the other keys of `decode --json`


def plain_line(link: Link, packet: Packet, resolution_ns: int | None) -> str:
    lane, kind, text = link.describe(packet)
    return printable(f"{clock(packet.time_ns, resolution_ns):>12}  {lane:<8}  {kind:<7} {text}")


def frame_of(link: Link, packet: Packet, resolution_ns: int | None) -> Frame:
    fields = link.fields(packet)
    if is_dated(packet.time_ns):
        fields["clock"] = clock(packet.time_ns, resolution_ns)
    if packet.channel:
        fields["channel"] = packet.channel
    if packet.fault:
        has_reason = packet.fault in (GAP, BAD_CHARACTER)
        fields["fault"] = f"{packet.fault}: {packet.detail}" if has_reason else str(packet.fault)
    time = seconds_of(packet.time_ns, resolution_ns)
    return Frame(time, not packet.fault, fields.pop("type"), packet.data, fields)


def json_line(link: Link, packet: Packet, resolution_ns: int | None) -> str:
    frame = frame_of(link, packet, resolution_ns)
    head = {"time": frame.time, "ok": frame.ok, "raw": frame.raw.hex(), "type": frame.type}
    head.update(frame.fields)
    return _encode(head)


def decoded_lines(source: Source, as_json: bool, is_brief: bool = False) -> Iterator[str]:
    link, capture = source.link, source.capture
    for number, packet in enumerate(source.packets(), 1):
        if as_json:
            yield json_line(link, packet, capture.resolution_ns)
        else:
            yield f"{number:>7} {plain_line(link, packet, capture.resolution_ns)}"
            if not is_brief:
                yield from (printable(f"{'':10}{line}") for line in link.layers(packet))
