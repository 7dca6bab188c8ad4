"""`railbench.Dictionary`."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from railbench._analysis.choices import FilePath
from railbench._bus import CAB_DICTIONARY
from railbench._files import InputError, folded
from railbench._link import Message, brief_hex, in_order, no_such, read_dictionary

_Value = float | str | None


class Dictionary:
    """Packs and unpacks payloads by name. With no path, it has our own cab data and inputs.

    Raises InputError for a bad dictionary, an unknown name and a value that does not fit.
    """

    __module__ = "railbench"

    def __init__(self, path: FilePath | None = None) -> None:
        file = CAB_DICTIONARY if path is None else Path(path)
        self._all = read_dictionary(file, lambda text, _: folded(text), has_types=True)
        for note in self._all.notes:
            logging.getLogger("railbench").info(note)

    def pack(self, message: str | None = None, /, **signals: _Value | Sequence[_Value]) -> bytes:
        """What is not given is sent as zeros. The message is needed unless the signals tell it."""
        if message is not None:
            return self._named(message).pack(signals)
        for name in signals:
            if name not in self._all.units:
                raise no_such(self._all.path, "signal", name, list(self._all.units))
        found = [m for m in self._all.by_name.values() if signals.keys() <= m.signals.keys()]
        if not found:
            raise InputError(f"{self._all.path}: no one message has {', '.join(signals)}")
        if found[1:]:
            raise self._undecided(found)
        return found[0].pack(signals)

    def unpack(
        self, payload: bytes | bytearray | memoryview, message: str | None = None
    ) -> dict[str, Any]:
        """The message is needed if only the sender or the frame's type would tell it."""
        data = bytes(payload)
        among = self._all.by_name.values() if message is None else [self._named(message)]
        if not (found := [each for each in among if each.matches(data)]):
            what = "no message has" if message is None else f"{message} does not have"
            shown = brief_hex(data, 8) or "an empty payload"
            raise InputError(f"{self._all.path}: {what} the selector and size of {shown}")
        sources, types = {m.source for m in found} - {""}, {m.frame_type for m in found} - {None}
        if len(sources) > 1 or len(types) > 1:
            raise self._undecided(found)
        return {signal.name: signal.read(data) for signal in in_order(found)}

    def _named(self, name: str) -> Message:
        if name not in self._all.by_name:
            raise no_such(self._all.path, "message", name, list(self._all.by_name))
        return self._all.by_name[name]

    def _undecided(self, messages: list[Message]) -> InputError:
        names = " or ".join(message.name for message in messages)
        return InputError(f"{self._all.path}: it may be {names}; name the message")
