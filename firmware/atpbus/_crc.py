"""CRCs of 8 and 16 bits, and XOR, which is the CRC-8 with polynomial 1.

With its register's bytes reversed, a reflected CRC runs in the unreflected loop. So one loop
serves all: it holds the byte that goes out next at the top.
"""

from array import array

from ._check import Check
from ._loops import crc16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._layout import CheckSettings
    from ._loops import Bytes

_SETUP_ONLY = ("_reflected", "_as_held", "first_register", "register_table")


def _reflected(value: int, bits: int) -> int:
    return sum((value >> bit & 1) << (bits - 1 - bit) for bit in range(bits))


def _as_held(register: int, settings: "CheckSettings") -> int:
    data = register.to_bytes(settings.size, "little" if settings.reflected else "big")
    return int.from_bytes(data + bytes(settings.size % 2), "big")


def first_register(settings: "CheckSettings") -> int:
    initial = settings.initial
    return _as_held(_reflected(initial, settings.bits) if settings.reflected else initial, settings)


def register_table(settings: "CheckSettings") -> list[int]:
    bits, polynomial = settings.bits, settings.polynomial
    mirrored, table = _reflected(polynomial, bits), [0]
    for bit in range(8):  # the table is linear, so eight entries give the rest
        crc = 1 << bit if settings.reflected else 1 << (bit + bits - 8)
        for _ in range(8):
            if settings.reflected:
                crc = crc >> 1 ^ (crc & 1) * mirrored
            else:
                crc = (crc << 1 & (1 << bits) - 1) ^ (crc >> (bits - 1)) * polynomial
        held = _as_held(crc, settings)
        table += [entry ^ held for entry in table]
    return table


class Crc(Check):
    def __init__(self, settings: "CheckSettings") -> None:
        super().__init__(settings)
        self._table = array("H", register_table(settings))
        self._register = self._initial = first_register(settings)
        self._is_reversed = settings.reflected or settings.size == 1

    def begin(self) -> None:
        self._register = self._initial

    def add(self, data: "Bytes", start: int, end: int) -> None:
        self._register = crc16(self._table, self._register, data, start, end)

    def finish(self) -> None:
        held = self._register
        self._store((held & 0xFF) << 8 | held >> 8 if self._is_reversed else held)


class Crc16(Crc):
    """A call takes a Pico longer than the CRC of 60 bytes does, so the usual case makes one."""

    def __init__(self, settings: "CheckSettings") -> None:
        super().__init__(settings)
        self._top_at = int(settings.reflected == settings.is_high_first)
        self._held_xor = _as_held(settings.final_xor, settings)

    def append(self, data: bytearray, start: int, end: int) -> None:
        held = crc16(self._table, self._initial, data, start, end) ^ self._held_xor
        data[end + self._top_at] = held >> 8
        data[end + 1 - self._top_at] = held & 0xFF

    def follows(self, data: bytearray, start: int, end: int) -> bool:
        held = crc16(self._table, self._initial, data, start, end) ^ self._held_xor
        return held == data[end + self._top_at] << 8 | data[end + 1 - self._top_at]
