"""A Wireshark dissector in Lua, made from a link's profile and dictionary."""

import os
import re
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

from railbench._analysis.lua import lua
from railbench._link import Messages, SerialLink, Signal
from railbench._output import template

# The filter names that the templates use.
_TAKEN = (
    *("length", "flags", "seq", "type", "dst", "src", "payload", "unstuffed", "junk", "fill"),
    *("crc", "header_crc", "crc_ok", "bad_crc", "message"),
)


def dissector_source(link: SerialLink) -> str:
    return template(__file__, f"{link.name}.lua").render(
        link=link,
        envelope=link.envelope,
        layout=link.envelope.layout,
        signal_fields=_signal_fields(link.dictionary) if link.dictionary else {},
        lua=lua,
    )


def _signal_fields(dictionary: Messages) -> dict[str, dict[str, Any]]:
    """By name. Signals that share one share a field, which must hold the values of all."""
    namesakes: defaultdict[str, list[Signal]] = defaultdict(list)
    for signal in dictionary.signals:
        namesakes[signal.name].append(signal)
    fields, taken = {}, set(_TAKEN)
    for number, (name, signals) in enumerate(namesakes.items(), 1):
        key = "_".join(re.findall(r"[a-z0-9]+", name.lower())) if name.isascii() else ""
        key = key if key and key not in taken else f"signal_{number}"
        while key in taken:
            key += "_"
        taken.add(key)
        kind, names = _field_kind(signals), signals[0].names
        is_named = kind != "double" and all(
            (each.names, each.scale, each.offset) == (names, 1, 0) for each in signals
        )
        names = {raw: text for raw, text in names.items() if raw >= 0} if is_named else {}
        fields[name] = {"key": key, "kind": kind, "names": names or None}
    return fields


def _field_kind(signals: list[Signal]) -> str:
    limits = [limit for signal in signals for limit in signal.limits]
    if all(signal.is_whole for signal in signals):
        for kind, lowest in (("uint32", 0), ("int32", -1 << 31)):
            if lowest <= min(limits) and max(limits) < lowest + (1 << 32):
                return kind
    return "double"


def installed_path(link: SerialLink) -> Path:
    """In Wireshark's folder for personal Lua plugins."""
    if sys.platform == "win32":
        folder = Path(os.environ["APPDATA"], "Wireshark", "plugins")
    else:
        folder = Path.home() / ".local" / "lib" / "wireshark" / "plugins"
    return folder / f"railbench-{link.name}.lua"
