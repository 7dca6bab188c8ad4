"""The formats that a file's start gives away. What is none of these is a log, hex or raw bytes."""

from collections.abc import Callable, Iterator
from typing import IO, NamedTuple

from railbench._capture.formats import pcap, pcapng
from railbench._capture.formats.analysers import annotations, exports, session, transitions, vcd
from railbench._capture.formats.text import Lines
from railbench._capture.formats.workbook import read_workbook_log
from railbench._capture.records import Capture, Record
from railbench._files import is_workbook


class BinaryFormat(NamedTuple):
    name: str
    recognises: Callable[[bytes], bool]  # from the first 4 KB
    read: Callable[[IO[bytes], Capture], Iterator[Record]]


class TextFormat(NamedTuple):
    name: str
    recognises: Callable[[list[str]], bool]  # from the first 200 lines
    read: Callable[[Lines, Capture], Iterator[Record]]


BINARY_FORMATS = (
    BinaryFormat("pcapng", pcapng.is_pcapng, pcapng.read_pcapng),
    BinaryFormat("pcap", lambda start: start[:4] in pcap.MAGICS, pcap.read_pcap),
    BinaryFormat("workbook", is_workbook, read_workbook_log),
    BinaryFormat("sigrok session", session.is_session, session.read_session),
    BinaryFormat("VCD", vcd.is_vcd, vcd.read_vcd),
    BinaryFormat("Saleae waveform", transitions.is_transitions, transitions.read_transitions),
)

TEXT_FORMATS: tuple[TextFormat, ...] = (
    TextFormat("Saleae export", exports.is_saleae, exports.read_saleae),
    TextFormat("DSView export", exports.is_dsview, exports.read_dsview),
    TextFormat("sigrok annotations", annotations.is_annotations, annotations.read_annotations),
)
