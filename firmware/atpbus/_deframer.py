"""Finds frames in what a node hears. Nothing here allocates after construction."""

from ._codec import INCOMPLETE
from ._loops import copy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._codec import Codec
    from ._loops import Bytes


class Deframer:
    """Finds frames in a byte stream, whatever lies between them.

    A start mark may be junk, and without stuffing a payload may look like a frame:

    - A complete candidate that fails its checks costs one byte, and the search goes on inside it.
    - An incomplete candidate holds the search up, since what follows may be its payload.
    - After `pause()` it no longer does, since it may be junk that will never complete.
      It is kept all the same, and wins if it completes before a frame is found behind it.
    """

    def __init__(self, codec: "Codec", chunk: int) -> None:
        self._codec = codec
        self.data = bytearray(chunk + codec.longest)
        self.size = 0  # on the line, of the frame that was found last
        self._is_in_step = True  # `head` follows an end mark
        self.head = 0  # the bytes not yet accounted for are data[head:tail]
        self.tail = 0
        self.junk = 0  # bytes given up on; the owner may reset this
        self._paused_at = 0

    def feed(self, source: "Bytes", count: int) -> None:
        """Add at most `chunk` bytes. Call `find()` until it fails before feeding again."""
        held = self.tail - self.head
        if self.head:
            if held:
                copy(self.data, 0, self.data, self.head, self.tail)
            self._paused_at = max(0, self._paused_at - self.head)
            self.head = 0
        copy(self.data, held, source, 0, count)
        self.tail = held + count

    def is_held_up(self) -> bool:
        return self.head < self.tail and self._paused_at < self.tail

    def pause(self) -> None:
        """Note that the line has gone quiet."""
        self._paused_at = self.tail

    def give_up(self) -> None:
        """Take what is held for junk."""
        self.junk += self.tail - self.head
        self.head = self.tail
        self._is_in_step = True

    def find(self) -> bool:
        """Move `head` past the next frame, if there is one. The codec then has that frame."""
        data, codec = self.data, self._codec
        keep = tail = self.tail
        at = codec.next_start(data, self.head, tail, self._is_in_step)
        while at < tail:
            end = codec.match(data, at, tail)
            if end == INCOMPLETE:
                keep = min(keep, at)
                if at >= self._paused_at:
                    break
            elif end:
                self.junk += at - self.head
                self.size = end - at
                self.head = end
                self._is_in_step = True
                return True
            at = codec.next_start(data, at + 1, tail, False)
        if keep > self.head:
            self._is_in_step = keep < tail or codec.is_after_end(data, keep)
        self.junk += keep - self.head
        self.head = keep
        return False
