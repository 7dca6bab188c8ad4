"""The PC's side of a hardware-in-the-loop test on the bus."""

from collections import Counter
from typing import NamedTuple

from atpbus._config import ROLES
from railbench._bus import TYPES, BusLink, Frame
from railbench._capture import SECOND
from railbench._link import EDGE, FramedLine, Packet

_SHARED = "bus"  # the counter that follows every frame


class BusFrame(NamedTuple):
    """`start` and `end` are seconds on the rig's clock."""

    start: float
    end: float
    type: str
    src: str
    dst: str
    seq: int
    payload: bytes


def frame_in_seconds(frame: Frame, origin_ns: int = 0) -> BusFrame:
    start, end, *parts = frame
    return BusFrame._make(((start - origin_ns) / SECOND, (end - origin_ns) / SECOND, *parts))


class Numbering:
    """Makes frames with each sender's next sequence number, as `bus.sequence` counts."""

    def __init__(self, link: BusLink) -> None:
        self._link = link
        self._next_seq: Counter[str] = Counter()
        self._latest_type: dict[str, str] = {}  # by sender

    def encode(self, type: str, src: str, dst: str, payload: bytes) -> bytes:
        if type not in TYPES or src not in ROLES or dst not in ROLES:
            raise ValueError(f"expected a type in {TYPES} and nodes in {ROLES}")
        scheme = self._link.bus.sequence
        counter = _SHARED if scheme == "shared" else src
        opens_link = type == "CC" or (self._latest_type.get(src) == "CR" != type)
        self._latest_type[src] = type
        is_zero = scheme == "none" or (scheme == "link" and opens_link)
        seq = 0 if is_zero else self._next_seq[counter]
        self._next_seq[counter] = seq + 1
        return self._link.encode(type, src, dst, seq, payload)

    def follow(self, seq: int) -> None:
        """Note somebody else's frame."""
        self._next_seq[_SHARED] = seq + 1


class BusRig:
    """Sends as any node, and hears the device. Made by the `bus_rig` fixture."""

    def __init__(self, link: BusLink, line: FramedLine) -> None:
        self._link = link
        self._line = line
        self.origin_ns = line.now()
        self._numbering = Numbering(link)
        self.resolution = line.resolution_ns / SECOND
        self.junk: list[bytes] = []  # what was heard outside any intact frame

    def now(self) -> float:
        return (self._line.now() - self.origin_ns) / SECOND

    def encode(self, type: str, src: str, dst: str, payload: bytes = b"") -> bytes:
        """A frame with the sender's next sequence number, as `bus.sequence` counts."""
        return self._numbering.encode(type, src, dst, payload)

    def send(self, type: str, src: str, dst: str, payload: bytes = b"") -> BusFrame:
        return self._frame(self._line.send(self.encode(type, src, dst, payload)))

    def send_raw(self, data: bytes) -> None:
        self._line.send(data)

    def expect(self, type: str | None = None, *, within: float) -> BusFrame | None:
        """The next frame of this type, or of any. None if it does not come in time."""
        until = self._line.now() + round(within * SECOND)
        while packet := self._line.receive(until):
            if not packet.fault:
                frame = self._frame(packet)
                self._numbering.follow(frame.seq)
                if type in (None, frame.type):
                    return frame
            elif packet.fault != EDGE:
                self.junk.append(packet.data)
            if self._line.now() > until + SECOND:  # a babbler
                break
        return None

    def listen(self, seconds: float) -> list[BusFrame]:
        """Every frame that comes in this time."""
        end, frames = self.now() + seconds, []
        while self.now() < end + 1 and (frame := self.expect(within=end - self.now())):
            frames.append(frame)
        return frames

    def _frame(self, packet: Packet) -> BusFrame:
        return frame_in_seconds(self._link.read_frame(packet), self.origin_ns)
