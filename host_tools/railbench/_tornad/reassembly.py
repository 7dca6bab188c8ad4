"""Joins CLNP segments, in memory that is capped."""

from dataclasses import dataclass

from railbench._capture import MS
from railbench._output import Phrase
from railbench._tornad.octets import Fields, Malformed

MOST_BYTES = 4 << 20
MOST_UNITS = 256
_LIFETIME_UNIT_NS = 500 * MS

_Key = tuple[str, str, int]


@dataclass
class _Unit:
    data: bytearray
    expiry_ns: int
    filled: int = 0  # a bit for each byte


def is_segment(clnp: Fields) -> bool:
    return bool(clnp["more_segments"] or clnp.get("segment_offset"))


class Reassembler:
    def __init__(self) -> None:
        self._units: dict[_Key, _Unit] = {}  # the oldest first
        self.held_bytes = 0
        self.lost: list[tuple[str, str]] = []  # each with its source, until the owner takes them

    def expire(self, now_ns: int) -> None:
        for key in [key for key, unit in self._units.items() if unit.expiry_ns < now_ns]:
            self._give_up(key, Phrase("its lifetime ended"))

    def add(self, clnp: Fields, data: bytes, now_ns: int) -> bytes | None:
        """The whole unit's data, once this segment completes it."""
        start, size = clnp["segment_offset"], clnp["total_length"] - clnp["header_length"]
        end, key = start + len(data), (clnp["source"], clnp["destination"], clnp["unit"])
        if end > size or (end < size and not clnp["more_segments"]):
            raise Malformed(Phrase("a segment ends at byte {end} of {size}", end=end, size=size))
        unit = self._units.get(key)
        if unit and not _agrees(unit, size, start, data):
            self._give_up(key, Phrase("another segment contradicts it"))
            unit = None
        if not unit:
            while len(self._units) >= MOST_UNITS or self.held_bytes + size > MOST_BYTES:
                self._give_up(next(iter(self._units)), Phrase("too many others were waiting"))
            expiry_ns = now_ns + max(1, clnp["lifetime"]) * _LIFETIME_UNIT_NS
            unit = self._units[key] = _Unit(bytearray(size), expiry_ns)
            self.held_bytes += size
        unit.data[start:end] = data
        unit.filled |= (1 << end) - (1 << start)
        return bytes(self._remove(key).data) if unit.filled.bit_count() == size else None

    def unfinished(self) -> int:
        return len(self._units)

    def _remove(self, key: _Key) -> _Unit:
        unit = self._units.pop(key)
        self.held_bytes -= len(unit.data)
        return unit

    def _give_up(self, key: _Key, cause: str) -> None:
        unit = self._remove(key)
        text = Phrase(
            "{count} of {size} bytes of unit {unit} when {cause}",
            count=unit.filled.bit_count(),
            size=len(unit.data),
            unit=key[2],
            cause=cause,
        )
        self.lost.append((key[0], text))


def _agrees(unit: _Unit, size: int, start: int, data: bytes) -> bool:
    if len(unit.data) != size:
        return False
    known = f"{unit.filled >> start & (1 << len(data)) - 1:b}"[::-1]
    return all(unit.data[start + at] == data[at] for at, bit in enumerate(known) if bit == "1")
