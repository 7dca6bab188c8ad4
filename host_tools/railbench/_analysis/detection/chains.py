"""Guesses at where frames begin, by stepping from one to the next: by a length, or by a CRC."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator
from heapq import nlargest

from railbench._analysis.detection.crcs import CATALOGUE, crc_function
from railbench._analysis.detection.cuts import Cut
from railbench._analysis.detection.lengths import LAST_LENGTH_AT, MOST_OVERHEAD
from railbench._analysis.detection.shape import ORDERS, Length, Order
from railbench._analysis.detection.tallies import spread

_START_VALUES = 24
_STARTS_TRIED = 48
_RULES_WALKED = 40
_RULES_KEPT = 5
_CRC_OFFSETS = 48
_CRC_REACH = 40
_CRC_WALK = 2500


def length_cuts(streams: list[bytes]) -> Iterator[Cut]:
    """Where a length leads from one start byte to the next."""
    data = b"".join(streams)
    rules: list[tuple[float, int, Length]] = []
    for start, _ in Counter(data).most_common(_START_VALUES):
        places = [at for at, byte in enumerate(data) if byte == start]
        rules += nlargest(4, _length_rules(data, places))
    walks = []
    for _, start, length in nlargest(_RULES_WALKED, rules):
        cut = [frame for stream in streams for frame in _walk_lengths(stream, start, length)]
        sizes = len(set(map(len, cut)))
        walks.append((sum(map(len, cut)) * (8 + min(sizes, 4)) * len(cut) ** 0.2, cut))
    yield from (cut for _, cut in nlargest(_RULES_KEPT, walks, key=lambda walk: walk[0]))


def _length_rules(data: bytes, places: list[int]) -> Iterator[tuple[float, int, Length]]:
    """Each with its worth: the bytes that it explains beyond chance."""
    tried, density = spread(places, _STARTS_TRIED), len(places) / len(data)
    for at in range(1, LAST_LENGTH_AT):
        forms = [Length(at, 0), Length(at, 0, mask=0x7F), Length(at, 0, mask=0x0F)]
        forms += [Length(at, 0, 2, order, 0x07FF) for order in ORDERS]
        for form in forms if at < 5 else forms[:1]:
            hits: dict[int, list[int]] = {}
            for place in tried:
                value = form.read(data, place)
                first = bisect_left(places, place + max(value, at + 2))
                for following in places[first : first + 6]:
                    if (over := following - place - value) <= MOST_OVERHEAD:
                        hits.setdefault(over, []).append(value)
            for over, values in hits.items():
                if (share := len(values) / len(tried) - density) > 0.15:
                    worth = share * min(len(set(values)), 4) * (0.95 if form.mask else 1)
                    yield worth, data[places[0]], form._replace(over=over)


def _walk_lengths(stream: bytes, start: int, length: Length) -> Iterator[bytes]:
    at = stream.find(start)
    while at >= 0:
        end = at + length.read(stream, at) + length.over
        if at + length.at + 1 < end <= len(stream) and stream[end : end + 1] in (
            b"",
            bytes([start]),
        ):
            yield stream[at:end]
            at = end - 1
        at = stream.find(start, at + 1)


def crc_cuts(streams: list[bytes]) -> Iterator[Cut]:
    """Where a catalogued CRC holds, in frames that have no marks at all."""
    data = max(streams, key=len)[:_CRC_WALK]
    for crc in (crc for crc in CATALOGUE if crc.bits > 8):
        function = crc_function(crc)
        for order in ORDERS if crc.reflected else ORDERS[:1]:
            step = _stepper(data, function, crc.size, order)
            ends = (step(at, _CRC_REACH) for at in range(min(_CRC_OFFSETS, len(data))))
            first = next((end for end in ends if end and step(step(end, 260) or len(data), 260)), 0)
            if first and len(set(cut := list(_walk_crcs(data, first, step)))) > 1:
                yield cut
                return


def _stepper(
    data: bytes, function: Callable[[bytes], int], size: int, order: Order
) -> Callable[[int, int], int]:
    sent = [int.from_bytes(data[at : at + size], order) for at in range(len(data) - size + 1)]

    def step(at: int, reach: int) -> int:
        for stop in range(at + 2, min(at + reach, len(sent))):
            if function(data[at:stop]) == sent[stop] != 0:
                return stop + size
        return 0

    return step


def _walk_crcs(data: bytes, at: int, step: Callable[[int, int], int]) -> Iterator[bytes]:
    misses = 0
    while at < len(data) and misses < 200:
        if end := step(at, 260):
            yield data[at:end]
        at, misses = end or at + 1, misses + (not end)
