"""Finds the field that gives each frame's size."""

from collections.abc import Iterator, Sequence

from railbench._analysis.detection.shape import ORDERS, Length
from railbench._analysis.detection.tallies import commonest, shared_start, spread

LAST_LENGTH_AT = 13
MOST_OVERHEAD = 24
_MASKS = {
    1: (0x7F, 0x3F, 0x1F, 0x0F, 0xFE, 0xFC, 0xF8, 0xF0),
    2: (0x7FFF, 0x3FFF, 0x1FFF, 0x0FFF, 0x07FF, 0x03FF, 0x01FF, 0xFFF0),
}


def find_length(frames: Sequence[bytes], trailer: int, share: float) -> Length | None:
    """Of distinct plain frames. Each size counts alike, so that one common size proves nothing."""
    by_size: dict[int, list[bytes]] = {}
    for frame in frames:
        by_size.setdefault(len(frame), []).append(frame)
    sizes = sorted(by_size, key=lambda size: -len(by_size[size]))[:24]
    if len(sizes) < 2:
        return None
    trial = [frame for size in sizes for frame in spread(by_size[size], 4)]
    room = min(LAST_LENGTH_AT + 1, min(sizes[:2]) - trailer)
    is_rich = sum(20 * len(by_size[size]) > len(frames) for size in sizes) > 2
    best, most, voters = None, 0, spread(frames, 60)
    few = [frame for size in sizes[:4] for frame in spread(by_size[size], 2)][:6]
    for form in _forms(room, has_masks=len(sizes) > 2, is_long=max(sizes) > 255):
        overs = {len(frame) - form.read(frame) for frame in few}
        if len(overs) > (len(few) + 1) // 2:
            continue
        over, count = commonest(len(frame) - form.read(frame) for frame in trial)
        if count > most and -1 <= over <= MOST_OVERHEAD + 8:
            right = [frame for frame in trial if len(frame) - form.read(frame) == over]
            is_varied = len(set(map(len, right))) >= (3 if form.mask or is_rich else 2)
            agreeing = (len(frame) - form.read(frame) == over for frame in voters)
            if is_varied and 4 * count >= len(trial) and sum(agreeing) >= share * len(voters):
                best, most = form._replace(over=over), count
    return best and _completed(best, [f for f in frames if fits(best, f)], room)


def fits(length: Length, frame: bytes) -> bool:
    return len(frame) == length.read(frame) + length.over


def possible_length(frames: Sequence[bytes], trailer: int) -> Length | None:
    """For frames of one size: a constant near the start that is small enough to be their length."""
    size = len(frames[0])
    for at, value in enumerate(shared_start(frames, 1)[: min(5, size - trailer)]):
        if at and 0 <= size - value <= 12 and (at == 1 or value):
            return Length(at, size - value)
    return None


def _forms(room: int, has_masks: bool, is_long: bool) -> Iterator[Length]:
    """The plainest first, because it wins a tie."""
    plain = [Length(at, 0) for at in range(room)]
    plain += [Length(at, 0, 2, order) for at in range(room - 1) for order in ORDERS]
    yield from plain
    for form in plain if has_masks else ():
        for mask in _MASKS[form.size] if form.size == 1 or is_long else ():
            yield form._replace(mask=mask)


def _completed(length: Length, frames: list[bytes], room: int) -> Length:
    """With its usual flags, or with a neighbour that is always zero as its high byte."""
    at, size = length.at, length.size
    if length.mask:
        field, _ = commonest(int.from_bytes(f[at : at + size], length.byte_order) for f in frames)
        return length._replace(flags=field & ~length.mask)
    for high, order in zip((at - 1, at + 1), ORDERS, strict=True):
        if size == 1 and 0 < high < room and not any(any(f[high : high + 1]) for f in frames):
            return length._replace(at=min(at, high), size=2, byte_order=order)
    return length
