"""A KRS profile. The defaults are in examples/profiles/krs.toml, and nowhere else."""

from functools import cache
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Literal, NoReturn, get_args

from msgspec import Meta, structs

from atpbus import ConfigError
from railbench._files import EXAMPLES, InputError, Strict, convert, read_toml
from railbench._link import FRAMING_TABLES, Envelope, envelope_of

Kind = Literal[
    "point",
    "main_signal",
    "shunt_signal",
    "shunt_indicator",
    "call_on_signal",
    "route",
    "track",
    "crossing",
]
KINDS: tuple[Kind, ...] = get_args(Kind)

_Field = Literal["stx", "length", "seq", "type"]
_CrcField = Literal["stx", "length", "seq", "type", "extra", "data"]
_Parity = Literal["none", "even", "odd"]
_Byte = Annotated[int, Meta(ge=0, le=0xFF)]
_Word = Annotated[int, Meta(ge=0, le=0xFFFF)]
_Milliseconds = Annotated[int, Meta(ge=1, le=600_000)]
_CHOICES = {
    "extra_header_after": get_args(_Field),
    "first_field": get_args(_CrcField),
    "parity": get_args(_Parity),
    "byte_order": ("big", "little"),
    "link": ("krs",),
    **dict.fromkeys(("commands", "status", "kinds"), KINDS),
}


class _Frame(Strict):
    stx: _Byte
    etx: _Byte
    length_extra: Annotated[int, Meta(ge=0, le=32)]
    extra_header: Annotated[list[_Byte], Meta(max_length=16)]
    extra_header_after: _Field


class _Crc(Strict):
    polynomial: Annotated[int, Meta(ge=1, le=0xFFFF)]
    initial: _Word
    reflected: bool
    final_xor: _Word
    byte_order: Literal["big", "little"]
    first_field: _CrcField


class Numbering(Strict):
    first: _Byte
    last: _Byte
    echoed: bool

    def after(self, seq: int) -> int:
        return seq + 1 if self.first <= seq < self.last else self.first


class _Types(Strict):
    poll: _Byte
    update: _Byte
    control: _Byte
    scan_request: _Byte
    scan_reply: _Byte
    ack: _Byte
    nak: _Byte


class _Line(Strict):
    baud: Annotated[int, Meta(ge=50, le=4_000_000)]
    parity: _Parity
    stop_bits: Literal[1, 2]


class _Timing(Strict):
    timeout_ms: _Milliseconds
    retries: Annotated[int, Meta(ge=0, le=100)]
    retry_after_nak: bool
    poll_ms: _Milliseconds


class _Control(Strict):
    size: Annotated[int, Meta(ge=3, le=200)]
    id_at: _Byte
    command_at: _Byte


class _Meaning(Strict):
    urgent: list[str]
    impossible: list[Annotated[list[str], Meta(min_length=2)]]


class KrsProfile(Strict):
    format: Annotated[int, Meta(ge=1, le=2)]
    link: Literal["krs"]
    frame: _Frame
    crc: _Crc
    sequence: Numbering
    types: _Types
    line: _Line
    timing: _Timing
    control: _Control
    commands: dict[Kind, dict[str, _Byte]]
    status: dict[Kind, Annotated[list[str], Meta(max_length=8)]]
    meaning: _Meaning
    kinds: dict[str, Kind]


@cache
def _defaults() -> dict[str, Any]:
    return read_toml(EXAMPLES / "profiles" / "krs.toml")


def make_profile(values: dict[str, Any], path: Path = Path("profile")) -> KrsProfile:
    """`values` are those that differ from the defaults."""
    merged = dict(_defaults())
    if values.get("format") == 2:
        if "crc" in values:
            raise InputError(f"{path}: crc: is for format 1; format 2 has [check]")
        values = {key: value for key, value in values.items() if key not in FRAMING_TABLES}
    elif isinstance(values.get("frame"), dict) and "layout" in values["frame"]:
        raise InputError(f"{path}: format: a profile with frame.layout needs format = 2")
    for key, value in values.items():
        is_table = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = merged[key] | value if is_table else value
    profile = convert(merged, KrsProfile, path, choices=_CHOICES)

    def refuse(place: str, cause: str) -> NoReturn:
        raise InputError(f"{path}: {place}: {cause}")

    names: dict[int, str] = {}
    for name, code in structs.asdict(profile.types).items():
        if names.setdefault(code, name) != name:
            refuse(f"types.{name}", f"0x{code:02X} is also the code of {names[code]}")
    if profile.sequence.first >= profile.sequence.last:
        refuse("sequence.last", "must be above sequence.first")
    if profile.crc.first_field == "extra" and not profile.frame.extra_header:
        refuse("crc.first_field", "there is no frame.extra_header")
    flags = {flag for names in profile.status.values() for flag in names}
    named = {"urgent": profile.meaning.urgent, "impossible": chain(*profile.meaning.impossible)}
    for key in values.get("meaning", ()):
        if unknown := sorted(set(named[key]) - flags):
            refuse(f"meaning.{key}", f"no kind has a flag {unknown[0]} in [status]")
    control = profile.control
    places = {control.id_at, control.id_at + 1, control.command_at}
    if len(places) < 3 or max(places) >= control.size:
        refuse("control", "the id and the command must lie apart, and within `size`")
    return profile


def make_envelope(values: dict[str, Any], profile: KrsProfile, path: Path) -> Envelope:
    try:
        envelope = envelope_of(values if profile.format == 2 else _as_second_format(profile))
    except ConfigError as error:
        raise InputError(f"{path}: {error}") from None
    layout = envelope.layout
    if "type" not in layout.at or {"src", "dst"} & set(layout.at):
        raise InputError(f"{path}: frame.layout: KRS needs a type, and has no src or dst; use any")
    if layout.most_data < profile.control.size:
        raise InputError(f"{path}: frame.most_data: leaves no room for a control")
    return envelope


def _as_second_format(profile: KrsProfile) -> dict[str, Any]:
    frame, crc = profile.frame, structs.asdict(profile.crc)
    fields = ["stx", "length", "seq", "type", "data"]
    words = ["start", *fields[1:], "check", "end"]
    at = fields.index(frame.extra_header_after) + 1
    fields[at:at] = ["extra"] * len(frame.extra_header)
    words[at:at] = [f"any:{byte:02X}" for byte in frame.extra_header]
    crc["from"] = fields.index(crc.pop("first_field"))
    return {
        "frame": {"layout": " ".join(words), "start": frame.stx, "end": frame.etx},
        "length": {"extra": frame.length_extra},
        "check": {"kind": "crc", **crc},
    }
