"""KRS SG 0062 as a link. Unless a profile says otherwise, a frame is:

STX | Length | Sequence | Type | Data | CRC | CRC | ETX
"""

import re
import struct
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from msgspec import structs

from railbench._capture import LineSettings
from railbench._krs.elements import Elements
from railbench._krs.profile import make_envelope, make_profile
from railbench._krs.status import Meaning, StatusBits
from railbench._link import Description, Packet, SerialLink, brief_hex
from railbench._output import Phrase

POLL, UPDATE, CONTROL, ACK, NAK = "poll", "update", "control", "ack", "nak"
SCAN_REQUEST, SCAN_REPLY = "scan_request", "scan_reply"
REQUESTS = frozenset((POLL, CONTROL, SCAN_REQUEST))
RESPONSES = frozenset((UPDATE, SCAN_REPLY, ACK, NAK))
STATE_CARRIERS = frozenset((UPDATE, SCAN_REPLY))

State = tuple[int, int]  # an element's id, and its status
STATE = struct.Struct(">HB")
_MOST_DATA = 0xFF  # that we send in one frame
_REQUEST_LANE, _RESPONSE_LANE = Phrase("request"), Phrase("response")
_DIRECTION = re.compile(
    r"[ _-]*(?<![A-Z])([TR]XD?|SEN[DT]|RECV|RECEIVED?|IN|OUT)(?![A-Z])", re.IGNORECASE
)


class Message(NamedTuple):
    type: str  # an unknown one is its code in hex
    seq: int
    data: bytes = b""

    @property
    def states(self) -> list[State]:
        """None from data of a wrong size, because the ids may then be out of step."""
        is_sound = self.type in STATE_CARRIERS and not len(self.data) % STATE.size
        return list(STATE.iter_unpack(self.data)) if is_sound else []


def pack_states(states: Iterable[State]) -> bytes:
    return b"".join(STATE.pack(*state) for state in states)


@lru_cache(maxsize=1024)
def pair_of(channel: str) -> str:
    """The name that a link's two directions share: CH08, for CH08 TX and CH08 RX."""
    name = _DIRECTION.sub("", channel).strip()
    return re.sub(r"(\w+)→(\w+)", lambda ends: "-".join(sorted(ends.groups())), name)


class KrsLink(SerialLink):
    name = "krs"
    title: str = Phrase("KRS SG 0062 link")
    link_type = 148  # USER1
    directions = ("TX", "RX")

    def __init__(
        self, values: dict[str, Any], path: Path = Path("profile"), baud: int | None = None
    ) -> None:
        self.settings = {"profile": values}
        profile = self.profile = make_profile(values, path)
        self.line = LineSettings(
            baud or profile.line.baud, profile.line.parity, profile.line.stop_bits
        )
        self.elements = Elements()
        self.bits = StatusBits(profile)
        self.codes: dict[str, int] = structs.asdict(profile.types)
        names = {code: name for name, code in self.codes.items()}
        self.types = [names.get(code, f"0x{code:02X}") for code in range(256)]

        self.envelope = make_envelope(values, profile, path)
        self.has_seq = "seq" in self.envelope.layout.at
        self.most_states = min(self.envelope.layout.most_data, _MOST_DATA) // STATE.size
        self.longest_frame = len(self.envelope.seal(bytes(STATE.size * self.most_states)))

    def encode(self, message: Message) -> bytes:
        kind, seq, data = message
        code = self.codes[kind] if kind in self.codes else int(kind, 16)
        return self.envelope.seal(data, seq=seq, type=code)

    def decode(self, frame: bytes) -> Message:
        seq, code, _, _, data = self.envelope.open(frame)
        return Message(self.types[code or 0], seq or 0, data)

    def pack_control(self, element: int, command: int) -> bytes:
        layout = self.profile.control
        data = bytearray(layout.size)
        data[layout.id_at : layout.id_at + 2] = element.to_bytes(2)
        data[layout.command_at] = command
        return bytes(data)

    def unpack_control(self, data: bytes) -> tuple[int, int] | None:
        layout = self.profile.control
        if len(data) != layout.size:
            return None
        return int.from_bytes(data[layout.id_at : layout.id_at + 2]), data[layout.command_at]

    def commands(self, element: int) -> dict[str, int]:
        known = self.elements.get(element)
        return self.profile.commands.get(known.kind, {}) if known else {}

    def command_name(self, element: int, command: int) -> str:
        names = (name for name, code in self.commands(element).items() if code == command)
        return next(names, f"0x{command:02X}")

    def control_text(self, element: int, command: int) -> str:
        return f"{self.elements.label(element)}: {self.command_name(element, command)}"

    def meaning(self, element: int, status: int) -> Meaning | None:
        known = self.elements.get(element)
        return self.bits.meaning(known.kind, status) if known else None

    def state_fields(self, element: int, status: int) -> dict[str, Any]:
        fields: dict[str, Any] = {"id": element, "status": status}
        if known := self.elements.get(element):
            flags = self.bits.meaning(known.kind, status).flags
            fields |= {"flags": list(flags), "kind": known.kind, "name": known.name}
        return fields

    def state_text(self, element: int, status: int) -> str:
        meaning = self.meaning(element, status)
        flags = f" ({' '.join(meaning.flags)})" if meaning and meaning.flags else ""
        return f"{self.elements.label(element)}: {status:02X}{flags}"

    def recognises(self, frame: bytes) -> bool:
        return self.decode(frame).type in self.codes

    def frame_fields(self, frame: bytes) -> dict[str, Any]:
        message = self.decode(frame)
        fields: dict[str, Any] = {
            "type": message.type,
            "seq": message.seq if self.has_seq else None,
            "payload": message.data.hex(),
        }
        if message.type in STATE_CARRIERS:
            fields["elements"] = [self.state_fields(*state) for state in message.states]
        elif message.type == CONTROL and (control := self.unpack_control(message.data)):
            name = self.command_name(*control)
            fields["control"] = {"id": control[0], "command": control[1], "name": name}
        return fields

    def describe_frame(self, packet: Packet) -> Description:
        message = self.decode(packet.data)
        if states := message.states:
            text = ", ".join(self.state_text(*state) for state in states)
        elif message.type == CONTROL and (control := self.unpack_control(message.data)):
            text = self.control_text(*control)
        else:
            text = brief_hex(message.data)
        lane = packet.channel or (_REQUEST_LANE if message.type in REQUESTS else _RESPONSE_LANE)
        return Description(
            lane, message.type, (f"seq {message.seq:<3}  " * self.has_seq + text).rstrip()
        )
