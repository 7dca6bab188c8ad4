"""What every link shares: framing, packets, rules and their results, and a framed live line."""

from railbench._link.bare import BareChecker, BareLink
from railbench._link.dictionary import read_dictionary
from railbench._link.envelope import FRAMING_TABLES, Envelope, envelope_of
from railbench._link.framed_line import FramedLine
from railbench._link.framing import make_framer
from railbench._link.link import (
    UNFRAMED_LANE,
    Description,
    Link,
    SerialLink,
    Source,
    as_record,
    brief_hex,
    framing_rules,
)
from railbench._link.messages import Message, Messages, Signals, in_order
from railbench._link.opening import open_framed_line, open_recorder
from railbench._link.packets import BAD_CHARACTER, BAD_CRC, EDGE, FILL, GAP, Packet
from railbench._link.policy import ASSUMED, PAPER, Policy, Standing
from railbench._link.port_line import PortLine
from railbench._link.recorder import Listening, Recorder
from railbench._link.results import (
    LOST_SIGHT_OF,
    NEVER_MENDED,
    OUTAGE_HEADINGS,
    Finding,
    Outage,
    outage_between,
    outage_length,
    outage_row,
)
from railbench._link.rules import Checker, Event, Histogram, Place, Rule
from railbench._link.signal import Signal

__all__ = [
    "ASSUMED",
    "BAD_CHARACTER",
    "BAD_CRC",
    "EDGE",
    "FILL",
    "FRAMING_TABLES",
    "GAP",
    "LOST_SIGHT_OF",
    "NEVER_MENDED",
    "OUTAGE_HEADINGS",
    "PAPER",
    "UNFRAMED_LANE",
    "BareChecker",
    "BareLink",
    "Checker",
    "Description",
    "Envelope",
    "Event",
    "Finding",
    "FramedLine",
    "Histogram",
    "Link",
    "Listening",
    "Message",
    "Messages",
    "Outage",
    "Packet",
    "Place",
    "Policy",
    "PortLine",
    "Recorder",
    "Rule",
    "SerialLink",
    "Signal",
    "Signals",
    "Source",
    "Standing",
    "as_record",
    "brief_hex",
    "envelope_of",
    "framing_rules",
    "in_order",
    "make_framer",
    "open_framed_line",
    "open_recorder",
    "outage_between",
    "outage_length",
    "outage_row",
    "read_dictionary",
]
