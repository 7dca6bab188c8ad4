"""What the OSI layers share: a cursor that never reads past the end, options, and the checksum."""

from collections.abc import Iterator
from itertools import accumulate
from typing import Any

from railbench._output import Phrase

Fields = dict[str, Any]


class Malformed(Exception):
    """The message says how."""


class CutShort(Malformed):
    pass


class Cursor:
    def __init__(self, data: bytes, what: str) -> None:
        self._data = data
        self._what = what
        self.at = 0

    @property
    def rest(self) -> bytes:
        return self._data[self.at :]

    def take(self, size: int) -> bytes:
        if self.at + size > len(self._data):
            raise CutShort(Phrase("{header} ends too soon", header=self._what))
        self.at += size
        return self._data[self.at - size : self.at]

    def number(self, size: int = 1) -> int:
        return int.from_bytes(self.take(size))

    def counted(self) -> bytes:
        return self.take(self.number())

    def options(self) -> Iterator[tuple[int, bytes]]:
        while self.at < len(self._data):
            yield self.number(), self.counted()


def checksum_holds(data: bytes) -> bool:
    """Fletcher's, over bytes that include their own checksum."""
    return sum(data) % 255 == 0 and sum(accumulate(data)) % 255 == 0
