"""What a PIO tap shows of the line itself: bad characters, the baud rate and swapped wires."""

from bisect import bisect
from collections import Counter, deque
from itertools import accumulate
from statistics import fmean

_GLITCH_NS = 900  # a bit at a million baud is longer
_LONGEST_IN_A_CHAR = 11  # bits at one level
_ENOUGH_BITS = 40
_TOLERATED_ERROR = 0.025
_COMMON_RATES = (1200, 2400, 4800, 9600, 14400, 19200, 38400, 57600, 76800, 115200, 230400, 460800)
_SWAPPED = "A and B are swapped"


class LineWatch:
    def __init__(self) -> None:
        self.remarks: deque[tuple[int, str]] = deque()  # with their times, for the owner to take
        self._baud = 0
        self._parity = "none"
        self._faults: Counter[str] = Counter()
        self._has_new_faults = False
        self._recent: deque[tuple[float, int]] = deque(maxlen=20)  # nanoseconds and their bits
        self._looks_at_low = 0
        self._trouble = ""

    def expect(self, baud: int, parity: str) -> None:
        self._baud, self._parity = baud, parity

    def judge_chars(self, time_ns: int, chars: list[int]) -> None:
        """Each holds the bits from its first data bit to its first stop bit."""
        if faults := Counter(filter(None, map(self._fault, chars))):
            self._faults += faults
            self._has_new_faults = True
            self.remarks.append((time_ns, _counted(faults)))

    def judge_pulses(self, time_ns: int, pulses: list[int], is_high: bool) -> None:
        """Their lengths, low and high in turn, and the line's level now."""
        self._looks_at_low = 0 if is_high or pulses else self._looks_at_low + 1
        has_faults, self._has_new_faults = self._has_new_faults, False
        trouble = self._trouble
        if self._looks_at_low > 1:
            trouble = trouble or f"the line rests low: {_SWAPPED}, or it has no bias"
        elif bit_ns := self._measure(pulses, has_faults):
            if has_faults and _is_inverted(pulses, bit_ns):
                trouble = _SWAPPED
            elif not (trouble == _SWAPPED and has_faults):
                trouble = self._wrong_rate()
        if trouble != self._trouble:
            self._trouble = trouble
            self.remarks.append((time_ns, trouble or "the line is in order again"))

    def measured_baud(self) -> int | None:
        recent = list(self._recent)  # another thread may be adding to it
        bits = sum(bits for _, bits in recent)
        return round(1e9 * bits / sum(ns for ns, _ in recent)) if bits else None

    def summary(self) -> str:
        """Empty until a PIO tap has seen something."""
        baud = self.measured_baud()
        if not baud and not self._faults and not self._trouble:
            return ""
        parts = (f"{baud} baud measured" if baud else "", _counted(self._faults), self._trouble)
        return "; ".join(filter(None, parts))

    def _fault(self, char: int) -> str:
        stop_bit = 1 << (8 if self._parity == "none" else 9)
        if not char & stop_bit:
            return "framing error" if char else "break"
        if self._parity != "none" and (char ^ stop_bit).bit_count() % 2 != (self._parity == "odd"):
            return "parity error"
        return ""

    def _measure(self, pulses: list[int], has_faults: bool) -> float | None:
        """A bit's length, if most pulses are whole numbers of one."""
        lengths = sorted(length for length in pulses if length > _GLITCH_NS)
        if len(lengths) < 16:
            return None
        bit_ns = 1e9 / self._baud
        if has_faults:  # only then, since some data has no pulse as short as one bit
            bit_ns = fmean(length for length in lengths if length < 1.5 * lengths[2])
        whole = [
            (length, bits)
            for length in lengths
            if 0 < (bits := round(length / bit_ns)) < _LONGEST_IN_A_CHAR
            and abs(length / bit_ns - bits) < 0.25
        ]
        total_ns, total_bits = sum(ns for ns, _ in whole), sum(bits for _, bits in whole)
        if total_bits < _ENOUGH_BITS or len(whole) < 0.7 * len(lengths):
            return None
        bit_ns = total_ns / total_bits
        if abs((self.measured_baud() or 0) * bit_ns / 1e9 - 1) > 0.1:
            self._recent.clear()
        self._recent.append((total_ns, total_bits))
        return bit_ns

    def _wrong_rate(self) -> str:
        measured = self.measured_baud() or self._baud
        if len(self._recent) < 2 or abs(measured / self._baud - 1) <= _TOLERATED_ERROR:
            return ""
        near = (rate for rate in _COMMON_RATES if abs(measured / rate - 1) <= _TOLERATED_ERROR)
        rate = next(near, round(measured, -2))
        return f"the line runs at about {rate} baud, and the tap was flashed for {self._baud}"


def _counted(faults: Counter[str]) -> str:
    counts = (f"{count} {name}{'s' * (count > 1)}" for name, count in sorted(faults.items()))
    return ", ".join(counts) or "no bad characters"


def _is_inverted(pulses: list[int], bit_ns: float) -> bool:
    pause_ns = 2 * _LONGEST_IN_A_CHAR * bit_ns
    low, high = (sum(ns for ns in pulses[level::2] if ns > pause_ns) for level in (0, 1))
    if low > high:
        return True
    # With no pauses, or no bias, only the stop bits can tell.
    upright, inverted = (_least_errors(pulses, bit_ns, start_level) for start_level in (0, 1))
    return upright > 1 and not inverted


def _least_errors(pulses: list[int], bit_ns: float, start_level: int) -> int:
    """The framing errors of a UART, with the parity and the first edge that suit it best."""
    edges = [0, *accumulate(pulses)]

    def errors(first: int, stop_bit: int) -> int:
        found, index, reach = 0, first, (stop_bit + 0.5) * bit_ns
        while index < len(pulses) and edges[index] + reach < edges[-1]:
            index = bisect(edges, edges[index] + reach) - 1
            is_wrong = index % 2 == start_level
            found += is_wrong
            index += 1 + is_wrong
        return found

    return min(errors(first, stop) for first in range(start_level, 12, 2) for stop in (9, 10))
