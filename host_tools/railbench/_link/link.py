"""What `decode`, `verify`, `sniff` and the report need to know about a link."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from railbench._capture import CHARACTER_FAULT, Capture, Interface, LineSettings, Record
from railbench._link.envelope import Envelope
from railbench._link.messages import Messages, Signals
from railbench._link.packets import BAD_CHARACTER, BAD_CRC, EDGE, GAP, JUNK, Packet, Packetizer
from railbench._link.policy import Standing
from railbench._link.rules import Checker, Rule
from railbench._output import Phrase, joined

UNFRAMED_LANE = Phrase("unframed")


def framing_rules(standing: Standing) -> list[Rule]:
    return [
        Rule(
            "crc",
            standing,
            Phrase("Each frame's check is right"),
            Phrase("the check in a --profile"),
        ),
        Rule(
            "framing",
            standing,
            Phrase("Every byte belongs to a frame"),
            Phrase("[frame] in a --profile"),
        ),
    ]


class Description(NamedTuple):
    lane: str  # who sent it
    type: str
    text: str


class Link(ABC):
    name: str
    title: str
    dictionary: Messages | None = None

    @abstractmethod
    def packets(self, records: Iterable[Record], resolution_ns: int | None) -> Iterator[Packet]: ...

    @abstractmethod
    def fields(self, packet: Packet) -> dict[str, Any]:
        """For JSON: at least `type` and `seq`."""

    @abstractmethod
    def describe(self, packet: Packet) -> Description: ...

    @property
    def notes(self) -> list[str]:
        """What was passed over in the dictionary."""
        return self.dictionary.notes if self.dictionary else []

    def study(self, packet: Packet) -> str:
        """Learn from early traffic how to read the rest. Returns a note on what that changed."""
        return ""

    def signals(self, packet: Packet) -> tuple[str, Signals]:
        """Its sender, and what the dictionary finds in it."""
        return "", {}

    def duration_ns(self, packet: Packet) -> int:
        return 0

    def layers(self, packet: Packet) -> Iterable[str]:
        """A line for each header that the description leaves out."""
        return ()


class SerialLink(Link):
    """A link whose frames a profile describes, on an asynchronous line."""

    link_type: int
    envelope: Envelope
    line: LineSettings
    directions: tuple[str, ...] = ("",)  # a channel's name for each pair of wires
    settings: dict[str, Any]  # what a capture stores, so that nobody has to remember it

    @abstractmethod
    def frame_fields(self, frame: bytes) -> dict[str, Any]: ...

    @abstractmethod
    def describe_frame(self, packet: Packet) -> Description: ...

    @abstractmethod
    def recognises(self, frame: bytes) -> bool:
        """Whether its codes are this link's."""

    def packetizer(self, resolution_ns: int | None) -> Packetizer:
        char_ns = 0 if resolution_ns is None else self.line.char_ns
        return Packetizer(self.envelope, char_ns, resolution_ns or 0)

    def packets(self, records: Iterable[Record], resolution_ns: int | None) -> Iterator[Packet]:
        return self.packetizer(resolution_ns).packets(records)

    def interface(self, resolution_ns: int, channels: tuple[str, ...] = ("",)) -> Interface:
        settings = {"resolution_us": max(1, resolution_ns // 1000), **self.settings}
        return Interface(self.link_type, self.line.baud, settings, channels)

    def duration_ns(self, packet: Packet) -> int:
        return len(packet.data) * self.line.char_ns

    def fields(self, packet: Packet) -> dict[str, Any]:
        if not packet.fault:
            return self.frame_fields(packet.data)
        if packet.fault == BAD_CRC:
            fields = self.frame_fields(packet.data)
            fields.pop("signals", None)  # a damaged value would pass for a measurement
            return fields
        return {"type": None, "seq": None}

    def describe(self, packet: Packet) -> Description:
        if not packet.fault:
            return self.describe_frame(packet)
        text = packet.detail if packet.fault in (GAP, BAD_CHARACTER) else brief_hex(packet.data)
        if packet.fault == GAP and packet.channel:  # which of two ports to look at
            text = joined(" ", (text, f"({packet.channel})"))
        return Description(UNFRAMED_LANE, packet.fault, text)

    def sender_of(self, packet: Packet) -> str:
        """Of a damaged frame too. Junk has none, unless the channel is that of one sender."""
        if packet.fault in ("", BAD_CRC):
            return self.describe_frame(packet).lane
        return packet.channel

    def blamed_for(self, damaged: Packet) -> str:
        return self.sender_of(damaged)

    def judge_intact(self, checker: Checker) -> None:
        layout = self.envelope.layout
        checker.checked["crc"] += bool(layout.check or layout.header_check)
        checker.checked["framing"] += 1

    def judge_faulty(self, checker: Checker, packet: Packet) -> None:
        """Apply the framing rules to a packet that is no intact frame."""
        if packet.fault == BAD_CRC and checker.fails("crc", False):
            sent, right = self.envelope.wrong_check(packet.data)
            checker.report("crc", self.blamed_for(packet), "CRC", sent, right)
        elif packet.fault == JUNK and checker.fails("framing", False):
            found = f"{len(packet.data)} ({brief_hex(packet.data, 8)})"
            checker.report(
                "framing", packet.channel, Phrase("bytes outside any frame"), found, Phrase("none")
            )
        elif packet.fault == BAD_CHARACTER and checker.fails("framing", False):
            checker.report("framing", packet.channel, BAD_CHARACTER, packet.detail, Phrase("none"))
        elif packet.fault == GAP:
            checker.note_gap(packet.detail, packet.channel)
        elif packet.fault == EDGE:
            checker.note(Phrase("the recording starts or ends in mid-frame"))


@dataclass
class Source:
    capture: Capture
    link: Link

    def packets(self, must_have_frames: bool = False) -> Iterator[Packet]:
        capture = self.capture
        has_frames = False
        for packet in self.link.packets(capture.records, capture.resolution_ns):
            has_frames = has_frames or not packet.fault
            yield packet
        if (must_have_frames or capture.format == "binary") and not has_frames:
            capture.damage = capture.damage or (
                f"not a capture, or not in this profile: no frame of the {self.link.title}"
            )


def brief_hex(data: bytes, most: int = 24) -> str:
    return data[:most].hex(" ").upper() + (" ..." if len(data) > most else "")


def as_record(packet: Packet) -> Record:
    gap = packet.detail if packet.fault == GAP else ""
    if packet.fault == BAD_CHARACTER:
        gap = CHARACTER_FAULT + packet.detail
    return Record(packet.time_ns, packet.data, packet.channel, gap)
