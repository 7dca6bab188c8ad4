"""A capture as pcap for Wireshark."""

from collections.abc import Iterator
from pathlib import Path

from railbench._capture import Record, refuse_if_damaged, write_pcap
from railbench._files import replacing
from railbench._link import Source
from railbench._tornad.frames import Frame
from railbench._tornad.mac import SIZE
from railbench._tornad.sources import ETHERNET, JUMBO_LLC, LONGEST_802_3


def export_pcap(source: Source, path: Path) -> None:
    with replacing(path) as file:
        write_pcap(file, ETHERNET, _as_ethernet(source))
        refuse_if_damaged(source.capture)


def _as_ethernet(source: Source) -> Iterator[Record]:
    has_clnp = False
    for packet in source.packets():
        if isinstance(frame := packet.detail, Frame):
            has_clnp = has_clnp or bool(frame.clnp)
            header = _address(frame, "destination") + _address(frame, "source")
            length = len(packet.data) if len(packet.data) <= LONGEST_802_3 else JUMBO_LLC
            yield Record(packet.time_ns, header + length.to_bytes(2) + packet.data)
    if not has_clnp:
        source.capture.damage = source.capture.damage or "holds no TORNAD frame"


def _address(frame: Frame, end: str) -> bytes:
    """The capture's if it is whole, or else a local one that ends as the CLNP address does."""
    if len(address := bytes.fromhex(frame.mac.get(end, ""))) == SIZE:
        return address
    return b"\2" + bytes.fromhex(frame.clnp.get(end, ""))[-5:].rjust(5, b"\0")
