"""One named value in a payload: where its bits are, and what they mean."""

from dataclasses import dataclass
from difflib import get_close_matches
from math import floor, isfinite
from numbers import Integral, Real
from typing import Literal

from railbench._files import InputError

Value = int | float | str | None  # None is unavailable


@dataclass(frozen=True, slots=True, eq=False)
class Signal:
    name: str
    place: str
    order: int  # of its row
    byte: int
    size: int  # of the number that holds it, in bytes
    byte_order: Literal["big", "little"]
    bit: int  # in that number, from the lowest
    bits: int
    is_signed: bool
    scale: float  # an int, if it is whole; so is the offset
    offset: float
    decimals: int  # that the scale and the offset can give
    unit: str
    names: dict[int, str]  # by the number that is sent
    available: tuple[int, int] | None  # a byte, and a bit in it
    repeat: int  # it comes again every so many bytes, up to the payload's end

    @property
    def end(self) -> int:
        return max(self.byte + self.size, self.available[0] + 1 if self.available else 0)

    @property
    def is_whole(self) -> bool:
        return isinstance(self.scale, int) and isinstance(self.offset, int)

    @property
    def limits(self) -> tuple[float, float]:
        lowest = -(self.is_signed << self.bits - 1)
        low, high = sorted(map(self._scaled, (lowest, lowest + (1 << self.bits) - 1)))
        return low, high

    def read(self, payload: bytes, is_named: bool = True) -> Value | list[Value]:
        """None if it is marked unavailable, or the payload ends before it."""
        if not self.repeat:
            return self._read(payload, 0, is_named)
        shifts = range(0, len(payload) - self.end + 1, self.repeat)
        return [self._read(payload, shift, is_named) for shift in shifts]

    def write(self, payload: bytearray, value: object, index: int = 0) -> None:
        shift = index * self.repeat
        if self.available:
            byte, bit = self.available
            payload[byte + shift] &= ~(1 << bit)
            payload[byte + shift] |= (value is not None) << bit
            if value is None:
                return
        span = slice(self.byte + shift, self.byte + shift + self.size)
        mask = (1 << self.bits) - 1 << self.bit
        number = int.from_bytes(payload[span], self.byte_order) & ~mask
        number |= self._raw(value) << self.bit & mask
        payload[span] = number.to_bytes(self.size, self.byte_order)

    def spelt(self, value: Value | list[Value]) -> str:
        if isinstance(value, list):
            return " / ".join(map(self.spelt, value)) or "none"
        if value is None:
            return "n/a"
        return f"{value} {self.unit}" if self.unit and not isinstance(value, str) else str(value)

    def _read(self, payload: bytes, shift: int, is_named: bool) -> Value:
        at = self.byte + shift
        if len(payload) < self.end + shift:
            return None
        if self.available and not payload[self.available[0] + shift] >> self.available[1] & 1:
            return None
        number = int.from_bytes(payload[at : at + self.size], self.byte_order)
        raw = number >> self.bit & (1 << self.bits) - 1
        if self.is_signed and raw >> self.bits - 1:
            raw -= 1 << self.bits
        return self.names[raw] if is_named and raw in self.names else self._scaled(raw)

    def _scaled(self, raw: int) -> float:
        value = raw * self.scale + self.offset
        if isinstance(value, int):
            return value
        # Either way, 3 x 0.1 is 0.3. An offset can cancel the leading digits.
        return round(value, self.decimals) + 0.0 if self.offset else float(f"{value:.12g}")

    def _raw(self, value: object) -> int:
        """The nearest number that can be sent."""
        if isinstance(value, str):
            for raw, name in self.names.items():
                if name == value:
                    return raw
        elif isinstance(value, Integral) and self.is_whole:
            scale, steps = int(self.scale), int(value) - int(self.offset)
            return self._fitting((2 * steps + scale) // (2 * scale), value)
        elif isinstance(value, Real):
            exact = (float(value) - self.offset) / self.scale
            return self._fitting(floor(exact + 0.5) if isfinite(exact) else 1 << 64, value)
        names = f" or one of {', '.join(self.names.values())}" if self.names else ""
        raise InputError(f"{self.place}: {self.name}: expected a number{names}, got {value!r}")

    def _fitting(self, raw: int, value: object) -> int:
        if raw >> self.bits - self.is_signed not in (0, -self.is_signed):
            low, high = self.limits
            raise InputError(
                f"{self.place}: {self.name}: expected {low} to {self.spelt(high)}, got {value}"
            )
        return raw


def no_such(place: object, what: str, name: str, known: list[str]) -> InputError:
    near = get_close_matches(name, known, 1)
    hint = f"did you mean {near[0]}?" if near else f"there are {', '.join(known[:20])}"
    return InputError(f"{place}: no {what} {name!r}; {hint}")
