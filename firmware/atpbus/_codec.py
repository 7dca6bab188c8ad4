"""Frames to bytes and back, in any layout. Nothing here allocates after construction."""

from ._check import make_check
from ._loops import copy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._check import Check
    from ._layout import Layout

INCOMPLETE = -1
MOST_DATA = 0xFF  # a longer frame is junk to a node


class Codec:
    """For frames that go on the line as they are. `_stuffing` has the other kind."""

    def __init__(self, layout: "Layout") -> None:
        self.layout = layout
        at = layout.at
        self.header = layout.header
        self.trailer = layout.trailer
        self.seq_at, self.type_at, self.dst_at, self.src_at = (
            at.get(field, -1) for field in ("seq", "type", "dst", "src")
        )
        self._length_at = at.get("length", -1)
        self._header_check_at = at.get("header_check", 0)
        self._check_at = at.get("check", 0)
        self._end_at = at.get("end", 0)
        self._check = layout.check and make_check(layout.check)
        self._header_check = layout.header_check and make_check(layout.header_check)
        self._covers_one_span = self._end_at >= self._check_at and not layout.checks_stuffed
        self._has_long_start = len(layout.start) > 1
        # How much shorter a frame with no data may be, for lack of a check.
        self._shortfall = (
            layout.check.size if layout.check and layout.without_data != "present" else 0
        )
        self._most_data = min(MOST_DATA, layout.most_data)
        self.longest = layout.overhead + self._most_data
        # The frame that was matched last is frame[start:end].
        self.frame = layout.blank
        self.start = self.end = 0

    def lay_out(self, data: bytearray, start: int, end: int) -> None:
        """Put the marks and the constants around the data of the frame data[start:end]."""
        blank = self.layout.blank
        copy(data, start, blank, 0, self.header)
        trailer = min(self.trailer, end - start - self.header)
        copy(data, end - trailer, blank, len(blank) - trailer, len(blank))

    def seal(self, data: bytearray, start: int, end: int) -> None:
        """Add the length and the checks, once all else is in place."""
        layout = self.layout
        if layout.length_size:
            size = max(0, end - start - layout.overhead)
            length = (size + layout.length_extra) << layout.length_shift | layout.length_flags
            at = start + self._length_at
            data[at] = length >> 8 if layout.is_length_high_first else length & 0xFF
            if layout.is_length_high_first or layout.length_size == 2:
                data[at + layout.length_size - 1] = (
                    length & 0xFF if layout.is_length_high_first else length >> 8
                )
        if check := self._header_check:
            check.append(data, start + check.first, start + self._header_check_at)
        if (check := self._check) and end - start >= layout.overhead:
            if self._covers_one_span:
                check.append(data, start + check.first, end + self._check_at)
            else:
                self._work_out_check(check, data, start, end)
                copy(data, end + self._check_at, check.result, 0, len(check.result))

    def encode(self, plain: bytearray, start: int, end: int, line: bytearray, at: int) -> int:
        """Make line[at:] what is sent for plain[start:end], and return where that ends."""
        return end  # the two buffers are one

    def next_start(self, data: bytearray, at: int, tail: int, is_in_step: bool) -> int:
        """Where a frame might start, from `at` on. `is_in_step` says that one ended at `at`."""
        start = self.layout.start
        if not start:
            return at
        if len(start[0]) == 1:
            at = data.find(start[0], at, tail)
            return tail if at < 0 else at
        while at < tail and not _is_among(data[at], start[0]):
            at += 1
        return at

    def is_after_end(self, data: bytearray, at: int) -> bool:
        """For frames with no start mark, which are found by the end of the one before."""
        end = self.layout.end
        return not self.layout.start and data.find(end, max(0, at - len(end)), at) >= 0

    def match(self, data: bytearray, at: int, tail: int) -> int:
        """The end of the intact frame at `at`; 0 if there is none; or INCOMPLETE."""
        if self._has_long_start and not self._has_start(data, at, tail):
            return 0
        if at + self.header > tail:
            return INCOMPLETE
        layout = self.layout
        if layout.length_size:
            size = self._declared_size(data, at)
            if not size or (self._header_check and not self._has_right_header(data, at)):
                return 0
            if at + size > tail:
                return INCOMPLETE
            return at + size if self._takes(data, at, at + size) else 0
        if not self._has_right_header(data, at):
            return 0
        mark = at + layout.overhead - self._shortfall + self._end_at
        while (mark := data.find(layout.end, mark, min(tail, at + self.longest))) >= 0:
            end = mark - self._end_at
            if end <= tail and self._takes(data, at, end):
                return end
            mark += 1
        return INCOMPLETE if tail < at + self.longest else 0

    def _has_start(self, data: bytearray, at: int, tail: int) -> bool:
        """As far as it has come. `next_start` has seen to the first byte."""
        start = self.layout.start
        for i in range(1, min(len(start), tail - at)):  # noqa: SIM110, since a generator allocates
            if not _is_among(data[at + i], start[i]):
                return False
        return True

    def _declared_size(self, data: bytearray, start: int) -> int:
        """0 if no frame can have this length."""
        layout, at = self.layout, start + self._length_at
        length = data[at]
        if layout.length_size == 2:
            second = data[at + 1]
            length = length << 8 | second if layout.is_length_high_first else second << 8 | length
        size = ((length & layout.length_mask) >> layout.length_shift) - layout.length_extra
        if not 0 <= size <= self._most_data:
            return 0
        return layout.overhead + (size or -self._shortfall)

    def _has_right_header(self, data: bytearray, start: int) -> bool:
        if check := self._header_check:
            return check.follows(data, start + check.first, start + self._header_check_at)
        return True

    def _takes(self, data: bytearray, start: int, end: int) -> bool:
        """Whether data[start:end], whose header is sound, is an intact plain frame."""
        layout = self.layout
        size = end - start - layout.overhead
        if size > self._most_data or (size < 0 and size != -self._shortfall):
            return False
        for at in layout.constants:
            if data[at + (end if at < 0 else start)] != layout.blank[at]:
                return False
        if (check := self._check) and size >= 0:
            if self._covers_one_span:
                is_right = check.follows(data, start + check.first, end + self._check_at)
            else:
                self._work_out_check(check, data, start, end)
                is_right = check.is_at(data, end + self._check_at)
            if not is_right:
                return False
        self.frame = data
        self.start = start
        self.end = end
        return True

    def _work_out_check(self, check: "Check", data: bytearray, start: int, end: int) -> None:
        check.begin()
        if self._end_at < self._check_at:
            mark, layout = end + self._end_at, self.layout
            self._cover(check, data, start, mark)
            skipped = len(layout.end) - layout.end_bytes_checked
            check.add(data, mark + skipped, end + self._check_at)
        else:
            self._cover(check, data, start, end + self._check_at)
        check.finish()

    def _cover(self, check: "Check", data: bytearray, start: int, end: int) -> None:
        check.add(data, start + check.first, end)


def make_codec(layout: "Layout") -> Codec:
    if layout.codes:
        from ._stuffing import StuffedCodec

        return StuffedCodec(layout)
    return Codec(layout)


def _is_among(byte: int, values: bytes) -> bool:
    for value in values:  # noqa: SIM110, since a generator allocates
        if value == byte:
            return True
    return False
