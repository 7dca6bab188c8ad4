"""Words for the readers that DDS will not match with a writer, and the other way about."""

from collections.abc import Iterator, Mapping
from typing import Any

from railbench._dds.topics import LEASE_SECONDS
from railbench._dds.types import PlainUpdate, Update

# By Cyclone's dds_qos_policy_id_t.
_TYPE, _REPRESENTATION = 24, 25
_QOS_CURES = {
    2: "a durability that is not offered. Ask for volatile, or transient local for state",
    3: "coherent or ordered presentation. Leave it at the default",
    4: "a deadline. Leave it infinite, and watch LinkHealth",
    6: "exclusive ownership. Ask for shared",
    8: f"a stricter liveliness. Ask for automatic, with a lease of {LEASE_SECONDS} s or more",
    12: "order by source timestamp. Ask for order of reception",
}


def unserved_readers(writers: Mapping[str, Any]) -> Iterator[str]:
    """Those that have come since the last call."""
    for topic, writer in writers.items():
        status = writer.get_offered_incompatible_qos_status()
        if status.total_count_change:
            cure = _cure(status.last_policy_id, writer.data_type)
            yield f"A reader of {topic} gets nothing: {cure}."


def unread_writers(readers: Mapping[str, Any]) -> Iterator[str]:
    for topic, reader in readers.items():
        status = reader.get_requested_incompatible_qos_status()
        if status.total_count_change:
            is_form = status.last_policy_id in (_TYPE, _REPRESENTATION)
            cure = "give --plain to both ends, or to neither" if is_form else "its QoS is not ours"
            yield f"A writer of {topic} cannot be read: {cure}."


def _cure(policy: int, data_type: type) -> str:
    if policy == _REPRESENTATION and data_type is Update:
        return (
            "it cannot read XCDR2, which optional members need. "
            "Run the gateway with --plain, and build the reader from `railbench idl --plain`"
        )
    if policy in (_TYPE, _REPRESENTATION) and data_type is PlainUpdate:
        return (
            "it does not take the plain type in XCDR1. Build it from `railbench idl --plain`, "
            "give `subscribe` --plain, or run the gateway without"
        )
    if policy == _REPRESENTATION:
        return "it does not accept XCDR1. Add that to its data representations"
    if policy == _TYPE:
        other = ", or run the gateway with --plain if its type is plain" * (data_type is Update)
        return f"its type is not ours. Build it from `railbench idl`{other}"
    return f"it asks for {_QOS_CURES.get(policy, f'more than we offer, in QoS policy {policy}')}"
