"""The ATP-MMI bus as a link."""

from typing import Any

from atpbus._config import ROLES
from railbench._bus.dictionary import cab_dictionary
from railbench._bus.frames import (
    MMIS,
    TYPES,
    Frame,
    names_by_code,
    read_payload,
)
from railbench._bus.settings import Values, bus_settings, frame_profile
from railbench._capture import LineSettings
from railbench._link import Description, Envelope, Messages, Packet, SerialLink, Signals, brief_hex
from railbench._output import Phrase

# What is left of the settings when only the paper counts.
_BESIDE_THE_PAPER = ("baud", "parity", "stop_bits", "tolerance_ms", "clock_ppm")
_PAYLOADS_STUDIED = 200
_FEWEST_FOREIGN = 3


class BusLink(SerialLink):
    name = "bus"
    title: str = Phrase("ATP-MMI bus")
    link_type = 147  # USER0

    def __init__(
        self, bus: Values, profile: Values, own_dictionary: Messages | None = None
    ) -> None:
        self.settings = {"bus": bus, "profile": profile}
        self.profile = frame_profile(profile)
        self.bus = bus_settings(bus, self.profile.layout)
        self.envelope = Envelope(self.profile.layout)
        self._present = {"atp": "atp1", "mmi": "mmi1"}  # for frames that lack an address
        self.line = LineSettings(self.bus.baud, self.bus.parity, self.bus.stop_bits)
        self._char_ns = self.line.char_ns
        self.types = names_by_code(self.profile.types, TYPES)
        self.nodes = names_by_code(self.profile.addresses, ROLES)
        self.has_cab_layer = not self.bus.raw_data
        self.own_dictionary = own_dictionary
        self.dictionary = own_dictionary or (cab_dictionary() if self.has_cab_layer else None)
        self._payloads = self._foreign_payloads = 0

    def by_the_paper(self) -> "BusLink":
        """The same line and frame, with the paper's times, no guard, and no choice of ours."""
        kept = {key: v for key, v in self.settings["bus"].items() if key in _BESIDE_THE_PAPER}
        bus = {**kept, "accept": "paper", "guard_ms": 0}
        return BusLink(bus, self.settings["profile"], self.own_dictionary)

    def read_frame(self, packet: Packet) -> Frame:
        start = packet.time_ns
        seq, kind, dst, src, payload = self.envelope.open(packet.data)
        name = self.types[kind or 0]
        if src is None or dst is None:
            sender, receiver = self._likely_ends(src, dst)
        else:
            sender, receiver = self.nodes[src], self.nodes[dst]
        end = start + len(packet.data) * self._char_ns
        return Frame(start, end, name, sender, receiver, seq or 0, payload)

    def _likely_ends(self, src: int | None, dst: int | None) -> tuple[str, str]:
        """The address that a frame lacks is that of the other side's node which was last named."""
        named = self.nodes[(dst if src is None else src) or 0]
        self._present[named[:3]] = named
        other = self._present["atp" if named in MMIS else "mmi"]
        return (other, named) if src is None else (named, other)

    def study(self, packet: Packet) -> str:
        """Somebody else's payload may look like our cab data by chance. Its neighbours tell."""
        is_settled = "raw_data" in self.settings["bus"] or self._payloads == _PAYLOADS_STUDIED
        if is_settled or not self.has_cab_layer or packet.fault:
            return ""
        if payload := self.envelope.open(packet.data).data:
            self._payloads += 1
            self._foreign_payloads += read_payload(payload) is None
        if self._foreign_payloads < max(_FEWEST_FOREIGN, self._payloads / 4):
            return ""
        self.has_cab_layer, self.dictionary = False, self.own_dictionary
        if self.dictionary:
            return ""
        return "the payloads are not in our layout, so they are left as bytes; see bus.raw_data"

    def encode(self, kind: str, src: str, dst: str, seq: int, payload: bytes = b"") -> bytes:
        ends = {"src": self.nodes.index(src), "dst": self.nodes.index(dst)}
        return self.envelope.seal(payload, seq=seq % 256, type=self.types.index(kind), **ends)

    def recognises(self, frame: bytes) -> bool:
        read = self.read_frame(Packet(0, frame))
        return read.type in TYPES and read.src in ROLES

    def frame_fields(self, frame: bytes) -> dict[str, Any]:
        _, _, kind, src, dst, seq, payload = self.read_frame(Packet(0, frame))
        fields: dict[str, Any] = {
            "type": kind,
            "seq": seq if "seq" in self.envelope.layout.at else None,
            "src": src,
            "dst": dst,
            "payload": payload.hex(),
        }
        if payload:
            fields |= (self.has_cab_layer and read_payload(payload)) or {}
            if values := self._signals(kind, src, payload):
                fields["signals"] = values
        return fields

    def describe_frame(self, packet: Packet) -> Description:
        _, _, kind, src, dst, seq, payload = self.read_frame(packet)
        text = self.describe_payload(kind, src, payload) if payload else ""
        number = f"seq {seq:<3}  " if "seq" in self.envelope.layout.at else ""
        return Description(src, kind, f"to {dst}  {number}{text}".rstrip())

    def blamed_for(self, damaged: Packet) -> str:
        """An unknown address is noise and names no node."""
        sender = self.sender_of(damaged)
        return sender if sender in ROLES else damaged.channel

    def describe_payload(self, kind: str, src: str, payload: bytes) -> str:
        if self.dictionary and (values := self._signals(kind, src, payload)):
            return self.dictionary.describe(values)
        return brief_hex(payload)

    def signals(self, packet: Packet) -> tuple[str, Signals]:
        if packet.fault:
            return "", {}
        _, _, kind, src, _, _, payload = self.read_frame(packet)
        return src, self._signals(kind, src, payload) if payload else {}

    def _signals(self, kind: str, src: str, payload: bytes) -> Signals:
        if kind != "DT" or not self.dictionary:
            return {}
        return self.dictionary.read(payload, (src, src[:3]))
