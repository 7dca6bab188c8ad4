"""The envelope that the bus and KRS links share. Shares no code with the firmware's codec.

    STX | LEN | ... | CRC | CRC | ETX

The earliest STX whose length, ETX and CRC all hold is a frame, and all before it is junk.
How the stream was cut into reads makes no difference. A false STX costs at most one frame's CRC,
so time is linear on any noise.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from anycrc import CRC
from fastcrc import crc16

Piece = tuple[bytes, bool]  # with whether it is an intact frame
TRAILER = 3

_FAST_CRCS = (crc16.umts, crc16.arc, crc16.modbus, crc16.xmodem, crc16.kermit, crc16.ibm_3740)


class Crc(NamedTuple):
    polynomial: int
    initial: int
    reflected: bool
    final_xor: int

    def function(self) -> Callable[[bytes], int]:
        general: Callable[[bytes], int] = CRC(
            16, self.polynomial, self.initial, self.reflected, self.reflected, self.final_xor
        ).calc
        # fastcrc knows only named algorithms, but a call costs a quarter as much.
        samples = (b"", b"\1", b"123456789")
        matching = (fast for fast in _FAST_CRCS if all(fast(s) == general(s) for s in samples))
        return next(matching, general)


@dataclass(frozen=True)
class Envelope:
    stx: int
    etx: int
    header: int  # the bytes before the payload
    size_over_length: int  # a frame's size, less its LEN
    crc: Crc
    crc_start: int
    byte_order: Literal["big", "little"]
    length_at: int = 1

    @cached_property
    def checksum(self) -> Callable[[bytes], int]:
        return self.crc.function()

    @property
    def largest_payload(self) -> int:
        return 0xFF + self.size_over_length - self.header - TRAILER

    def seal(self, inner: bytes) -> bytes:
        """The frame around `inner`, which is every field but STX, LEN, the CRC and ETX."""
        length = len(inner) + 2 + TRAILER - self.size_over_length
        at = self.length_at - 1
        body = bytes((self.stx, *inner[:at], length)) + inner[at:]
        crc = self.checksum(body[self.crc_start :])
        return body + crc.to_bytes(2, self.byte_order) + bytes((self.etx,))

    def crcs(self, frame: bytes) -> tuple[int, int]:
        """The CRC that was sent, and the right one."""
        sent = int.from_bytes(frame[-TRAILER:-1], self.byte_order)
        return sent, self.checksum(frame[self.crc_start : -TRAILER])

    def declared_size(self, data: bytes, at: int = 0) -> int:
        """Of a frame that starts at `at`; the largest possible if its LEN has not come."""
        at += self.length_at
        return (data[at] if at < len(data) else 0xFF) + self.size_over_length

    def shapes(self, data: bytes) -> Iterator[tuple[int, int]]:
        """The start and end of each stretch whose STX, length and ETX agree."""
        at = 0
        while (at := data.find(self.stx, at)) >= 0:
            end = at + self.declared_size(data, at)
            if at + self.header + TRAILER <= end <= len(data) and data[end - 1] == self.etx:
                yield at, end
                at = end
            else:
                at += 1


class Framer:
    def __init__(self, envelope: Envelope) -> None:
        self.held = b""
        # Gathered once, because `_split` is the hot loop of every tool.
        self._layout = (
            envelope.stx,
            envelope.etx,
            envelope.length_at,
            envelope.size_over_length,
            envelope.header + TRAILER,
            envelope.checksum,
            envelope.crc_start,
            *((3, 2) if envelope.byte_order == "big" else (2, 3)),
        )

    def feed(self, data: bytes) -> list[Piece]:
        """The pieces that are now settled. Together they leave nothing out."""
        return self._split(self.held + data, more_to_come=True)

    def finish(self) -> list[Piece]:
        return self._split(self.held, more_to_come=False)

    def release(self) -> list[Piece]:
        """For a live line that has paused: give up a false header if frames wait behind it."""
        pieces = self.finish()
        if pieces and not pieces[-1][1]:
            pieces += self.feed(pieces.pop()[0])
        return pieces

    def _split(self, data: bytes, more_to_come: bool) -> list[Piece]:
        stx, etx, length_at, over, smallest, checksum, crc_start, high, low = self._layout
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
                and checksum(data[at + crc_start : end - 3])
                == data[end - high] << 8 | data[end - low]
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
