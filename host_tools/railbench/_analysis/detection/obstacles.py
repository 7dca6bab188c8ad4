"""Says why no framing was found, and what would help."""

from collections import Counter
from math import log2

from railbench._analysis.detection.fit import Fit
from railbench._analysis.detection.sample import Sample

_FEWEST_BYTES = 120
_SHORTEST_CYCLES = 4
# A receiver that runs too fast reads each bit twice or more. The start bit comes before bit 0.
_STRETCHED = {byte for byte in range(256) if not any(s in f"{byte:08b}0" for s in ("010", "101"))}


def obstacle(sample: Sample, nearest: Fit | None) -> str:
    data = max((stream.data for stream in sample.streams), key=len, default=b"")[: 1 << 16]
    counts = Counter(data)
    if sample.size < _FEWEST_BYTES:
        return f"{sample.size} bytes are too few. Record for longer"
    value, most = counts.most_common(1)[0]
    if most > 0.95 * len(data):
        return f"nearly every byte is 0x{value:02X}. Check the wiring and its polarity"
    if _is_stretched(counts):
        return "each bit seems to be read twice or more, as when the baud rate is set too high"
    if period := _period(data):
        return (
            f"the same {period} bytes repeat, and nothing in them shows a frame. "
            "Record while the equipment's state changes"
        )
    if sum(counts[byte] for byte in b"\t\r\n" + bytes(range(32, 127))) > 0.98 * len(data):
        return "it is text, with no start and end marks. If it is a log, save its bytes in hex"
    entropy = -sum(n / len(data) * log2(n / len(data)) for n in counts.values())
    if entropy > 0.97 * min(8, log2(len(data))) - 150 / len(data) ** 0.95:
        return (
            "the bytes look random, with no marks and no check: noise, or encrypted or packed data"
        )
    advice = "Record with times, as `railbench sniff` does"
    if sample.pauses:
        advice = "Record for longer and through a tap, whose times show each pause"
    if nearest:
        start = b"".join(values[:1] for values in nearest.shape.start).hex(" ").upper()
        return (
            f"{start} recurs as a start mark would, but no length, stuffing or check bears it out. "
            f"{advice}"
        )
    return (
        f"the bytes have a pattern, but no marks, length or check that a profile can say. {advice}"
    )


def _is_stretched(counts: Counter[int]) -> bool:
    """Zeros and ones are common in any data, so they count for nothing."""
    others = {byte: count for byte, count in counts.items() if byte not in (0, 0xFF)}
    stretched = [count for byte, count in others.items() if byte in _STRETCHED]
    return len(stretched) >= 3 and sum(stretched) > 0.9 * sum(others.values())


def _period(data: bytes) -> int:
    periods = range(2, min(600, len(data) // _SHORTEST_CYCLES))
    return next((size for size in periods if data.startswith(data[size:])), 0)
