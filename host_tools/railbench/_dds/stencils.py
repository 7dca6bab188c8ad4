"""Writes samples quickly. A line repeats itself, and serializing is most of a write's cost."""

import struct
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from cyclonedds.pub import DataWriter

from railbench._dds.plain import to_plain
from railbench._dds.types import Control, Header, PlainUpdate, Sample, Update

_MOST_STENCILS = 10_000
_COUNTS = struct.Struct("=qQ")  # a header's time and number, in Cyclone's byte order
_MARK = bytes(range(0xF0, 0x100))  # not UTF-8, so no name before the header holds it
_STRING_OVERHEAD = 5  # its length, and a NUL


class _Stencil:
    """Cyclone serializes the sample once. After that, only its header's numbers are filled in."""

    def __init__(self, sample: Sample, is_plain: bool) -> None:
        time_ns, number = _COUNTS.unpack(_MARK)
        marked: Any = replace(sample, head=Header(time_ns, number, sample.head.type, 0))
        marked = to_plain(marked) if is_plain else marked
        self._carrier = marked
        self._serialize_once = self._carrier.serialize
        self._carrier.serialize = self._serialize
        self._head = sample.head
        self._bytes = bytearray()
        self._counts_at = self._seq_at = 0

    def carrying(self, head: Header) -> Any:
        self._head = head
        return self._carrier

    def _serialize(self, use_version_2: bool | None) -> bytes:
        head, data = self._head, self._bytes
        if not data:
            data += self._serialize_once(use_version_2=use_version_2)
            self._counts_at = data.index(_MARK)
            self._seq_at = self._counts_at + len(_MARK) + _STRING_OVERHEAD + len(head.type.encode())
        _COUNTS.pack_into(data, self._counts_at, head.time_ns, head.number)
        data[self._seq_at] = head.seq
        return bytes(data)


class StencilWriter:
    """For one gateway's samples, in which an element and a status decide the rest of a state."""

    def __init__(self, writer: DataWriter[Any]) -> None:
        self._writer = writer
        self._is_plain = writer.data_type is PlainUpdate
        self._stencils: dict[Hashable, _Stencil] = {}

    def write(self, sample: Sample) -> None:
        if isinstance(sample, Update):
            contents = [sample.element_id, *(state.status for state in sample.states)]
        elif isinstance(sample, Control):
            contents = [sample.state.element_id, sample.state.command]
        else:
            contents = sample.data
        key = (sample.channel, sample.head.type, *contents)
        if not (stencil := self._stencils.get(key)):
            if len(self._stencils) >= _MOST_STENCILS:
                self._stencils.clear()
            stencil = self._stencils[key] = _Stencil(sample, self._is_plain)
        self._writer.write(stencil.carrying(sample.head))
