"""Builds TORNAD frames from the standards' layouts, with none of the decoder's code."""

import json
from datetime import datetime, timedelta
from pathlib import Path

from railbench._capture.formats.pcap import write_pcap
from railbench._capture.records import Record
from railbench._files.shipped import EXAMPLES

SAMPLE = EXAMPLES / "tornad" / "apu.hex"
APU, GROUP = bytes.fromhex("0156109c"), bytes.fromhex("02040000")
UNIT_DATA = bytes.fromhex("0740c20192c10192")


def with_checksum(data, at):
    """ISO 8473's formula, for two zeroed bytes at this offset."""
    plain = sum(data) % 255
    weighted = sum((len(data) - n) * byte for n, byte in enumerate(data)) % 255
    x = ((len(data) - at - 1) * plain - weighted) % 255
    y = (weighted - (len(data) - at) * plain) % 255
    return data[:at] + bytes([x or 255, y or 255]) + data[at + 2 :]


def clnp(
    data=UNIT_DATA + b"payload",
    source=APU,
    destination=GROUP,
    unit=1,
    offset=0,
    total=None,
    more=False,
    lifetime=9,
    options=b"\xcd\1\2",
    checksum=True,
):
    """With a unit of None, segmentation is not permitted."""
    addresses = b"".join(bytes([len(address)]) + address for address in (destination, source))
    length = 9 + len(addresses) + 6 * (unit is not None) + len(options)
    code = 0x1C | 0x80 * (unit is not None) | 0x40 * more
    header = bytes([0x81, length, 1, lifetime, code]) + (length + len(data)).to_bytes(2) + b"\0\0"
    header += addresses
    if unit is not None:
        header += b"".join(n.to_bytes(2) for n in (unit, offset, length + (total or len(data))))
    header += options
    return b"\xfe\xfe\3" + (with_checksum(header, 7) if checksum else header) + data


def segments(data, size, **fields):
    return [
        clnp(data[at : at + size], offset=at, total=len(data), more=at + size < len(data), **fields)
        for at in range(0, len(data), size)
    ]


def write_hex(frames):
    Path("f.hex").write_text("".join(frame.hex(" ") + "\n" for frame in frames))
    return "f.hex"


def write_timed(frames_by_ms):
    """As bare LLC in a pcap."""
    with Path("f.pcap").open("wb") as file:
        write_pcap(file, 149, (Record(round(ms * 1e6), data) for ms, data in sorted(frames_by_ms)))
    return "f.pcap"


def analyser_text(frames, period_ms=100):
    lines = []
    for number, frame in enumerate(frames):
        time = datetime(2008, 12, 5, 23, 59, 59, 950_000) + number * timedelta(0, 0, 0, period_ms)
        lines += [
            f"-----Start {number} Frame -----",
            *(frame[at : at + 20].hex(" ").upper() for at in range(0, len(frame), 20)),
            f"동작현재시간 : {f'{time:%Y. %m.%d %Hh%Mm %S.%f}'[:-4]}s, MAC : 9C 10 56",
            "-----LLC-----",
            "FE FE 03 : DSAP : FE",
            "-----Network-----",
            frame[3:31].hex(" ").upper(),
        ]
    return "\n".join(lines)


def decoded(railbench, *arguments):
    code, out, errors = railbench("decode", "--json", *arguments)
    assert code == 0, errors
    return [json.loads(line) for line in out.splitlines()]
