"""Byte stuffing, for all that lies between a frame's marks."""

import re
from collections.abc import Iterable

from atpbus._layout import Layout


def one_of(values: Iterable[int], negated: bool = False) -> bytes:
    """A pattern for one byte."""
    return b"[" + b"^" * negated + b"".join(b"\\x%02x" % value for value in values) + b"]"


class Stuffing:
    def __init__(self, layout: Layout) -> None:
        escape = self.escape = bytes([layout.escape])
        self._pairs = {bytes([byte]): escape + bytes([code]) for byte, code in layout.codes.items()}
        xor = layout.any_code_xor
        meanings = {code: code ^ xor for code in range(256 if xor else 0)}
        meanings |= {code: byte for byte, code in layout.codes.items()}
        if layout.end.startswith(escape):
            meanings.pop(layout.end[1], None)
        self.meanings = meanings  # by what follows the escape
        self._bytes = {escape + bytes([code]): bytes([byte]) for code, byte in meanings.items()}
        marks = set(b"".join(layout.start[:1]) + layout.end[:1]) & set(layout.codes)
        self.marks = bytes(sorted(marks))  # which are never in stuffed data
        plain, pair = one_of({*marks, *escape}, negated=True), one_of(escape) + one_of(meanings)
        self._special = re.compile(one_of(layout.codes))
        self._pair = re.compile(pair)
        self._only_pair = next(iter(self._bytes)) if len(self._bytes) == 1 else b""
        # The longest stretch that is properly stuffed.
        self.run = re.compile(b"(?:%s++|%s)*+" % (plain, pair))

    def stuff(self, plain: bytes) -> bytes:
        return self._special.sub(lambda found: self._pairs[found[0]], plain)

    def unstuff(self, stuffed: bytes) -> bytes:
        if self._only_pair:
            return stuffed.replace(self._only_pair, self.escape)
        if self.escape not in stuffed:
            return stuffed
        return self._pair.sub(lambda found: self._bytes[found[0]], stuffed)

    def skip(self, data: bytes, at: int, count: int) -> int:
        """Where `count` plain bytes from `at` end, which may be beyond the data."""
        end = at + count
        while (at := data.find(self.escape, at, end)) >= 0:
            at, end = at + 2, end + 1
        return end
