"""Finds frames in a stream of bytes.

The earliest start whose shape and checks all hold is a frame, and all before it is junk. How the
stream was cut into reads makes no difference. A false start costs at most the longest frame's
work, so time is linear on any noise.
"""

import re
from collections.abc import Iterator

from railbench._link.envelope import Envelope
from railbench._link.stuffing import one_of

Piece = tuple[bytes, bool]  # with whether it is an intact frame

_MORE = -1  # in place of a frame's end: it cannot be known until more has come


class Framer:
    """For frames that say where they end, by a length or by an end mark."""

    def __init__(self, envelope: Envelope) -> None:
        self.held = b""
        self._envelope = envelope
        layout = self._layout = envelope.layout
        self._first_byte = re.compile(one_of(layout.start[0])) if layout.start else None
        self._start = re.compile(b"".join(map(one_of, layout.start)))
        self._is_in_step = True  # `held` follows a frame, or an end mark

    def feed(self, data: bytes) -> list[Piece]:
        """The pieces that are now settled. Together they leave nothing out."""
        return self._split(self.held + data, more_to_come=True)

    def finish(self) -> list[Piece]:
        pieces = self._split(self.held, more_to_come=False)
        self._is_in_step = True
        return pieces

    def release(self) -> list[Piece]:
        """For a live line that has paused: give up a false header if frames wait behind it."""
        was_in_step = self._is_in_step
        pieces = self.finish()
        if pieces and not pieces[-1][1]:
            self._is_in_step = was_in_step or len(pieces) > 1
            pieces += self.feed(pieces.pop()[0])
        return pieces

    def shapes(self, junk: bytes) -> Iterator[tuple[int, int]]:
        """The start and end of each stretch that is a frame but for its checks."""
        envelope = self._envelope
        if not (envelope.check or self._layout.header_check):
            return
        at = self._next_start(junk, 0, True)
        while at < len(junk):
            ends = (end for end in self._ends(junk, at, False) if end > 0)
            end = next((e for e in ends if envelope.has_shape(envelope.plain(junk[at:e]))), 0)
            if end:
                yield at, end
            at = self._next_start(junk, end or at + 1, end > 0)

    def may_be_start(self, junk: bytes) -> bool:
        """Whether it is the first part of a frame."""
        return self._next_start(junk, 0, True) == 0 and _MORE in self._ends(junk, 0, True)

    def may_be_end(self, junk: bytes) -> bool:
        """Whether it is the last part of a frame."""
        envelope, end = self._envelope, self._layout.end
        after = -envelope.end_at - len(end)
        is_marked = junk[: len(junk) - after].endswith(end) or len(junk) <= after
        return 0 < len(junk) < envelope.longest and is_marked

    def _split(self, data: bytes, more_to_come: bool) -> list[Piece]:
        pieces = []
        size = settled = len(data)
        done = 0
        at = self._next_start(data, 0, self._is_in_step)
        while at < size:
            end = self._match(data, at, more_to_come, at == done and (done > 0 or self._is_in_step))
            if end == _MORE:
                settled = at
                break
            if end:
                if done < at:
                    pieces.append((data[done:at], False))
                pieces.append((data[at:end], True))
                done = end
                self._is_in_step = True
                if end == size:
                    break
            at = self._next_start(data, end or at + 1, end > 0)
        if done < settled:
            pieces.append((data[done:settled], False))
            end_mark = self._layout.end
            self._is_in_step = (
                bool(end_mark) and not self._layout.start and data[:settled].endswith(end_mark)
            )
        self.held = data[settled:]
        return pieces

    def _next_start(self, data: bytes, at: int, is_in_step: bool) -> int:
        layout = self._layout
        if is_in_step and (layout.shares_mark or not self._first_byte):
            return at
        if self._first_byte:
            found = self._first_byte.search(data, at)
            return found.start() if found else len(data)
        if not layout.protects_end:
            return at
        mark = data.find(layout.end, max(0, at - len(layout.end)))
        return len(data) if mark < 0 else mark + len(layout.end)

    def _match(self, data: bytes, at: int, more_to_come: bool, is_in_step: bool) -> int:
        """The end of the intact frame at `at`; 0 if there is none; or _MORE."""
        envelope = self._envelope
        for end in self._ends(data, at, more_to_come):
            if end == _MORE:
                return end
            if envelope.is_intact(data[at:end]):
                return end
        return 0

    def _ends(self, data: bytes, at: int, more_to_come: bool) -> Iterator[int]:
        """Where a frame that starts at `at` may end, the soonest first."""
        layout, envelope = self._layout, self._envelope
        waiting = (_MORE,) * more_to_come
        if not self._start.match(data, at):
            is_cut = len(data) - at < len(layout.start)
            yield from waiting * (is_cut and all(map(bytes.__contains__, layout.start, data[at:])))
        elif at + layout.header > len(data):
            yield from waiting
        elif layout.length_size:
            size = envelope.declared_size(data, at)
            if at + size <= len(data):
                yield from [at + size] * (size > 0)
            elif envelope.has_right_header(data[at : at + layout.header]):
                yield from waiting
        elif envelope.has_right_header(data[at : at + layout.header]) or not more_to_come:
            mark = at + envelope.smallest + envelope.end_at
            while (mark := data.find(layout.end, mark, at + envelope.longest)) >= 0:
                if mark - envelope.end_at <= len(data):
                    yield mark - envelope.end_at
                mark += 1
            yield from waiting * (len(data) < at + envelope.longest)


class _StuffedFramer(Framer):
    def __init__(self, envelope: Envelope) -> None:
        super().__init__(envelope)
        layout, stuffing = self._layout, envelope.stuffing
        assert stuffing
        self._stuffing = stuffing
        doubled = b"(?!%s{2})" % one_of(stuffing.escape) if len(layout.start) == 1 else b""
        tail = re.escape(layout.end) + b"." * (-envelope.end_at - len(layout.end))
        parts = doubled, self._start.pattern, stuffing.run.pattern, tail
        is_regular = layout.start and not layout.stuffs_after_end
        self._whole = re.compile(b"%s(%s)(%s)(%s)" % parts if is_regular else b"(?!)", re.DOTALL)

    def _split(self, data: bytes, more_to_come: bool) -> list[Piece]:
        """Frames that follow each other cleanly take a short cut."""
        envelope, has_length = self._envelope, self._layout.length_size
        pieces, at, size = [], 0, len(data)
        while at < size and (found := self._whole.match(data, at)):
            start, body, tail = found.groups()
            plain = start + self._stuffing.unstuff(body) + tail
            if not envelope.is_intact(plain):
                break
            if has_length and envelope.declared_size(plain) != len(plain):
                break
            pieces.append((found[0], True))
            at, self._is_in_step = found.end(), True
        self.held = b""
        return pieces + super()._split(data[at:], more_to_come) if at < size else pieces

    def _ends(self, data: bytes, at: int, more_to_come: bool) -> Iterator[int]:
        end = self._end(data, at)
        if end > 0 or (end and more_to_come):
            yield end

    def _match(self, data: bytes, at: int, more_to_come: bool, is_in_step: bool) -> int:
        end, envelope = self._end(data, at), self._envelope
        if end <= 0:
            return end if more_to_come else 0
        return end if envelope.is_intact(envelope.plain(data[at:end])) else 0

    def _end(self, data: bytes, at: int) -> int:
        layout, envelope, size = self._layout, self._envelope, len(data)
        stuffing = self._stuffing
        if found := self._start.match(data, at):
            body = found.end()
            if body == at + 1 and data.startswith(2 * stuffing.escape, at):  # that is stuffed data
                return 0
        elif layout.shares_mark and data[at] != layout.end[0]:
            body = at
        else:
            is_cut = size - at < len(layout.start)
            return _MORE * (is_cut and all(map(bytes.__contains__, layout.start, data[at:])))
        mark = self._mark_by_length(data, at, body) if layout.length_size else at + envelope.longest
        if mark <= 0:
            return mark
        sound = stuffing.run.match(data, body, mark).end()  # type: ignore[union-attr]
        if sound < mark and data[sound : sound + 2] in (b"", stuffing.escape):
            return _MORE
        if layout.length_size and sound < mark:
            return 0
        if not layout.stuffs_after_end:
            end = sound - envelope.end_at
        else:
            rest = sound + len(layout.end)
            end = stuffing.skip(data, rest, -envelope.end_at - len(layout.end))
            if end <= size and not stuffing.run.fullmatch(data, rest, end):
                return 0
        if end > size:
            return _MORE
        return end if data.startswith(layout.end, sound) else 0

    def _mark_by_length(self, data: bytes, at: int, body: int) -> int:
        """Where the stuffed bytes stop."""
        layout, envelope = self._layout, self._envelope
        stuffing = self._stuffing
        header_end = stuffing.skip(data, body, layout.header - len(layout.start))
        if header_end > len(data) or not stuffing.run.fullmatch(data, body, header_end):
            return header_end  # which shows that it is unfinished, or wrong
        size = envelope.declared_size(data[at:body] + stuffing.unstuff(data[body:header_end]))
        return size and stuffing.skip(data, header_end, size + envelope.end_at - layout.header)


class _OpenFramer(Framer):
    """For frames that end where the next starts, or with a silence.

    A check may hold by chance in the middle of one. So an end is preferred that another frame
    follows, and one that none follows counts only straight after a frame.
    """

    def shapes(self, junk: bytes) -> Iterator[tuple[int, int]]:
        envelope = self._envelope
        if envelope.check and self._start.match(junk) and envelope.has_shape(junk):
            yield 0, len(junk)

    def _match(self, data: bytes, at: int, more_to_come: bool, is_in_step: bool) -> int:
        first = 0
        for end in self._intact_ends(data, at, more_to_come):
            if end in (_MORE, len(data)):
                return end
            if following := next(self._intact_ends(data, end, more_to_come), 0):
                return _MORE if following == _MORE else end
            first = first or end
        return first if is_in_step else 0

    def _intact_ends(self, data: bytes, at: int, more_to_come: bool) -> Iterator[int]:
        envelope = self._envelope
        for end in self._ends(data, at, more_to_come):
            if end == _MORE or envelope.is_intact(data[at:end]):
                yield end

    def _ends(self, data: bytes, at: int, more_to_come: bool) -> Iterator[int]:
        layout, envelope, size = self._layout, self._envelope, len(data)
        first, last = at + max(1, layout.overhead), at + envelope.longest
        if size < first:
            is_started = all(map(bytes.__contains__, layout.start, data[at:]))
            yield from (_MORE,) * (more_to_come and is_started)
            return
        if not self._start.match(data, at) or not envelope.has_right_header(data[at:first]):
            return
        if envelope.check or not layout.silence:
            if layout.start:
                ends = self._start.finditer(data, first, last + len(layout.start))
                yield from (found.start() for found in ends)
            else:
                yield from range(first, min(last + 1, size))
        if more_to_come and size < last + len(layout.start) + 1:
            yield _MORE
        elif size <= last:
            yield size

    def _next_start(self, data: bytes, at: int, is_in_step: bool) -> int:
        is_lost = not (is_in_step or self._layout.start or self._envelope.check)
        return len(data) if is_lost else super()._next_start(data, at, is_in_step)


class _SimpleFramer(Framer):
    """For the first format's frames. This is the hot loop of most tools, so it is written out."""

    def __init__(self, envelope: Envelope) -> None:
        super().__init__(envelope)
        layout, check = envelope.layout, envelope.check
        assert check
        self._figures = (
            layout.start[0][0],
            layout.end[0],
            layout.at["length"],
            layout.overhead - layout.length_extra,
            layout.overhead,
            check.checksum,
            check.first,
            *((3, 2) if check.order == "big" else (2, 3)),
        )

    @staticmethod
    def suits(envelope: Envelope) -> bool:
        layout = envelope.layout
        marks = [len(values) for values in layout.start], layout.constants, envelope.check_at
        length = layout.length_size, layout.length_mask, layout.most_data + layout.length_extra
        is_plain = not layout.header_check and envelope.smallest == layout.overhead
        has_word = layout.check is not None and layout.check.size == 2 and len(layout.end) == 1
        return is_plain and has_word and marks == ([1], [-1], -3) and length == (1, 0xFF, 0xFF)

    def _split(self, data: bytes, more_to_come: bool) -> list[Piece]:
        stx, etx, length_at, over, smallest, checksum, first, high, low = self._figures
        pieces = []
        size = settled = len(data)
        done = at = 0
        while at < size:
            if data[at] != stx and (at := data.find(stx, at)) < 0:
                break
            end = at + over + data[at + length_at] if at + length_at < size else size + 1
            if end > size:
                if more_to_come:
                    settled = at
                    break
            elif (
                end - at >= smallest
                and data[end - 1] == etx
                and checksum(data[at + first : end - 3]) == data[end - high] << 8 | data[end - low]
            ):
                if done < at:
                    pieces.append((data[done:at], False))
                pieces.append((data[at:end], True))
                done = at = end
                continue
            at += 1
        if done < settled:
            pieces.append((data[done:settled], False))
        self.held = data[settled:]
        return pieces


def make_framer(envelope: Envelope) -> Framer:
    if envelope.stuffing:
        return _StuffedFramer(envelope)
    if envelope.layout.is_open_ended:
        return _OpenFramer(envelope)
    return _SimpleFramer(envelope) if _SimpleFramer.suits(envelope) else Framer(envelope)
