"""The first format's frame: STX | LEN | SEQ | TYPE | DST | SRC | payload | CRC | CRC | ETX."""

from collections.abc import Callable
from typing import NamedTuple

from anycrc import CRC

SEQ, TYPE, DST, SRC, PAYLOAD = range(2, 7)
TRAILER = 3


class Crc(NamedTuple):
    polynomial: int
    initial: int
    reflected: bool
    final_xor: int

    def function(self) -> Callable[[bytes], int]:
        reflected = self.reflected
        crc = CRC(16, self.polynomial, self.initial, reflected, reflected, self.final_xor)
        function: Callable[[bytes], int] = crc.calc
        return function
