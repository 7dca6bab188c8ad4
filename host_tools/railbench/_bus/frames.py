"""The bus's frames and cab data, as the host reads and writes them."""

import struct
from typing import Any, NamedTuple

from atpbus._config import ROLES

TYPES = ("BP", "CR", "CC", "DT")
ATPS, MMIS = ROLES[:2], ROLES[2:]

LAWFUL = frozenset(  # a frame's type, sender and receiver
    {(kind, atp, mmi) for kind in ("BP", "CR", "DT") for atp in ATPS for mmi in MMIS}
    | {(kind, mmi, atp) for kind in ("CC", "DT") for atp in ATPS for mmi in MMIS}
)

_CAB = struct.Struct(">x4H3B")
_CAB_FIELDS = (
    *("speed", "permitted_speed", "target_speed", "target_distance"),
    *("mode", "brake", "notices"),
)


class Frame(NamedTuple):
    start: int  # in nanoseconds
    end: int
    type: str
    src: str
    dst: str
    seq: int
    payload: bytes


def names_by_code(codes: tuple[int, ...], names: tuple[str, ...]) -> list[str]:
    """A name for each of the 256 codes; an unknown one is shown in hex."""
    known = dict(zip(codes, names, strict=True))
    return [known.get(code, f"0x{code:02X}") for code in range(256)]


def twin_of(node: str) -> str:
    return ROLES[ROLES.index(node) ^ 1]


def read_payload(payload: bytes) -> dict[str, Any] | None:
    """What a DT's tagged payload holds, or None if it is malformed."""
    if not payload or payload[0] == 0:
        return {}
    if payload[0] == 1 and len(payload) == _CAB.size:
        return {"cab": dict(zip(_CAB_FIELDS, _CAB.unpack(payload), strict=True))}
    if payload[0] == 2 and len(payload) % 3 == 2:
        inputs = [
            {"number": number % 256, "code": code, "value": value}
            for number, (code, value) in enumerate(
                struct.iter_unpack(">BH", payload[2:]), payload[1]
            )
        ]
        return {"inputs": inputs}
    if payload[0] == 3 and len(payload) == 2:
        return {"next_input": payload[1]}
    return None
