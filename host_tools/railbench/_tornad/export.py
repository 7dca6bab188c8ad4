"""A capture as pcap for Wireshark, and its variables as a time series."""

from collections.abc import Iterator
from pathlib import Path

from railbench._capture import Record, clock, refuse_if_damaged, seconds_of, write_pcap
from railbench._files import replacing, write_csv
from railbench._link import Source
from railbench._tornad.frames import Frame
from railbench._tornad.link import TornadLink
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


def export_series(source: Source, path: Path) -> None:
    with replacing(path) as file:
        write_csv(file, _series(source))
        refuse_if_damaged(source.capture)


def _series(source: Source) -> Iterator[list[object]]:
    link, resolution_ns = source.link, source.capture.resolution_ns
    assert isinstance(link, TornadLink)
    assert link.dictionary
    units = {variable.name: variable.unit for variable in link.dictionary.variables}
    names = (f"{name} ({unit})" if unit else name for name, unit in units.items())
    yield ["frame", "time", "clock", "source", "fault", *names]
    for number, packet in enumerate(source.packets(), 1):
        frame = packet.detail
        if isinstance(frame, Frame) and (values := link.dictionary.values(frame, link.devices)):
            times = (spell(packet.time_ns, resolution_ns) for spell in (seconds_of, clock))
            sender = link.devices.name(frame.clnp["source"])
            yield [number, *times, sender, packet.fault, *map(values.get, units)]
