"""A capture as pcap for Wireshark."""

from collections.abc import Iterator
from pathlib import Path

from railbench._capture import Record, refuse_if_damaged, write_pcap
from railbench._files import replacing
from railbench._link import Source
from railbench._tornad.frames import Frame
from railbench._tornad.sources import ETHERNET, JUMBO_LLC, LONGEST_802_3


def export_pcap(source: Source, path: Path) -> None:
    with replacing(path) as file:
        write_pcap(file, ETHERNET, _as_ethernet(source))
        refuse_if_damaged(source.capture)


def _as_ethernet(source: Source) -> Iterator[Record]:
    """The 802.3 header is made up, with local addresses that end as the CLNP ones do."""
    has_clnp = False
    for packet in source.packets():
        if isinstance(frame := packet.detail, Frame):
            has_clnp = has_clnp or bool(frame.clnp)
            ends = (bytes.fromhex(frame.clnp.get(end, "")) for end in ("destination", "source"))
            header = b"".join(b"\2" + end[-5:].rjust(5, b"\0") for end in ends)
            length = len(packet.data) if len(packet.data) <= LONGEST_802_3 else JUMBO_LLC
            yield Record(packet.time_ns, header + length.to_bytes(2) + packet.data)
    if not has_clnp:
        source.capture.damage = source.capture.damage or "holds no TORNAD frame"
