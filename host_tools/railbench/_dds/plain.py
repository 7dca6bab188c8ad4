"""The plain form of an update: no optionals, for a DDS that reads only XCDR1."""

from dataclasses import fields
from typing import Any

from railbench._dds import types
from railbench._dds.types import PlainStateInfo, PlainUpdate, StateInfo, Update
from railbench._krs import KINDS

_SIGNAL = ("signal_aspect", types.Signal)
_OTHERS: dict[str, tuple[str, Any]] = {
    "point": ("switch_point", types.SwitchPoint),
    "route": ("route_state", types.Route),
    "track": ("track_circuit", types.TrackCircuit),
    "crossing": ("level_crossing", types.LevelCrossing),
}
MEMBERS: dict[str, tuple[str, Any]] = {kind: _OTHERS.get(kind, _SIGNAL) for kind in KINDS}
_BLANKS = {member: bits(*[False] * len(fields(bits))) for member, bits in MEMBERS.values()}


def to_plain(update: Update) -> PlainUpdate:
    states = [
        PlainStateInfo(**vars(state) | {m: getattr(state, m) or no for m, no in _BLANKS.items()})
        for state in update.states
    ]
    return PlainUpdate(update.station, update.channel, update.element_id, update.head, states)


def from_plain(update: PlainUpdate) -> Update:
    states = [StateInfo(s.element_id, s.kind, s.name, s.status, **_meant(s)) for s in update.states]
    return Update(update.station, update.channel, update.element_id, update.head, states)


def _meant(state: PlainStateInfo) -> dict[str, Any]:
    """The member that suits the kind, unless it is blank because the profile renames its bits."""
    if state.kind not in MEMBERS:
        return {}
    member, bits = MEMBERS[state.kind]
    booleans = getattr(state, member)
    is_blank = booleans == _BLANKS[member] and state.status % (1 << len(fields(bits)))
    return {} if is_blank else {member: booleans}
