"""LLC and CLNP headers. Fields fill in as they are read, so a damaged frame shows its start."""

import re

from railbench._output import Phrase
from railbench._tornad.octets import Cursor, CutShort, Fields, Malformed, checksum_holds

OSI_SAP, CLNP, INACTIVE = 0xFE, 0x81, 0x00
SIGNATURE = bytes((OSI_SAP, OSI_SAP, 0x03, CLNP))  # how nearly every frame starts
INACTIVE_SIGNATURE = bytes((OSI_SAP, OSI_SAP, 0x03, INACTIVE))  # no addresses or length follow
FRAME_START = re.compile(SIGNATURE + b"|" + INACTIVE_SIGNATURE)

_PDU_TYPES = {0x1C: "DT", 0x1D: "MD", 0x01: "ER", 0x1E: "ERQ", 0x1F: "ERP"}
_FLAGS = {"segmentation_permitted": 0x80, "more_segments": 0x40, "error_report": 0x20}
_UNNUMBERED = {0x03: "UI", 0xAF: "XID", 0xE3: "TEST"}
_OPTIONS = {
    0xC1: "reason_for_discard",
    0xC3: "quality_of_service",
    0xC5: "security",
    0xC8: "source_routing",
    0xCB: "route_record",
    0xCC: "padding",
    0xCD: "priority",
}
_FIXED_PART = 9
_LLC_HEADER, _CLNP_HEADER = Phrase("the LLC header"), Phrase("the CLNP header")


def declared_size(frame: bytes) -> int | None:
    """Of the whole frame, if enough of it is there to tell."""
    return 3 + int.from_bytes(frame[8:10]) if len(frame) >= 10 and frame[3] == CLNP else None


def read_llc(frame: bytes, fields: Fields) -> bytes:
    """Returns what it carries for the network layer."""
    cursor = Cursor(frame, _LLC_HEADER)
    fields["dsap"] = cursor.number()
    fields["ssap"] = cursor.number()
    fields["is_response"] = bool(fields["ssap"] & 1)
    fields["control"] = control = cursor.number()
    fields["kind"] = _UNNUMBERED.get(control & ~0x10, "other")
    if fields["dsap"] != OSI_SAP:
        raise Malformed(Phrase("DSAP {code:02X} is not OSI's, FE", code=fields["dsap"]))
    return cursor.rest if fields["kind"] == "UI" else b""


def read_clnp(pdu: bytes, fields: Fields) -> bytes:
    """Returns the data, as far as it is there."""
    if pdu and pdu[0] == INACTIVE:  # that one byte is the whole header
        fields |= {"protocol": INACTIVE, "inactive_subset": True}
        return pdu[1:]
    cursor = Cursor(pdu, _CLNP_HEADER)
    for name in ("protocol", "header_length", "version", "lifetime", "type_code"):
        fields[name] = cursor.number()
    code, length = fields["type_code"], fields["header_length"]
    fields["type"] = _PDU_TYPES.get(code & 0x1F, f"0x{code & 0x1F:02X}")
    fields |= {name: bool(code & bit) for name, bit in _FLAGS.items()}
    fields["segment_length"] = cursor.number(2)
    fields["checksum"] = cursor.number(2)
    if fields["version"] != 1:
        raise Malformed(Phrase("CLNP version {version}", version=fields["version"]))
    if not _FIXED_PART < length <= fields["segment_length"]:
        raise Malformed(
            Phrase(
                "a CLNP header of {length} bytes, in {size}",
                length=length,
                size=fields["segment_length"],
            )
        )
    is_whole = len(pdu) >= length
    if not fields["checksum"]:
        fields["checksum_status"] = "unused"
    elif is_whole:
        fields["checksum_status"] = "good" if checksum_holds(pdu[:length]) else "bad"
    try:
        _read_variable_part(Cursor(pdu[_FIXED_PART:length], _CLNP_HEADER), fields)
    except CutShort:
        if is_whole:
            raise Malformed(Phrase("the CLNP header's fields run past its length")) from None
        raise
    return pdu[length : fields["segment_length"]]


def _read_variable_part(cursor: Cursor, fields: Fields) -> None:
    for name in ("destination", "source"):
        address = cursor.counted()
        fields[f"{name}_length"], fields[name] = len(address), address.hex()
    if fields["segmentation_permitted"]:
        for name in ("unit", "segment_offset", "total_length"):
            fields[name] = cursor.number(2)
    elif fields["more_segments"]:
        raise Malformed(Phrase("more segments follow, but segmentation is not permitted"))
    fields["options"] = options = []
    for code, value in cursor.options():
        name = _OPTIONS.get(code, "unknown")
        options.append({"code": code, "name": name, "length": len(value), "value": value.hex()})
        if name == "priority" and value:
            fields["priority"] = value[0]
