"""Takes a frame through its layers. No bytes make it raise."""

from dataclasses import dataclass, field

from railbench._output import Phrase
from railbench._tornad.network import CLNP, INACTIVE, declared_size, read_clnp, read_llc
from railbench._tornad.octets import CutShort, Fields, Malformed
from railbench._tornad.reassembly import Reassembler, is_segment
from railbench._tornad.transport import read_transport

TRUNCATED, BAD_CHECKSUM, MALFORMED = (
    Phrase("truncated"),
    Phrase("bad checksum"),
    Phrase("malformed"),
)
_OTHER_PROTOCOLS = {0x82: "ES-IS", 0x83: "IS-IS"}


@dataclass
class Frame:
    type: str = "LLC"  # of its highest layer that could be read
    mac: Fields = field(default_factory=dict)  # if the capture has it
    llc: Fields = field(default_factory=dict)
    clnp: Fields = field(default_factory=dict)
    transport: list[Fields] = field(default_factory=list)
    payload: bytes = b""
    faults: dict[str, str] = field(default_factory=dict)  # each with its detail
    missing_bytes: int | None = 0  # None if it ends before it says how long it is
    surplus_bytes: int = 0
    is_reassembled: bool = False
    lost: list[tuple[str, str]] = field(default_factory=list)  # units given up on meanwhile

    @property
    def is_datagram(self) -> bool:
        return self.type == "UD"

    @property
    def is_inactive(self) -> bool:
        return "inactive_subset" in self.clnp


def decode_frame(data: bytes, time_ns: int, reassembler: Reassembler) -> Frame:
    frame = Frame()
    reassembler.expire(time_ns)
    if size := declared_size(data):
        frame.missing_bytes = max(0, size - len(data))
        frame.surplus_bytes = max(0, len(data) - size)
    if frame.missing_bytes:
        frame.faults[TRUNCATED] = Phrase(
            "{missing} of {size} bytes are missing", missing=frame.missing_bytes, size=size
        )
    elif size and any(data[size:]):  # zeros are padding
        frame.faults[MALFORMED] = Phrase(
            "{count} bytes follow its declared end", count=frame.surplus_bytes
        )
    try:
        _read_layers(frame, data, time_ns, reassembler)
    except Malformed as error:
        if not isinstance(error, CutShort) or (size and not frame.missing_bytes):
            frame.faults[MALFORMED] = error.args[0]
        elif not size:
            frame.missing_bytes, frame.faults[TRUNCATED] = None, error.args[0]
    for name, layer in (("CLNP", frame.clnp), *(("transport", unit) for unit in frame.transport)):
        if layer.get("checksum_status") == "bad":
            frame.faults.setdefault(
                BAD_CHECKSUM,
                Phrase(
                    "wrong in the CLNP header"
                    if name == "CLNP"
                    else "wrong in the transport header"
                ),
            )
    frame.lost, reassembler.lost = reassembler.lost, []
    return frame


def _read_layers(frame: Frame, data: bytes, time_ns: int, reassembler: Reassembler) -> None:
    pdu = read_llc(data, frame.llc)
    if frame.llc["kind"] != "UI":
        return
    if pdu and pdu[0] not in (CLNP, INACTIVE):
        if pdu[0] not in _OTHER_PROTOCOLS:
            raise Malformed(Phrase("network protocol {code:02X} is not CLNP, 81", code=pdu[0]))
        frame.type, frame.payload = _OTHER_PROTOCOLS[pdu[0]], pdu
        return
    frame.type, clnp = "CLNP", frame.clnp
    frame.payload = read_clnp(pdu, clnp)
    if not frame.is_inactive and clnp["type"] not in ("DT", "MD"):
        frame.type = f"CLNP {clnp['type']}"
        return
    if not frame.is_inactive and is_segment(clnp):
        frame.type = "segment"
        is_sound = not frame.missing_bytes and clnp.get("checksum_status") != "bad"
        whole = reassembler.add(clnp, frame.payload, time_ns) if is_sound else None
        if whole is None:
            return
        frame.payload, frame.is_reassembled = whole, True
    frame.payload = read_transport(frame.payload, frame.transport, not frame.missing_bytes)
    if frame.transport:
        frame.type = frame.transport[-1]["type"]
