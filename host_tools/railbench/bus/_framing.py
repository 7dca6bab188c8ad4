"""Finds the bus's frames in a byte stream. Shares no code with the firmware's codec.

    STX | LEN | SEQ | TYPE | DST | SRC | payload | CRC | CRC | ETX

The earliest STX whose length, ETX and CRC all hold is a frame, and all before it is junk.
How the stream was cut into reads makes no difference.
"""

from anycrc import CRC

from atpbus._config import Profile

_EMPTY_FRAME = 9


class Framer:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._crc = CRC(
            width=16,
            poly=profile.crc_polynomial,
            init=profile.crc_initial,
            refin=profile.crc_reflected,
            refout=profile.crc_reflected,
            xorout=profile.crc_final_xor,
        ).calc
        self._held = b""

    def feed(self, data: bytes) -> list[tuple[bytes, bool]]:
        """The pieces that are now settled, each with whether it is a frame."""
        return self._split(self._held + data, more_to_come=True)

    def finish(self) -> list[tuple[bytes, bool]]:
        return self._split(self._held, more_to_come=False)

    def _split(self, data: bytes, more_to_come: bool) -> list[tuple[bytes, bool]]:
        profile = self._profile
        pieces = []
        size = settled = len(data)
        done = at = 0
        while (at := data.find(profile.stx, at)) >= 0:
            length = data[at + 1] if at + 1 < size else 0xFF
            end = at + length - profile.length_extra + _EMPTY_FRAME
            if end > size and more_to_come:
                settled = at
                break
            if at + _EMPTY_FRAME <= end <= size and self._is_intact(data, at, end):
                if done < at:
                    pieces.append((data[done:at], False))
                pieces.append((data[at:end], True))
                done = at = end
            else:
                at += 1
        if done < settled:
            pieces.append((data[done:settled], False))
        self._held = data[settled:]
        return pieces

    def _is_intact(self, data: bytes, start: int, end: int) -> bool:
        profile = self._profile
        if data[end - 1] != profile.etx:
            return False
        sent = int.from_bytes(
            data[end - 3 : end - 1], "big" if profile.crc_high_first else "little"
        )
        return bool(self._crc(data[start + profile.crc_start : end - 3]) == sent)
