"""The ATP-MMI bus as a link."""

from typing import Any

from atpbus._config import ROLES
from railbench._bus.frames import (
    DST,
    PAYLOAD,
    SEQ,
    SRC,
    TYPE,
    TYPES,
    Frame,
    describe_cab,
    envelope_of,
    names_by_code,
    read_payload,
)
from railbench._bus.settings import Values, bus_settings, frame_profile
from railbench._capture import LineSettings
from railbench._link import TRAILER, Description, Packet, SerialLink, brief_hex

# What is left of the settings when only the paper counts.
_BESIDE_THE_PAPER = ("baud", "parity", "stop_bits", "tolerance_ms", "clock_ppm")
_PAYLOADS_STUDIED = 200
_FEWEST_FOREIGN = 3


class BusLink(SerialLink):
    name = "bus"
    title = "ATP-MMI bus"
    link_type = 147  # USER0

    def __init__(self, bus: Values, profile: Values) -> None:
        self.settings = {"bus": bus, "profile": profile}
        self.bus = bus_settings(bus)
        self.profile = frame_profile(profile)
        self.envelope = envelope_of(self.profile)
        self.line = LineSettings(self.bus.baud, self.bus.parity, self.bus.stop_bits)
        self._char_ns = self.line.char_ns
        self.types = names_by_code(self.profile.types, TYPES)
        self.nodes = names_by_code(self.profile.addresses, ROLES)
        self.has_cab_layer = not self.bus.raw_data
        self._payloads = self._foreign_payloads = 0

    def by_the_paper(self) -> "BusLink":
        """The same line and frame, with the paper's times, no guard, and no choice of ours."""
        kept = {key: v for key, v in self.settings["bus"].items() if key in _BESIDE_THE_PAPER}
        return BusLink({**kept, "accept": "paper", "guard_ms": 0}, self.settings["profile"])

    def read_frame(self, packet: Packet) -> Frame:
        start, data, nodes = packet.time_ns, packet.data, self.nodes
        end = start + len(data) * self._char_ns
        kind, src, dst = self.types[data[TYPE]], nodes[data[SRC]], nodes[data[DST]]
        return Frame(start, end, kind, src, dst, data[SEQ], data[PAYLOAD:-TRAILER])

    def study(self, packet: Packet) -> str:
        """Somebody else's payload may look like our cab data by chance. Its neighbours tell."""
        is_settled = "raw_data" in self.settings["bus"] or self._payloads == _PAYLOADS_STUDIED
        if is_settled or not self.has_cab_layer or packet.fault:
            return ""
        if payload := packet.data[PAYLOAD:-TRAILER]:
            self._payloads += 1
            self._foreign_payloads += read_payload(payload) is None
        if self._foreign_payloads < max(_FEWEST_FOREIGN, self._payloads / 4):
            return ""
        self.has_cab_layer = False
        return "the payloads are not in our layout, so they are left as bytes; see bus.raw_data"

    def encode(self, kind: str, src: str, dst: str, seq: int, payload: bytes = b"") -> bytes:
        header = seq % 256, self.types.index(kind), self.nodes.index(dst), self.nodes.index(src)
        return self.envelope.seal(bytes(header) + payload)

    def recognises(self, frame: bytes) -> bool:
        return self.types[frame[TYPE]] in TYPES and self.nodes[frame[SRC]] in ROLES

    def frame_fields(self, frame: bytes) -> dict[str, Any]:
        payload = frame[PAYLOAD:-TRAILER]
        return {
            "type": self.types[frame[TYPE]],
            "seq": frame[SEQ],
            "src": self.nodes[frame[SRC]],
            "dst": self.nodes[frame[DST]],
            "payload": payload.hex(),
            **self._meaning(payload),
        }

    def describe_frame(self, packet: Packet) -> Description:
        frame = packet.data
        payload = frame[PAYLOAD:-TRAILER]
        meaning = self._meaning(payload)
        if "cab" in meaning:
            text = describe_cab(meaning["cab"])
        elif "inputs" in meaning:
            text = ", ".join(
                "input {number}: {code}={value}".format(**i) for i in meaning["inputs"]
            )
        elif "next_input" in meaning:
            text = f"expects input {meaning['next_input']}"
        else:
            text = brief_hex(payload)
        text = f"to {self.nodes[frame[DST]]}  seq {frame[SEQ]:<3}  {text}".rstrip()
        return Description(self.nodes[frame[SRC]], self.types[frame[TYPE]], text)

    def _meaning(self, payload: bytes) -> dict[str, Any]:
        return (self.has_cab_layer and read_payload(payload)) or {}
