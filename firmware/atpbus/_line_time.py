"""How long characters take on the line."""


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
