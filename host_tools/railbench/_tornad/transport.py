"""Transport headers: ISO 8602's unit data, and ISO 8073's connection mode."""

from railbench._output import Phrase
from railbench._tornad.octets import Cursor, CutShort, Fields, Malformed, checksum_holds

_Layout = tuple[tuple[str, int], ...]

_DESTINATION = ("destination_reference", 2)
_REFERENCES = (_DESTINATION, ("source_reference", 2))
_NUMBERED = ((_DESTINATION, ("number", 1)), (_DESTINATION, ("number", 4)))
_ACKNOWLEDGING = (_NUMBERED[0], (*_NUMBERED[1], ("credit", 2)))
# By the code's high half: the name, and the fixed part in its normal and then its other formats.
_TYPES: dict[int, tuple[str, tuple[_Layout, ...]]] = {
    0x4: ("UD", ((),)),
    0xE: ("CR", ((*_REFERENCES, ("class", 1)),)),
    0xD: ("CC", ((*_REFERENCES, ("class", 1)),)),
    0x8: ("DR", ((*_REFERENCES, ("reason", 1)),)),
    0xC: ("DC", (_REFERENCES,)),
    0xF: ("DT", (*_NUMBERED, (("number", 1),))),
    0x1: ("ED", _NUMBERED),
    0x6: ("AK", _ACKNOWLEDGING),
    0x2: ("EA", _NUMBERED),
    0x5: ("RJ", _ACKNOWLEDGING),
    0x7: ("ER", ((_DESTINATION, ("cause", 1)),)),
}
_WITHOUT_DATA = ("AK", "EA", "RJ", "ER", "DC")  # so another unit may follow
_LOWEST_PARAMETER = 0x40  # no code has both of its top bits clear
_HEADER = Phrase("the transport header")
_PARAMETERS = {
    0x85: "acknowledge_time",
    0x87: "priority",
    0x8A: "subsequence",
    0x8C: "flow_control",
    0xC0: "tpdu_size",
    0xC1: "source_tsap",
    0xC2: "destination_tsap",
    0xC3: "checksum",
    0xC4: "version",
    0xC6: "additional_options",
    0xC7: "alternative_classes",
    0xE0: "additional_information",
}


def read_transport(data: bytes, units: list[Fields], is_whole: bool) -> bytes:
    """Adds the fields of each unit to `units`, and returns the payload."""
    cursor = Cursor(data, _HEADER)
    while cursor.at < len(data):
        start, fields = cursor.at, dict[str, object]()
        units.append(fields)
        _read_header(cursor.counted(), fields)
        has_data = fields["type"] not in _WITHOUT_DATA
        if "checksum" in fields and (is_whole or not has_data):
            is_good = checksum_holds(data[start : None if has_data else cursor.at])
            fields["checksum_status"] = "good" if is_good else "bad"
        if has_data:
            break
    return cursor.rest


def _read_header(header: bytes, fields: Fields) -> None:
    fields["header_length"] = len(header)
    if not header or header[0] >> 4 not in _TYPES:
        code_text = header[:1].hex().upper() or Phrase("of no length")
        raise Malformed(Phrase("unknown transport code {code}", code=code_text))
    kind, layouts = _TYPES[header[0] >> 4]
    fields |= {"type": kind, "code": header[0]}
    if kind in ("CR", "CC", "AK", "RJ"):
        fields["credit"] = header[0] & 0x0F
    # The format is agreed when a connection opens, which a capture may not show. So take the first
    # that leaves whole parameters.
    for layout in layouts:
        cursor = Cursor(header[1:], "")
        try:
            fixed = {name: cursor.number(size) for name, size in layout}
            parameters = list(cursor.options())
        except CutShort:
            continue
        if any(code < _LOWEST_PARAMETER for code, _ in parameters):
            continue
        fields |= fixed
        if "class" in fixed:
            fields |= {"class": fixed["class"] >> 4, "extended_formats": bool(fixed["class"] & 2)}
        if "number" in fixed:
            is_last, fields["number"] = divmod(fixed["number"], 1 << 8 * dict(layout)["number"] - 1)
            fields |= {"end_of_message": bool(is_last)} if kind in ("DT", "ED") else {}
        for code, value in parameters:
            name = "rejected_unit" if (kind, code) == ("ER", 0xC1) else _PARAMETERS.get(code)
            fields[name or f"parameter_{code:02x}"] = value.hex()
        return
    raise Malformed(
        Phrase(
            "the fields of {kind} do not fit its length, {length}", kind=kind, length=len(header)
        )
    )
