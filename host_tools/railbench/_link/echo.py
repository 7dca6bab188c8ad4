"""Tells an adapter's echo from what the other end sent.

It works on packets, after framing. So an intact reply is never cut, however like our own bytes it
is, and how the stream fell into reads makes no difference.
"""

from collections import deque
from dataclasses import dataclass

from railbench._capture import MS
from railbench._link.packets import Packet

_LONGEST_DELAY_NS = 1000 * MS
_LONGEST_GLITCH_DELAY_NS = 60 * MS
_GLITCHES = (b"", b"\0", b"\0\0")  # what a receiver reads as the driver goes on and off
_SENDS_REMEMBERED = 32
_DELAYS_KEPT = 1000


@dataclass
class _Send:
    start_ns: int
    end_ns: int
    rest: bytes  # that has not come back


class EchoFilter:
    """An echo may be whole, lack its last byte, have a 00 on either side, or be that 00 alone."""

    def __init__(self) -> None:
        self.delays_ns: deque[int] = deque(maxlen=_DELAYS_KEPT)  # of whole frames, there and back
        self._sends: deque[_Send] = deque(maxlen=_SENDS_REMEMBERED)
        self._held: list[Packet] = []  # the start of an echo, or of a damaged reply

    def expect(self, data: bytes, start_ns: int, end_ns: int) -> None:
        self._sends.append(_Send(start_ns, end_ns, data))

    def __call__(self, packet: Packet) -> list[Packet]:
        """The packets that are now known to be the other end's."""
        while self._sends and self._sends[0].end_ns + _LONGEST_DELAY_NS < packet.time_ns:
            self._sends.popleft()
        if self._held and self._takes(packet):
            return []
        theirs = self.release()
        return theirs if self._takes(packet) or self._is_glitch(packet) else [*theirs, packet]

    def release(self) -> list[Packet]:
        """No more of an echo is coming."""
        held, self._held = self._held, []
        return held

    def _takes(self, packet: Packet) -> bool:
        data = b"".join(each.data for each in (*self._held, packet))
        for index, send in enumerate(self._sends):
            if not (rests := self._match(data, index)):
                continue
            if packet.fault and rests[-1][1:]:
                self._held.append(packet)
                return True
            if not packet.fault and data == send.rest:
                self.delays_ns.append(packet.time_ns - send.start_ns)
            for each, rest in zip(self._sends, [b""] * index + rests, strict=False):
                each.rest = rest
            self._held.clear()
            return True
        return False

    def _match(self, data: bytes, index: int) -> list[bytes] | None:
        """What is left of each send from `index` on, if `data` is made of nothing else."""
        rest = self._sends[index].rest if index < len(self._sends) else b""
        for glitch in _GLITCHES:
            if not (rest and data.startswith(glitch) and (part := data[len(glitch) :])):
                break
            if rest.startswith(part):
                return [rest[len(part) :]]
            for echo in (rest, rest[:-1]):
                if echo and part.startswith(echo):
                    if part[len(echo) :] in _GLITCHES:
                        return [b""]
                    if later := self._match(part[len(echo) :], index + 1):
                        return [b"", *later]
        return None

    def _is_glitch(self, packet: Packet) -> bool:
        return packet.data in _GLITCHES and any(
            packet.time_ns <= send.end_ns + _LONGEST_GLITCH_DELAY_NS for send in self._sends
        )
