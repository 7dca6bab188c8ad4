"""The shape of a frame, as a profile describes it. Boards and host tools both use this.

Offsets are those of the plain frame, which is the frame before any stuffing. The header is all
that comes before the data, and the trailer all that follows it.
"""

from ._table import Table

HEADER_FIELDS = ("start", "length", "seq", "type", "dst", "src", "header_check")
_TRAILER_FIELDS = ("check", "end")
_HEX_DIGITS = "0123456789abcdefABCDEF"


class CheckSettings:
    """A value is worked out, then masked, and then XORed with `final_xor`."""

    def __init__(self, table: Table) -> None:
        kind = self.kind = table.choice("kind", None, ("crc", "xor", "sum", "fletcher"))
        sizes = {"crc": (16, 8, 32), "xor": (8,), "sum": (8, 16), "fletcher": (16,)}[kind]
        bits = self.bits = table.number("bits", sizes[0], 0, 64)
        if bits not in sizes:
            raise table.unexpected("bits", " or ".join([str(size) for size in sorted(sizes)]))
        self.size = bits // 8
        ones = (1 << bits) - 1
        self.polynomial = table.number("polynomial", None, 1, ones) if kind == "crc" else 1
        self.reflected = kind == "crc" and table.flag("reflected", False)
        self.modulus = 0
        if kind in ("sum", "fletcher"):
            most = ones + 1 if kind == "sum" else 256
            self.modulus = table.number("modulus", most if kind == "sum" else 255, 2, most)
        self.is_negated = kind == "sum" and table.flag("negated", False)
        self.initial = table.number("initial", 0, 0, ones)
        self.mask = table.number("mask", ones, 1, ones) if kind != "crc" else ones
        self.final_xor = table.number("final_xor", 0, 0, ones)
        self.is_high_first = _is_high_first(table)
        self.first = 0  # the offset from which it covers the frame


class Layout:
    """From a profile's `[frame]`, `[length]`, `[check]`, `[header_check]` and `[stuffing]`."""

    def __init__(self, profile: Table) -> None:
        frame = profile.table("frame")
        words = frame.text("layout", "").split()
        for field in HEADER_FIELDS + ("data",) + _TRAILER_FIELDS:
            if words.count(field) > 1:
                raise frame.error("layout", f"has {field} twice")
        if "data" not in words:
            raise frame.error("layout", "needs the word data, even if frames have none")
        names = ("length", "check", "header_check", "stuffing")
        length, check, header_check, stuffing = [profile.table(name) for name in names]
        for name, table in zip(names[:3], (length, check, header_check)):
            if table.is_given() and name not in words:
                raise profile.error(name, f"is set, but frame.layout has no {name}")

        self.start = _mark(frame, "start", words)  # the values that each byte may have
        end = _mark(frame, "end", words)
        if any(len(values) > 1 for values in end):
            raise frame.unexpected("end", "one value for each byte")
        self.end = b"".join(end)
        self.check = CheckSettings(check) if "check" in words else None
        self.header_check = CheckSettings(header_check) if "header_check" in words else None
        self.length_size = length.number("size", 1, 1, 2) if "length" in words else 0
        self._place(frame, words)
        self._read_length(frame, length)
        self._read_stuffing(stuffing)
        self._read_coverage(check, header_check)

        self.is_open_ended = not self.length_size and not self.end
        self.silence = frame.time("silence_chars", 0, 1000, 1_000_000)  # in 1/1000 characters
        if self.silence and not self.is_open_ended:
            raise frame.error("silence_chars", "is for frames with neither a length nor an end")
        if self.is_open_ended and not self.start and not self.silence:
            raise frame.error("layout", "needs a start, a length or an end; or set silence_chars")
        if not (self.start or self.end or self.check or self.header_check or self.silence):
            raise frame.error("layout", "a length alone finds no frame; add a mark or a check")
        # As in HDLC, where one flag may close a frame and open the next.
        self.shares_mark = self.start == end and self.protects_end and not self.length_size
        fill = b"".join(_values(frame, "fill")) if frame.get("fill") is not None else b""
        self.fill = fill + (self.end if self.shares_mark or not self.start else b"")
        for finished in (frame, length, check, header_check, stuffing):
            finished.finish()

    def size_for(self, data: int) -> int:
        """Of the plain frame that is sent with this much data."""
        is_unchecked = self.check and not data and self.without_data == "absent"
        return self.overhead + data - (self.check.size if self.check and is_unchecked else 0)

    def _place(self, frame: Table, words: list[str]) -> None:
        sizes = {"start": len(self.start), "end": len(self.end), "length": self.length_size}
        for name, check in (("check", self.check), ("header_check", self.header_check)):
            sizes[name] = check.size if check else 0
        # The trailer's offsets count back from the frame's end, and so are negative.
        self.at: dict[str, int] = {}
        self.blank = bytearray()  # a frame with no data, and zeros in its fields
        constants = []
        for number, word in enumerate(words):
            self.at[word] = at = len(self.blank)
            if word == "data":
                self.header = at
            elif word in HEADER_FIELDS + _TRAILER_FIELDS:
                is_late = "data" in words[:number]
                if is_late != (word in _TRAILER_FIELDS) or (word == "start" and number):
                    place = (
                        "first" if word == "start" else "before data" if is_late else "after data"
                    )
                    raise frame.error("layout", f"{word} must come {place}")
                marks = {"start": bytes([values[0] for values in self.start]), "end": self.end}
                self.blank += marks.get(word, bytes(sizes.get(word, 1)))
            else:
                is_free = word == "any" or word.startswith("any:")
                digits = (word[4:] or "00") if is_free else word
                if not _is_byte(digits):
                    known = ", ".join(HEADER_FIELDS + ("data",) + _TRAILER_FIELDS)
                    raise frame.error(
                        "layout", f"{word} is not a byte in hex, any, or one of {known}"
                    )
                self.blank.append(int(digits, 16))
                constants += [] if is_free else [at]
        self.overhead = len(self.blank)
        self.trailer = self.overhead - self.header
        if self.overhead > 64:
            raise frame.error("layout", "is longer than 64 bytes, the limit")
        if self.end:
            constants += range(self.at["end"], self.at["end"] + len(self.end))
        self.constants = [at - self.overhead * (at >= self.header) for at in constants]
        for field in _TRAILER_FIELDS:
            if field in words:
                self.at[field] -= self.overhead
        if "type" not in words and self.start and len(self.start[-1]) > 1:
            self.at["type"] = len(self.start) - 1

    def _read_length(self, frame: Table, table: Table) -> None:
        self.length_mask = self.length_shift = self.length_flags = self.length_extra = 0
        self.is_length_high_first = True
        most = 0xFFFF
        if self.length_size:
            ones = (1 << 8 * self.length_size) - 1
            mask = self.length_mask = table.number("mask", ones, 1, ones)
            while not mask >> self.length_shift & 1:
                self.length_shift += 1
            most = mask >> self.length_shift
            if most & most + 1:
                raise table.unexpected("mask", "one run of bits")
            self.length_flags = table.number("flags", 0, 0, ones)
            if self.length_flags & mask:
                raise table.unexpected("flags", "only bits that are outside the mask")
            self.length_extra = table.number("extra", 0, -64, min(64, most))
            self.is_length_high_first = _is_high_first(table)
            most -= self.length_extra
        usual = 2048 if self.length_size or self.end else 256
        self.most_data = frame.number("most_data", min(usual, most), 0, most)

    def _read_stuffing(self, table: Table) -> None:
        self.escape = -1
        self.codes: dict[int, int] = {}  # by byte: what follows the escape in its place
        self.any_code_xor = 0
        self.protects_end = self.stuffs_after_end = False
        if not table.is_given():
            return
        kind = table.choice("kind", None, ("double", "zero", "xor", "table"))
        escape = self.escape = table.number("escape", None, 0, 0xFF)
        if kind == "xor":
            xor = self.any_code_xor = table.number("xor", 0x20, 1, 0xFF)
            marks = b"".join(self.start[:1]) + self.end[:1]
            more = b"".join(_values(table, "also")) if table.get("also") is not None else b""
            self.codes = {byte: byte ^ xor for byte in bytes([escape]) + marks + more}
        elif kind == "table":
            plain, codes = (b"".join(_values(table, key)) for key in ("bytes", "codes"))
            self.codes = dict(zip(plain, codes))
            if (
                len(plain) != len(codes)
                or len(set(codes)) != len(codes)
                or escape not in self.codes
            ):
                raise table.unexpected("codes", "its own code for each of bytes, the escape too")
        else:
            self.codes = {escape: escape if kind == "double" else 0}
        firsts = [byte for byte in b"".join(self.start[:1]) + self.end[:1] if byte != escape]
        if any(byte in self.codes and byte in self.codes.values() for byte in firsts):
            raise table.error("escape", "a code that follows it would look like a mark")
        if self.end and self.end[0] in self.codes:
            is_escaped = self.end[0] == escape
            if is_escaped and (len(self.end) < 2 or self.end[1] in self.codes.values()):
                raise table.error("escape", "the end mark could not be told from stuffed data")
            self.protects_end = True
        if not self.protects_end and not self.length_size:
            raise table.error("escape", "needs a length, or an end mark that it keeps out of data")
        self.stuffs_after_end = self.protects_end and table.flag("after_end", False)

    def _read_coverage(self, check: Table, header_check: Table) -> None:
        self.without_data = "present"
        self.end_bytes_checked = 0
        self.checks_stuffed = False
        if self.header_check:
            self.header_check.first = self._first_covered(header_check, self.at["header_check"] - 1)
        if not self.check:
            return
        self.check.first = self._first_covered(check, self.header)
        self.checks_stuffed = self.escape >= 0 and check.flag("stuffed", False)
        if self.end and self.at["end"] < self.at["check"]:
            self.end_bytes_checked = check.number("end_bytes", len(self.end), 0, len(self.end))
        elif self.at["check"] == -self.trailer:
            options = ("present", "absent") + (("optional",) if not self.length_size else ())
            if self.length_size or self.end:
                self.without_data = check.choice("without_data", "present", options)

    def _first_covered(self, table: Table, last: int) -> int:
        first = table.get("from", min(len(self.start), last))
        at = self.at.get(first, -1) if isinstance(first, str) else first
        if type(at) is not int or not 0 <= at <= last:
            raise table.unexpected("from", f"a field of the header, or an offset up to {last}")
        return at


def _is_high_first(table: Table) -> bool:
    return table.choice("byte_order", "big", ("big", "little")) == "big"


def _is_byte(digits: str) -> bool:
    digits = digits[2:] if digits[:2] in ("0x", "0X") else digits
    return len(digits) == 2 and digits[0] in _HEX_DIGITS and digits[1] in _HEX_DIGITS


def _mark(frame: Table, key: str, words: list[str]) -> list[bytes]:
    if key not in words:
        if frame.get(key) is not None:
            raise frame.error(key, f"is set, but frame.layout has no {key}")
        return []
    mark = _values(frame, key)
    if len(mark) > 8:
        raise frame.unexpected(key, "8 bytes at most")
    return mark


def _values(table: Table, key: str) -> list[bytes]:
    """From text such as "10 02" or "A0-BF,C1": the values that each byte may have."""
    text = table.get(key)
    text = f"{text:02X}" if type(text) is int else text
    ranges = [[part.split("-") for part in word.split(",")] for word in str(text).split()]
    limits = [part for word in ranges for part in word]
    is_sound = all(len(part) < 3 and all(map(_is_byte, part)) for part in limits)
    if not (isinstance(text, str) and limits and is_sound):
        raise table.unexpected(key, 'bytes in hex, such as "10 02" or "A0-BF,C1"')
    if any(int(part[0], 16) > int(part[-1], 16) for part in limits):
        raise table.unexpected(key, "each range to rise")
    return [
        bytes([v for part in word for v in range(int(part[0], 16), int(part[-1], 16) + 1)])
        for word in ranges
    ]
