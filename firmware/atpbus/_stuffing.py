"""The codec for frames with byte stuffing. Nothing here allocates after construction."""

from array import array

from ._codec import INCOMPLETE, Codec
from ._loops import copy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._check import Check
    from ._layout import Layout

_PLAIN = -1


class StuffedCodec(Codec):
    def __init__(self, layout: "Layout") -> None:
        super().__init__(layout)
        self._escape = layout.escape
        self._codes = array("h", [layout.codes.get(byte, _PLAIN) for byte in range(256)])
        xor = layout.any_code_xor
        self._bytes = array("h", [code ^ xor if xor else _PLAIN for code in range(256)])
        for byte, code in layout.codes.items():
            self._bytes[code] = byte
        self._is_mark = bytearray(256)
        for byte in b"".join(layout.start[:1]) + layout.end[:1]:
            self._is_mark[byte] = byte in layout.codes
        if layout.end[:1] == bytes([layout.escape]):
            self._bytes[layout.end[1]] = _PLAIN
        self._plain = bytearray(self.longest + 1)
        self._scratch = bytearray(2 * self.longest * layout.checks_stuffed)
        self._size = 0  # of what is in `_plain`
        self._most_plain = self.longest
        self.longest *= 2

    def encode(self, plain: bytearray, start: int, end: int, line: bytearray, at: int) -> int:
        layout = self.layout
        body, mark = start + len(layout.start), end + self._end_at
        copy(line, at, plain, start, body)
        at = self._stuff(plain, body, mark, line, at + body - start)
        raw = mark + len(layout.end) if layout.stuffs_after_end else end
        copy(line, at, plain, mark, raw)
        return self._stuff(plain, raw, end, line, at + raw - mark)

    def next_start(self, data: bytearray, at: int, tail: int, is_in_step: bool) -> int:
        layout = self.layout
        if is_in_step and (layout.shares_mark or not layout.start):
            return at
        if layout.start or not layout.protects_end:
            return Codec.next_start(self, data, at, tail, False)  # super() would allocate
        at = data.find(layout.end, max(0, at - len(layout.end)), tail)
        return tail if at < 0 else at + len(layout.end)

    def match(self, data: bytearray, at: int, tail: int) -> int:
        layout, plain = self.layout, self._plain
        marks = self._size = len(layout.start)
        if layout.shares_mark and data[at] != layout.end[0]:
            copy(plain, 0, layout.blank, 0, marks)
        elif not self._has_start(data, at, tail):
            return 0
        elif at + marks >= tail:
            return INCOMPLETE
        else:
            copy(plain, 0, data, at, at + marks)
            at += marks
            if marks == 1 and plain[0] == data[at] == self._escape:  # that is stuffed data
                return 0
        at = self._read_body(data, at, tail)
        if at <= 0:
            return at
        raw = len(layout.end) if layout.stuffs_after_end else -self._end_at
        if at + raw > tail:
            return INCOMPLETE
        if self._size - self._end_at > self._most_plain:
            return 0
        copy(plain, self._size, data, at, at + raw)
        self._size += raw
        at = self._unstuff(data, at + raw, tail, self._size - self._end_at - raw, False)
        if at <= 0:
            return at
        is_intact = self._size >= self.header and self._has_right_header(plain, 0)
        return at if is_intact and self._takes(plain, 0, self._size) else 0

    def _read_body(self, data: bytearray, at: int, tail: int) -> int:
        """Up to the end mark. Returns where it stopped, or as `match` does if it failed."""
        if not self.layout.length_size:
            return self._unstuff(data, at, tail, self._most_plain + 1, True)
        at = self._unstuff(data, at, tail, self.header, False)
        if at <= 0:
            return at
        size = self._declared_size(self._plain, 0)
        return size and self._unstuff(data, at, tail, size + self._end_at, False)

    def _unstuff(self, data: bytearray, at: int, tail: int, goal: int, seeks_end: bool) -> int:
        """Into `_plain`, until that has `goal` bytes or the end mark comes."""
        plain, escape, is_mark = self._plain, self._escape, self._is_mark
        size = self._size
        while size < goal:
            if at >= tail:
                return INCOMPLETE
            byte = data[at]
            if byte == escape:
                if at + 1 >= tail:
                    return INCOMPLETE
                byte = self._bytes[data[at + 1]]
                if byte == _PLAIN:
                    break
                at += 1
            elif is_mark[byte]:
                break
            plain[size] = byte
            size += 1
            at += 1
        self._size = size
        return at if (size < goal) == seeks_end else 0

    def _stuff(self, plain: bytearray, start: int, end: int, line: bytearray, at: int) -> int:
        codes = self._codes
        for i in range(start, end):
            byte = plain[i]
            if codes[byte] != _PLAIN:
                line[at] = self._escape
                byte = codes[byte]
                at += 1
            line[at] = byte
            at += 1
        return at

    def _cover(self, check: "Check", data: bytearray, start: int, end: int) -> None:
        first = start + check.first
        if self.layout.checks_stuffed:
            body = max(first, start + len(self.layout.start))
            check.add(data, first, body)
            check.add(self._scratch, 0, self._stuff(data, body, end, self._scratch, 0))
        else:
            check.add(data, first, end)
