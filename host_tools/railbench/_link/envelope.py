"""One frame in a profile's layout: its making, its parts, and whether it is intact.

A frame is as it is on the line. Its plain form has no stuffing. This shares the layout with the
firmware's codec, and no code.
"""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from atpbus._layout import CheckSettings, Layout
from atpbus._table import Table
from railbench._link.checks import checksum_of
from railbench._link.stuffing import Stuffing

FRAMING_TABLES = ("frame", "length", "check", "header_check", "stuffing")
_Order = Literal["big", "little"]


class Parts(NamedTuple):
    """A field that the layout lacks is None."""

    seq: int | None
    type: int | None
    dst: int | None
    src: int | None
    data: bytes


class _Check:
    def __init__(self, settings: CheckSettings) -> None:
        self.first, self.size = settings.first, settings.size
        self.checksum = checksum_of(settings)
        self.order: _Order = "big" if settings.is_high_first else "little"

    def over(self, covered: bytes) -> bytes:
        return self.checksum(covered).to_bytes(self.size, self.order)


class Envelope:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.stuffing = Stuffing(layout) if layout.codes else None
        self.check = _Check(layout.check) if layout.check else None
        self._header_check = layout.header_check and _Check(layout.header_check)
        self._length_order: _Order = "big" if layout.is_length_high_first else "little"
        self._field_offsets = [layout.at.get(name) for name in Parts._fields[:-1]]
        self.check_at, self.end_at = layout.at.get("check", 0), layout.at.get("end", 0)
        is_end_whole = self.check_at < self.end_at or layout.end_bytes_checked == len(layout.end)
        self._is_span_whole = is_end_whole and not layout.checks_stuffed
        may_lack_check = layout.check and layout.without_data != "present"
        self.smallest = layout.overhead - (self.check.size if self.check and may_lack_check else 0)
        self.longest = (layout.overhead + layout.most_data) * (2 if self.stuffing else 1)

    def seal(self, data: bytes = b"", **fields: int) -> bytes:
        """A frame with this data. Fields that the layout lacks are left out."""
        return self._stuffed(self._sealed(data, fields))

    def open(self, frame: bytes) -> Parts:
        plain, layout = self.plain(frame) if self.stuffing else frame, self.layout
        seq, kind, dst, src = [None if at is None else plain[at] for at in self._field_offsets]
        return Parts(
            seq, kind, dst, src, plain[layout.header : max(0, len(plain) - layout.trailer)]
        )

    def plain(self, frame: bytes) -> bytes:
        """Of a frame that has the right shape."""
        stuffing, layout = self.stuffing, self.layout
        if not stuffing:
            return frame
        if layout.shares_mark and frame[0] != layout.end[0]:
            frame = layout.end + frame
        body = len(layout.start)
        if layout.stuffs_after_end:
            mark = body + len(stuffing.run.findall(frame, body)[0])
            rest = mark + len(layout.end)
            tail = frame[mark:rest] + stuffing.unstuff(frame[rest:])
        else:
            mark = len(frame) + self.end_at
            tail = frame[mark:]
        return frame[:body] + stuffing.unstuff(frame[body:mark]) + tail

    def declared_size(self, header: bytes, at: int = 0) -> int:
        """Of the plain frame whose header is at `at`; 0 if none can have that length."""
        layout = self.layout
        at += layout.at["length"]
        field = header[at : at + layout.length_size]
        length = int.from_bytes(field, self._length_order)
        size = ((length & layout.length_mask) >> layout.length_shift) - layout.length_extra
        if not 0 <= size <= layout.most_data:
            return 0
        return layout.overhead + size if size else self.smallest

    def has_shape(self, plain: bytes) -> bool:
        """Whether its size and its constants are right."""
        layout, size = self.layout, len(plain)
        if not (0 <= size - layout.overhead <= layout.most_data or size == self.smallest):
            return False
        blank = layout.blank
        for at in layout.constants:  # noqa: SIM110, since this is quicker
            if plain[at] != blank[at]:
                return False
        return True

    def has_right_header(self, header: bytes) -> bool:
        return not self._header_check or len(set(self._header_checks(header))) == 1

    def is_intact(self, plain: bytes) -> bool:
        check, size = self.check, len(plain)
        if not self.has_shape(plain) or (self._header_check and not self.has_right_header(plain)):
            return False
        if not check or size < self.layout.overhead:
            return True
        at = size + self.check_at
        covered = (
            plain[check.first : at] if self._is_span_whole else self._covered(plain, check.first)
        )
        return (
            check.checksum(covered).to_bytes(check.size, check.order) == plain[at : at + check.size]
        )

    def wrong_check(self, frame: bytes) -> tuple[str, str]:
        """The check that a damaged frame was sent with, and the right one, in hex."""
        plain = self.plain(frame)
        if self._header_check and not self.has_right_header(plain):
            check, (sent, right) = self._header_check, self._header_checks(plain)
        else:
            assert self.check
            check, at = self.check, len(plain) + self.check_at
            sent, right = plain[at : at + check.size], check.over(self._covered(plain, check.first))
        step = 1 if check.order == "big" else -1
        return sent[::step].hex().upper(), right[::step].hex().upper()

    def damaged(self, frame: bytes, part: Literal["check", "end"] = "check") -> bytes | None:
        """The frame with a wrong check or end mark, or None if it has no such part."""
        layout = self.layout
        if part == "end":
            at = frame.rfind(layout.end) + len(layout.end) - 1 if layout.end else None
            if at is not None and not layout.stuffs_after_end:
                at = len(frame) + self.end_at + len(layout.end) - 1
            return None if at is None else frame[:at] + bytes([frame[at] ^ 0x40]) + frame[at + 1 :]
        plain = bytearray(self.plain(frame))
        if self.check and len(plain) >= layout.overhead:
            plain[self.check_at + self.check.size - 1] ^= 0x40
        elif self._header_check:
            plain[layout.at["header_check"]] ^= 0x40
        else:
            return None
        return self._stuffed(bytes(plain))

    def false_start(self) -> bytes:
        """The beginning of the longest frame, up to its length."""
        layout = self.layout
        size = layout.at["length"] + layout.length_size if layout.length_size else len(layout.start)
        return self._sealed(bytes(min(layout.most_data, 0xFF)), {})[: size or 1]

    def _sealed(self, data: bytes, fields: Mapping[str, int]) -> bytes:
        layout = self.layout
        if len(data) > layout.most_data:
            raise ValueError(
                f"{len(data)} bytes do not fit in a frame; the most is {layout.most_data}"
            )
        lacks = layout.overhead + len(data) - layout.size_for(len(data))
        plain = layout.blank[: layout.header] + data + layout.blank[layout.header + lacks :]
        for name in fields.keys() & layout.at.keys():
            plain[layout.at[name]] = fields[name]
        if layout.length_size:
            length = (len(data) + layout.length_extra) << layout.length_shift | layout.length_flags
            at, size = layout.at["length"], layout.length_size
            plain[at : at + size] = length.to_bytes(size, self._length_order)
        if check := self._header_check:
            at = layout.at["header_check"]
            plain[at : at + check.size] = check.over(bytes(plain[check.first : at]))
        if (check := self.check) and not lacks:
            at = len(plain) + self.check_at
            plain[at : at + check.size] = check.over(self._covered(bytes(plain), check.first))
        return bytes(plain)

    def _stuffed(self, plain: bytes) -> bytes:
        stuffing, layout = self.stuffing, self.layout
        if not stuffing:
            return plain
        body, mark = len(layout.start), len(plain) + self.end_at
        raw = mark + len(layout.end) if layout.stuffs_after_end else len(plain)
        inner, rest = stuffing.stuff(plain[body:mark]), stuffing.stuff(plain[raw:])
        return plain[:body] + inner + plain[mark:raw] + rest

    def _header_checks(self, plain: bytes) -> tuple[bytes, bytes]:
        """As it was sent, and the right one."""
        check, at = self._header_check, self.layout.at["header_check"]
        assert check
        return plain[at : at + check.size], check.over(plain[check.first : at])

    def _covered(self, plain: bytes, first: int) -> bytes:
        layout, size = self.layout, len(plain)
        stop = size + min(self.check_at, self.end_at)
        covered = plain[first:stop]
        if layout.checks_stuffed and self.stuffing:
            body = max(first, len(layout.start))
            covered = plain[first:body] + self.stuffing.stuff(plain[body:stop])
        if self.end_at < self.check_at:
            covered += plain[
                stop + len(layout.end) - layout.end_bytes_checked : size + self.check_at
            ]
        return covered


def envelope_of(profile: Mapping[str, Any]) -> Envelope:
    """From the framing tables of a profile in the second format. Raises ConfigError."""
    return Envelope(
        Layout(Table({name: profile[name] for name in FRAMING_TABLES if name in profile}))
    )
