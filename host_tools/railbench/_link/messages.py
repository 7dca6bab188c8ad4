"""A dictionary's signals, grouped by the payloads that hold them."""

import struct
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from railbench._files import InputError
from railbench._link.signal import Signal, Value, no_such

Signals = dict[str, Value | list[Value]]

_STRUCT_CODES = {1: "B", 2: "H", 4: "I", 8: "Q"}


@dataclass(eq=False)
class Message:
    name: str
    place: str
    source: str  # as the link spells it, or nothing for any
    frame_type: int | None
    selector_byte: int
    selector: bytes
    payload_size: int | None  # with no repeated signal
    signals: dict[str, Signal] = field(default_factory=dict)

    @cached_property
    def repeat(self) -> int:
        return max(signal.repeat for signal in self.signals.values())

    @cached_property
    def size(self) -> int:
        """Of the shortest payload that is packed."""
        if self.payload_size is not None:
            return self.payload_size
        ends = (signal.end for signal in self.signals.values() if not signal.repeat)
        return max([self.selector_byte + len(self.selector), *ends])

    def matches(self, payload: bytes) -> bool:
        if self.selector and not payload.startswith(self.selector, self.selector_byte):
            return False
        if self.payload_size is None:
            return True
        more = len(payload) - self.payload_size
        return not more or (more > 0 and self.repeat > 0 and not more % self.repeat)

    def read(self, payload: bytes) -> Signals:
        if not (plain := self._plain) or len(payload) < plain.size:
            return {name: signal.read(payload) for name, signal in self.signals.items()}
        values: dict[str, Any] = dict(zip(self.signals, plain.unpack_from(payload)))  # noqa: B905
        for name, names in self._named:
            values[name] = names.get(values[name], values[name])
        return values

    def pack(self, values: Mapping[str, object]) -> bytes:
        writes: list[tuple[Signal, object, int]] = []
        for name, value in values.items():
            if not (signal := self.signals.get(name)):
                raise no_such(f"{self.place}: {self.name}", "signal", name, list(self.signals))
            each = value if signal.repeat and isinstance(value, list | tuple) else [value]
            writes += [(signal, one, index) for index, one in enumerate(each)]
        size = max([self.size, *(s.end + index * s.repeat for s, _, index in writes if s.repeat)])
        if self.repeat and self.payload_size is not None:
            size += (self.payload_size - size) % self.repeat
        payload = bytearray(size)
        payload[self.selector_byte : self.selector_byte + len(self.selector)] = self.selector
        for signal, value, index in writes:
            signal.write(payload, value, index)
            if self.selector and not payload.startswith(self.selector, self.selector_byte):
                raise InputError(f"{signal.place}: {signal.name}: {value!r} changes the selector")
        return bytes(payload)

    @cached_property
    def _plain(self) -> struct.Struct | None:
        """Reads all at once, if they are whole big-endian numbers in order. `decode` needs this."""
        codes, at = ">", 0
        for s in self.signals.values():
            is_plain = (s.bits, s.byte_order, s.scale, s.offset) == (8 * s.size, "big", 1, 0)
            if not is_plain or s.available or s.repeat or s.byte < at:
                return None
            if not (code := _STRUCT_CODES.get(s.size)):
                return None
            codes += f"{s.byte - at}x{code.lower() if s.is_signed else code}"
            at = s.end
        return struct.Struct(codes)

    @cached_property
    def _named(self) -> list[tuple[str, dict[int, str]]]:
        return [(name, signal.names) for name, signal in self.signals.items() if signal.names]


class Messages:
    """All of one dictionary."""

    def __init__(self, path: Path, messages: list[Message], notes: list[str]) -> None:
        self.path = path
        self.by_name = {message.name: message for message in messages}
        self.notes = notes
        self.signals = in_order(messages)
        self.units = {signal.name: signal.unit for signal in self.signals}
        self._spelling = {s.name: (s.name.replace("_", " "), s) for s in self.signals}
        self._messages = messages

    def named(self, name: str) -> Message:
        if name not in self.by_name:
            raise no_such(self.path, "message", name, list(self.by_name))
        return self.by_name[name]

    def having(self, signals: Collection[str]) -> Message:
        for name in signals:
            if name not in self.units:
                raise no_such(self.path, "signal", name, list(self.units))
        found = [each for each in self._messages if set(signals) <= each.signals.keys()]
        if not found:
            raise InputError(f"{self.path}: no one message has {', '.join(signals)}")
        if found[1:]:
            raise self.undecided(found)
        return found[0]

    def undecided(self, messages: list[Message]) -> InputError:
        names = " or ".join(message.name for message in messages)
        return InputError(f"{self.path}: it may be {names}; name the message")

    def matching(
        self, payload: bytes, senders: Collection[str], frame_type: int | None = None
    ) -> list[Message]:
        """`senders` are all the names that the payload's sender goes by."""
        return [
            message
            for message in self._messages
            if (not message.source or message.source in senders)
            and (message.frame_type is None or message.frame_type == frame_type)
            and message.matches(payload)
        ]

    def read(
        self, payload: bytes, senders: Collection[str], frame_type: int | None = None
    ) -> Signals:
        found = self.matching(payload, senders, frame_type)
        if len(found) == 1:
            return found[0].read(payload)
        return {signal.name: signal.read(payload) for signal in in_order(found)}

    def describe(self, values: Signals) -> str:
        words = []
        for name, value in values.items():
            label, signal = self._spelling[name]
            if type(value) is int and signal.unit:  # the usual cases, written out for speed
                words.append(f"{label} {value} {signal.unit}")
            else:
                words.append(f"{label} {value if type(value) is str else signal.spelt(value)}")
        return ", ".join(words)


def in_order(messages: Iterable[Message]) -> list[Signal]:
    """As the file has them, so that of two with one name the later counts."""
    signals = {signal for message in messages for signal in message.signals.values()}
    return sorted(signals, key=lambda signal: signal.order)
