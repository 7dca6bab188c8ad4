"""CRCs of 32 bits, held as two halves because a board's small integers have 30."""

from array import array

from ._check import Check
from ._crc import first_register, register_table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._layout import CheckSettings
    from ._loops import Bytes


class Crc32(Check):
    def __init__(self, settings: "CheckSettings") -> None:
        super().__init__(settings)
        table = register_table(settings)
        self._highs = array("H", [entry >> 16 for entry in table])
        self._lows = array("H", [entry & 0xFFFF for entry in table])
        self._first_high, self._first_low = divmod(first_register(settings), 0x10000)
        self._high = self._low = 0
        self._final = settings.final_xor.to_bytes(4, "big" if settings.is_high_first else "little")
        self._is_in_order = settings.is_high_first != settings.reflected

    def begin(self) -> None:
        self._high = self._first_high
        self._low = self._first_low

    def add(self, data: "Bytes", start: int, end: int) -> None:
        high, low, highs = self._high, self._low, self._highs
        lows = self._lows
        for i in range(start, end):
            index = high >> 8 ^ data[i]
            high = (high << 8 & 0xFF00 | low >> 8) ^ highs[index]
            low = (low << 8 & 0xFF00) ^ lows[index]
        self._high = high
        self._low = low

    def finish(self) -> None:
        for i in range(4):
            half = self._high if i < 2 else self._low
            at = i if self._is_in_order else 3 - i
            self.result[at] = (half & 0xFF if i & 1 else half >> 8) ^ self._final[at]
