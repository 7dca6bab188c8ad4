"""The frames of one slot, built ahead of time so that an interrupt has only to send them."""

from array import array

from ._loops import copy
from ._ticks import ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from ._codec import Codec
    from ._line_time import LineTime
    from ._loops import Bytes

# A receiver takes a jump of under 128 in SEQ for progress, so three slots must hold fewer.
MAX_FRAMES = 42


class Burst:
    """Passed back and forth between a state machine and a transmitter.

    The state machine calls `begin`, `add` and `offer`. At `start` the transmitter calls `claim`,
    sends, and sets `done`. The state machine then calls `collect`. Until the claim it may
    `withdraw`. The transmitter may interrupt the state machine, but not the other way round.
    """

    def __init__(
        self, codec: "Codec", line: "LineTime", source: int, size: int, counts: bool = True
    ) -> None:
        self._codec = codec
        self._line = line
        self._source = source
        self._empty_size = codec.layout.size_for(0)
        self._line_ends = array("H", range(MAX_FRAMES + 1))  # at n is the size of n frames
        self._seq_mask = 0xFF if counts else 0
        self.seq = 0  # for the first frame
        self._room = 0
        self._destination = 0
        self._most_room = size
        self._plain = self._on_line = bytearray(size)
        self._plain_ends = self._line_ends
        if codec.layout.codes:  # then what is sent is not what was built
            self._on_line = bytearray(2 * size)
            self._plain_ends = array("H", self._line_ends)
        self.capacity = len(self._on_line)
        self.data = self._on_line
        self._ends: Sequence[int] = self._line_ends
        self.spoil: Callable[[], bool] | None = None  # sees each offer; False withholds it
        self.shift = 0  # by which that has moved the start
        self.frames = 0
        self.start = 0
        self.deadline = 0
        self.offered = False
        self.claimed = False
        self.done = False
        self.frames_sent = self.size_sent = 0
        self.sent_at = 0

    def begin(self, destination: int, start: int, deadline: int) -> None:
        """Plan to send no earlier than `start`, and to have finished by `deadline`."""
        self._destination = destination
        self.start = start
        self.deadline = deadline
        self.frames = self.shift = 0
        self._room = min(self._most_room, self._line.chars_in(ticks_diff(deadline, start)))

    def add(self, kind: int, payload: "Bytes" = b"", start: int = 0, end: int = 0) -> bool:
        """Append a frame that carries payload[start:end], if it fits."""
        frames, codec, plain = self.frames, self._codec, self._plain
        at = self._plain_ends[frames]
        plain_end = at + (codec.layout.overhead + end - start if end > start else self._empty_size)
        if plain_end > self._room or frames == MAX_FRAMES:
            return False
        codec.lay_out(plain, at, plain_end)
        plain[at + codec.type_at] = kind
        plain[at + codec.dst_at] = self._destination
        if codec.src_at >= 0:
            plain[at + codec.src_at] = self._source
        copy(plain, at + codec.header, payload, start, end)
        self._plain_ends[frames + 1] = plain_end
        if self._seal(frames) > self._room:
            return False
        self.frames = frames + 1
        return True

    def renumber(self, seq: int) -> None:
        """Count on from `seq`, also in frames that are on offer. Not once they are claimed."""
        was_offered = self.offered
        if self.withdraw():
            self.seq = seq
            if was_offered:
                for frame in range(self.frames):
                    self._seal(frame)
                self.offer()

    def _seal(self, frame: int) -> int:
        """Returns where it ends among the bytes to send."""
        codec, plain = self._codec, self._plain
        start, end = self._plain_ends[frame], self._plain_ends[frame + 1]
        if codec.seq_at >= 0:
            plain[start + codec.seq_at] = (self.seq + frame) & self._seq_mask
        codec.seal(plain, start, end)
        ends = self._line_ends
        end = ends[frame + 1] = codec.encode(plain, start, end, self._on_line, ends[frame])
        return end

    def plain_frame(self, frame: int) -> bytearray:
        """A copy, without stuffing."""
        return self._plain[self._plain_ends[frame] : self._plain_ends[frame + 1]]

    def line_frame(self, frame: int) -> bytearray:
        return self._on_line[self._line_ends[frame] : self._line_ends[frame + 1]]

    def replace(self, data: bytearray, ends: "Sequence[int]") -> None:
        """Send these bytes, at most `capacity`, with data[:ends[n]] standing for n frames."""
        self.data = data
        self._ends = ends

    def offer(self) -> None:
        self.replace(self._on_line, self._line_ends)
        self.offered = not self.spoil or self.spoil()

    def withdraw(self) -> bool:
        """Take the offer back. False means too late: the burst is on the line, or has been."""
        self.offered = False
        self.offered = self.claimed  # read only once no claim can follow
        return not self.offered

    def claim(self, at: int) -> int:
        """How many bytes to send from time `at`: the whole frames that meet the deadline."""
        self.claimed = True
        self.sent_at = at
        room = self._line.chars_in(ticks_diff(self.deadline, at))
        frames = self.frames
        while self._ends[frames] > room:
            frames -= 1
        self.frames_sent = frames
        self.size_sent = self._ends[frames]
        return self.size_sent

    def collect(self) -> None:
        """Free the burst. Frames that were not sent use up no sequence numbers."""
        self.seq = (self.seq + self.frames_sent) & 0xFF
        self.offered = False
        self.claimed = False
        self.done = False
