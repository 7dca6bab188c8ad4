"""Dictionaries for the bus: the user's, our own, and the form in which a node takes one."""

from functools import cache
from pathlib import Path
from typing import Any

from atpbus._config import ROLES
from railbench._files import EXAMPLES, InputError, folded
from railbench._link import Message, Messages, Signal, read_dictionary

CAB_DICTIONARY = EXAMPLES / "dictionaries" / "cab.csv"
_SENDERS = ("atp", "mmi", *ROLES)


def read_bus_dictionary(path: Path) -> Messages:
    return read_dictionary(path, _read_sender)


@cache
def cab_dictionary() -> Messages:
    return read_bus_dictionary(CAB_DICTIONARY)


def _read_sender(text: str, place: str) -> str:
    if (sender := folded(text)) not in _SENDERS:
        raise InputError(f"{place}: source {text!r}: the bus has {', '.join(_SENDERS)}")
    return sender


def node_dictionary(dictionary: Messages, raw_data: bool) -> dict[str, Any]:
    """For `atpbus._signals`. Without `raw_data`, `send` and `on_data` see all but the tag."""
    ours = {(m.selector_byte, m.selector, m.size) for m in cab_dictionary().by_name.values()}
    tag = 0 if raw_data else 1
    messages = {}
    for name, message in dictionary.by_name.items():
        if tag and (message.selector_byte, message.selector, message.size) in ours:
            continue  # `set_cab` and `send_input` make these
        if tag and not _is_behind_the_tag(message):
            raise InputError(
                f"{message.place}: {name}: a node sends 00 before an application's bytes; set "
                "bus.raw_data = true, or start the selector with 0x00 and the signals at byte 1"
            )
        messages[name] = {
            "selector": [message.selector_byte, *message.selector[tag:]],
            "size": message.size - tag,
            "is_sized": message.payload_size is not None,
            "repeat": message.repeat,
            "signals": {key: _node_signal(each, tag) for key, each in message.signals.items()},
        }
    return messages


def _is_behind_the_tag(message: Message) -> bool:
    signals = message.signals.values()
    is_clear = all(s.byte and (not s.available or s.available[0]) for s in signals)
    return is_clear and not message.selector_byte and message.selector.startswith(b"\0")


def _node_signal(s: Signal, tag: int) -> list[object]:
    is_big = s.byte_order == "big"
    lowest_byte = s.byte - tag + is_big * (s.size - 1)
    available = 8 * (s.available[0] - tag) + s.available[1] if s.available else -1
    place = [lowest_byte, -1 if is_big else 1, s.bit, s.bits, s.end - tag, s.repeat, available]
    return [*place, int(s.is_signed), s.scale, s.offset, [list(pair) for pair in s.names.items()]]
