"""`railbench.Dictionary`."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from railbench._analysis.choices import FilePath
from railbench._bus import CAB_DICTIONARY
from railbench._files import InputError, folded
from railbench._link import brief_hex, in_order, read_dictionary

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
        chosen = self._all.having(signals) if message is None else self._all.named(message)
        return chosen.pack(signals)

    def unpack(
        self, payload: bytes | bytearray | memoryview, message: str | None = None
    ) -> dict[str, Any]:
        """The message is needed if only the sender or the frame's type would tell it."""
        data = bytes(payload)
        among = self._all.by_name.values() if message is None else [self._all.named(message)]
        if not (found := [each for each in among if each.matches(data)]):
            what = "no message has" if message is None else f"{message} does not have"
            shown = brief_hex(data, 8) or "an empty payload"
            raise InputError(f"{self._all.path}: {what} the selector and size of {shown}")
        sources, types = {m.source for m in found} - {""}, {m.frame_type for m in found} - {None}
        if len(sources) > 1 or len(types) > 1:
            raise self._all.undecided(found)
        return {signal.name: signal.read(data) for signal in in_order(found)}
