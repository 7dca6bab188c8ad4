"""Ports and files in, timestamped records out. Knows no protocol."""

from railbench._capture.carriers.unwrapping import Rating, unwrap
from railbench._capture.device_servers import NOTICE_SECONDS
from railbench._capture.formats.hex import parse_hex
from railbench._capture.formats.pcap import write_pcap
from railbench._capture.formats.pcapng import Interface, PcapngWriter
from railbench._capture.formats.stamps import DateOrder
from railbench._capture.formats.text import Lines
from railbench._capture.listening import USB_RESOLUTION_NS, Backdater, Listener
from railbench._capture.live_file import LiveFile, Rotation
from railbench._capture.parts import find_parts
from railbench._capture.ports import (
    PORT_FAILURES,
    Line,
    LineSettings,
    PortLostError,
    ReopeningLine,
    Rts,
    SerialLine,
    find_usb_port,
    is_port,
    list_ports,
    now_ns,
    open_port,
)
from railbench._capture.reading import open_capture, refuse_if_damaged
from railbench._capture.records import (
    CHARACTER_FAULT,
    MS,
    PORT_BACK,
    PORT_LOST,
    SECOND,
    Capture,
    Hints,
    Injection,
    Record,
    clock,
    is_dated,
    nanoseconds_of,
    seconds_of,
    span,
)

__all__ = [
    "CHARACTER_FAULT",
    "MS",
    "NOTICE_SECONDS",
    "PORT_BACK",
    "PORT_FAILURES",
    "PORT_LOST",
    "SECOND",
    "USB_RESOLUTION_NS",
    "Backdater",
    "Capture",
    "DateOrder",
    "Hints",
    "Injection",
    "Interface",
    "Line",
    "LineSettings",
    "Lines",
    "Listener",
    "LiveFile",
    "PcapngWriter",
    "PortLostError",
    "Rating",
    "Record",
    "ReopeningLine",
    "Rotation",
    "Rts",
    "SerialLine",
    "clock",
    "find_parts",
    "find_usb_port",
    "is_dated",
    "is_port",
    "list_ports",
    "nanoseconds_of",
    "now_ns",
    "open_capture",
    "open_port",
    "parse_hex",
    "refuse_if_damaged",
    "seconds_of",
    "span",
    "unwrap",
    "write_pcap",
]
