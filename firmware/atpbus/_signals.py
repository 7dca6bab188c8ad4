"""`bus.dictionary`: payloads by the names of their signals. Loaded only if there is a dictionary.

The host has read and checked the sheet, and config.json holds the result. `matches`, `get` and
`set` allocate nothing while the scale, the offset and the value are whole and within 30 bits.
"""

from math import floor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._loops import Bytes


class _Signal:
    def __init__(self, name: str, row: "list[Any]") -> None:
        self.name = name
        # From the byte with the lowest bits, `step` leads to the next higher.
        self.lowest, self.step, self.bit, self.bits, self.end, self.repeat = row[:6]
        self.available, self.signed, self.scale, self.offset, self.names = row[6:]

    def read(self, data: "Bytes", shift: int) -> "Any":
        """The number that was sent, or None."""
        flag = self.available
        if flag >= 0 and not data[shift + (flag >> 3)] >> (flag & 7) & 1:
            return None
        at, top = self.lowest + shift, self.bit + self.bits
        # Starting from the sign, and taking only the signal's own bits, keeps the number small.
        raw = -(data[at + self.step * (top - 1 >> 3)] >> (top - 1 & 7) & self.signed)
        while top > self.bit:
            low = max(self.bit, top - 1 & ~7)
            part = data[at + self.step * (low >> 3)] >> (low & 7) & (1 << top - low) - 1
            raw = raw * (1 << top - low) + part
            top = low
        return raw

    def write(self, data: bytearray, shift: int, value: "Any") -> None:
        flag = self.available
        if value is None and flag >= 0:
            data[shift + (flag >> 3)] &= ~(1 << (flag & 7))
            return
        raw, low, top = self._raw(value), self.bit, self.bit + self.bits
        if flag >= 0:
            data[shift + (flag >> 3)] |= 1 << (flag & 7)
        while low < top:
            count = min(top - low, 8 - (low & 7))
            at, mask = self.lowest + shift + self.step * (low >> 3), (1 << count) - 1
            data[at] = data[at] & ~(mask << (low & 7)) | (raw & mask) << (low & 7)
            raw >>= count
            low += count

    def value(self, raw: "Any", named: bool) -> "Any":
        if named:
            for number, name in self.names:
                if number == raw:
                    return name
        return None if raw is None else raw * self.scale + self.offset

    def _raw(self, value: "Any") -> "Any":
        scale, kind = self.scale, type(value)
        if kind is not int and kind is not float and kind is not bool:
            for number, name in self.names:
                if name == value:
                    return number
            names = "".join([" or " + pair[1] for pair in self.names])
            raise ValueError(f"{self.name}: expected a number{names}, got {value!r}")
        steps = value - self.offset
        if type(steps) is int and type(scale) is int:
            raw = ((steps if scale > 0 else -steps) + (abs(scale) >> 1)) // abs(scale)
        else:
            steps /= scale
            raw = floor(steps + 0.5) if abs(steps) < 1e30 else 1 << self.bits  # also for NaN
        if not -self.signed <= raw >> self.bits - self.signed <= 0:
            lowest = -(self.signed << self.bits - 1)
            ends = self.value(lowest, False), self.value(lowest + (1 << self.bits) - 1, False)
            raise ValueError(f"{self.name}: expected {min(ends)} to {max(ends)}, got {value}")
        return raw


class Message:
    """One kind of payload. A `size` of -1 means the whole buffer."""

    def __init__(self, name: str, values: "dict[str, Any]") -> None:
        self._name = name
        self._selector_at: int = values["selector"][0]
        self._selector = bytes(values["selector"][1:])
        self._size: int = values["size"]
        self._is_sized: bool = values["is_sized"]
        self._repeat: int = values["repeat"]
        self._signals = {key: _Signal(key, row) for key, row in values["signals"].items()}

    def matches(self, buffer: "Bytes", size: int = -1) -> bool:
        """Whether a payload has this message's selector and size."""
        size = len(buffer) if size < 0 else size
        more = size - self._size
        if self._is_sized and more and (more < 0 or not self._repeat or more % self._repeat):
            return False
        return self._is_selected(buffer, size)

    def get(
        self, buffer: "Bytes", name: str, size: int = -1, index: int = 0, named: bool = True
    ) -> "Any":
        """None if it is marked unavailable, or the payload ends before it."""
        signal = self._signal(name, index)
        shift = index * signal.repeat
        if signal.end + shift > (len(buffer) if size < 0 else size):
            return None
        return signal.value(signal.read(buffer, shift), named)

    def set(self, buffer: bytearray, name: str, value: "Any", index: int = 0) -> None:
        """Change one signal in a buffer from `pack`. Raises ValueError."""
        signal = self._signal(name, index)
        shift = index * signal.repeat
        if signal.end + shift > len(buffer):
            raise ValueError(f"{name}: needs a buffer of {signal.end + shift} bytes")
        signal.write(buffer, shift, value)

    def pack(self, **values: "Any") -> bytearray:
        """A new payload. What is not given is sent as zeros."""
        size, writes = self._size, []
        for name, value in values.items():
            signal = self._signal(name, 0)
            each = value if signal.repeat and type(value) in (list, tuple) else [value]
            for index, one in enumerate(each):
                size = max(size, signal.end + index * signal.repeat)
                writes.append((name, one, index))
        if self._repeat and self._is_sized:
            size += (self._size - size) % self._repeat
        buffer = bytearray(size)
        buffer[self._selector_at : self._selector_at + len(self._selector)] = self._selector
        for name, value, index in writes:
            self.set(buffer, name, value, index)
            if not self._is_selected(buffer, size):
                raise ValueError(f"{name}: {value!r} changes the selector")
        return buffer

    def unpack(self, buffer: "Bytes", size: int = -1) -> "dict[str, Any]":
        size = len(buffer) if size < 0 else size
        values = {}
        for name, signal in self._signals.items():
            count = (size - signal.end) // signal.repeat + 1 if signal.repeat else 1
            each = [self.get(buffer, name, size, index) for index in range(count)]
            values[name] = each if signal.repeat else each[0]
        return values

    def _is_selected(self, buffer: "Bytes", size: int) -> bool:
        for i in range(len(self._selector)):
            at = self._selector_at + i
            if at >= size or buffer[at] != self._selector[i]:
                return False
        return True

    def _signal(self, name: str, index: int) -> _Signal:
        signal = self._signals.get(name)
        if signal is None:
            known = ", ".join(sorted(self._signals))
            raise ValueError(f"{self._name}: no signal {name!r}; there are {known}")
        if index < 0 or (index and not signal.repeat):
            raise ValueError(f"{name}: has no index {index}")
        return signal


class Dictionary:
    def __init__(self, values: "Any") -> None:
        self._messages = {name: Message(name, each) for name, each in values.items()}

    def __getitem__(self, name: str) -> Message:
        if name not in self._messages:
            known = ", ".join(sorted(self._messages)) or "none"
            raise ValueError(f"dictionary: no message {name!r}; there are {known}")
        return self._messages[name]
