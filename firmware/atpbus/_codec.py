"""Frames to bytes and back. Nothing here allocates after construction.

STX | LEN | SEQ | TYPE | DST | SRC | payload | CRC | CRC | ETX
"""

from array import array

from ._loops import copy, crc16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._config import Profile
    from ._loops import Bytes

HEADER = 6
OVERHEAD = 9


class LineTime:
    """Converts between characters and microseconds, in 1/64 us so as to stay in small integers."""

    def __init__(self, baud: int, char_bits: int) -> None:
        self._char = (char_bits * 64_000_000 + baud - 1) // baud

    def duration(self, chars: int) -> int:
        return (chars * self._char + 63) >> 6

    def shortest(self, chars: int) -> int:
        """The duration when the sender's baud rate is 0.8% fast."""
        nominal = chars * self._char >> 6
        return nominal - (nominal >> 7)

    def chars_in(self, microseconds: int) -> int:
        return (microseconds << 6) // self._char if microseconds > 0 else 0


def _swap(word: int) -> int:
    return (word & 0xFF) << 8 | word >> 8


def _reflect(word: int) -> int:
    return sum((word >> bit & 1) << (15 - bit) for bit in range(16))


class Codec:
    def __init__(self, profile: "Profile") -> None:
        self.profile = profile
        self._table = array("H", range(256))
        self._initial = profile.crc_initial
        self._final_xor = profile.crc_final_xor
        self._swap_result = not profile.crc_high_first
        polynomial = profile.crc_polynomial
        if profile.crc_reflected:
            # With its register's bytes swapped, a reflected CRC runs in the unreflected loop.
            polynomial = _reflect(polynomial)
            self._initial = _swap(_reflect(self._initial))
            self._final_xor = _swap(self._final_xor)
            self._swap_result = profile.crc_high_first
        for byte in range(256):
            self._table[byte] = self._table_entry(byte, polynomial)

    def _table_entry(self, crc: int, polynomial: int) -> int:
        if self.profile.crc_reflected:
            for _ in range(8):
                crc = crc >> 1 ^ (crc & 1) * polynomial
            return _swap(crc)
        crc <<= 8
        for _ in range(8):
            crc = (crc << 1 & 0xFFFF) ^ (crc >> 15) * polynomial
        return crc

    def crc(self, data: "Bytes", start: int, end: int) -> int:
        """The CRC of data[start:end], with the byte that is sent first as its high byte."""
        crc = crc16(self._table, self._initial, data, start, end) ^ self._final_xor
        return _swap(crc) if self._swap_result else crc

    def seal(self, data: bytearray, start: int, end: int) -> None:
        """Add delimiters, length and CRC to data[start:end], whose other fields are in place."""
        profile = self.profile
        data[start] = profile.stx
        data[start + 1] = end - start - OVERHEAD + profile.length_extra
        crc = self.crc(data, start + profile.crc_start, end - 3)
        data[end - 3] = crc >> 8
        data[end - 2] = crc & 0xFF
        data[end - 1] = profile.etx

    def is_frame(self, data: bytearray, start: int, end: int) -> bool:
        """Whether data[start:end], which begins with STX and a matching length, is intact."""
        profile = self.profile
        return (
            data[end - 1] == profile.etx
            and end - start >= OVERHEAD
            and self.crc(data, start + profile.crc_start, end - 3)
            == data[end - 3] << 8 | data[end - 2]
        )


class Deframer:
    """Finds frames in a byte stream, whatever lies between them.

    There is no byte stuffing, so an STX may be junk and a payload may look like a frame:

    - A complete candidate that fails its checks costs one byte, and the search goes on inside it.
    - An incomplete candidate holds the search up, since what follows may be its payload.
    - After `pause()` it no longer does, since it may be junk that will never complete.
      It is kept all the same, and wins if it completes before a frame is found behind it.
    """

    def __init__(self, codec: Codec, chunk: int) -> None:
        self._codec = codec
        self._stx = bytes((codec.profile.stx,))
        self._size_over_length = OVERHEAD - codec.profile.length_extra
        self.data = bytearray(chunk + 0xFF + OVERHEAD)
        self.start = 0  # the frame that was found last is data[start:head]
        self.head = 0  # the bytes not yet accounted for are data[head:tail]
        self.tail = 0
        self.junk = 0  # bytes given up on; the owner may reset this
        self._paused_at = 0

    def feed(self, source: "Bytes", count: int) -> None:
        """Add at most `chunk` bytes. Call `find()` until it fails before feeding again."""
        held = self.tail - self.head
        if self.head:
            if held:
                copy(self.data, 0, self.data, self.head, self.tail)
            self._paused_at = max(0, self._paused_at - self.head)
            self.head = 0
        copy(self.data, held, source, 0, count)
        self.tail = held + count

    def is_held_up(self) -> bool:
        return self.head < self.tail and self._paused_at < self.tail

    def pause(self) -> None:
        """Note that the line has gone quiet."""
        self._paused_at = self.tail

    def give_up(self) -> None:
        """Take what is held for junk."""
        self.junk += self.tail - self.head
        self.head = self.tail

    def find(self) -> bool:
        """Move `start` and `head` to the next frame, if there is one."""
        data = self.data
        keep = tail = self.tail
        at = self.head
        while at < tail:
            at = data.find(self._stx, at, tail)
            if at < 0:
                break
            end = at + data[at + 1] + self._size_over_length if at + 1 < tail else tail + 1
            if end > tail:
                keep = min(keep, at)
                if at >= self._paused_at:
                    break
            elif self._codec.is_frame(data, at, end):
                self.junk += at - self.head
                self.start = at
                self.head = end
                return True
            at += 1
        self.junk += keep - self.head
        self.head = keep
        return False
