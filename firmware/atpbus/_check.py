"""What every kind of check shares. Nothing here allocates after construction."""

from ._loops import copy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._layout import CheckSettings
    from ._loops import Bytes


class Check:
    """Call `begin`, `add` and `finish`. Then `result` has the bytes, as they are sent."""

    def __init__(self, settings: "CheckSettings") -> None:
        self.first = settings.first
        self.result = bytearray(settings.size)
        self._mask = settings.mask
        self._final_xor = settings.final_xor
        self._is_high_first = settings.is_high_first

    def begin(self) -> None:
        raise NotImplementedError

    def add(self, data: "Bytes", start: int, end: int) -> None:
        raise NotImplementedError

    def finish(self) -> None:
        raise NotImplementedError

    def append(self, data: bytearray, start: int, end: int) -> None:
        """Put the check of data[start:end] behind it."""
        self._work_out(data, start, end)
        copy(data, end, self.result, 0, len(self.result))

    def follows(self, data: bytearray, start: int, end: int) -> bool:
        """Whether data[start:end] has its check behind it."""
        self._work_out(data, start, end)
        return self.is_at(data, end)

    def _work_out(self, data: bytearray, start: int, end: int) -> None:
        self.begin()
        self.add(data, start, end)
        self.finish()

    def is_at(self, data: bytearray, at: int) -> bool:
        result = self.result
        for i in range(len(result)):  # noqa: SIM110, since a generator allocates
            if data[at + i] != result[i]:
                return False
        return True

    def _store(self, value: int) -> None:
        """For a check of one or two bytes."""
        result, value = self.result, value & self._mask ^ self._final_xor
        result[0] = value >> 8 if self._is_high_first else value & 0xFF
        result[-1] = value & 0xFF if self._is_high_first or len(result) == 1 else value >> 8


def make_check(settings: "CheckSettings") -> Check:
    """A board spends RAM only on the kind that its profile has."""
    if settings.modulus:
        from ._sums import Sum

        return Sum(settings)
    if settings.bits == 32:
        from ._crc32 import Crc32

        return Crc32(settings)
    from ._crc import Crc, Crc16

    return (Crc16 if settings.size == 2 else Crc)(settings)
