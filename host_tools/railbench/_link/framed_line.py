"""Frames in and out of a live line, less our own echo, with everything recorded."""

from abc import ABC, abstractmethod
from collections import deque

from railbench._capture import MS, Record
from railbench._link.echo import EchoFilter
from railbench._link.link import SerialLink, as_record
from railbench._link.packets import FILL, Packet
from railbench._link.recorder import Listening

_ABANDONED_NS = 500 * MS  # of silence, after which half a frame will stay so


class FramedLine(ABC):
    """`channels` name what we send and what we hear. Bytes reach us up to `lag_ns` late."""

    def __init__(
        self,
        link: SerialLink,
        resolution_ns: int,
        lag_ns: int,
        recorder: Listening | None,
        channels: tuple[str, str],
    ) -> None:
        self.resolution_ns = resolution_ns
        self.lag_ns = lag_ns
        self.lateness_ns = 0  # the worst of our own, until the owner resets it
        self.transcript: list[Packet] | None = None  # both ways, while the owner wants one
        self.outward, self._inward = channels
        self._char_ns = link.line.char_ns
        self._recorder = recorder
        self._echo = EchoFilter()
        self.echo_delays_ns = self._echo.delays_ns
        self._packetizer = link.packetizer(resolution_ns)
        self._pause_ns = 8 * self._char_ns + max(lag_ns, 5 * MS)
        self._heard_at = 0
        self._ready: deque[Packet] = deque()

    @abstractmethod
    def now(self) -> int:
        """The time at which bytes that are sent now will start."""

    @abstractmethod
    def send(self, data: bytes) -> Packet: ...

    @abstractmethod
    def _listen(self, until_ns: int) -> None:
        """Wait a while, and pass what comes to `_note_heard` and the time to `_settle`."""

    def receive(self, until_ns: int) -> Packet | None:
        """The next packet from the other end, or None if there is none by then."""
        while not self._ready:
            self._listen(until_ns)
            if self.now() >= until_ns:
                break
        return self._ready.popleft() if self._ready else None

    def send_at(self, data: bytes, time_ns: int) -> None:
        """For a sender that takes no notice of what it hears. It may return before that time."""
        self.pass_time(time_ns)
        self.lateness_ns = max(self.lateness_ns, self.send(data).time_ns - time_ns)

    def drain(self) -> None:  # noqa: B027
        """Wait until all that was given to `send_at` has gone."""

    def pass_time(self, until_ns: int) -> None:
        while self.now() < until_ns:
            self.receive(until_ns)

    def finish(self) -> None:
        """Let out what is held as the possible start of a frame, or of an echo."""
        self._take(self._packetizer.release(self.now() + 1, force=True))
        self._accept(self._echo.release())

    def _note_sent(self, packet: Packet) -> None:
        end_ns = packet.time_ns + len(packet.data) * self._char_ns
        self._echo.expect(packet.data, packet.time_ns, end_ns)
        self._record(packet)

    def _note_heard(self, record: Record, now: int) -> None:
        self._heard_at = now
        self._take(self._packetizer.feed(record))

    def _settle(self, now: int) -> None:
        is_quiet = now - self._heard_at >= self._pause_ns
        self._take(self._packetizer.release(now if is_quiet else now - 4 * self._pause_ns))
        if now - self._heard_at >= self._pause_ns + _ABANDONED_NS:
            self.finish()
        if self._recorder:
            self._recorder.catch_up(now)

    def _take(self, packets: list[Packet]) -> None:
        for packet in packets:
            self._accept(self._echo(packet))

    def _accept(self, packets: list[Packet]) -> None:
        self._ready += (packet for packet in packets if packet.fault != FILL)
        for packet in packets:
            self._record(packet)

    def _record(self, packet: Packet) -> None:
        if self.transcript is not None:
            self.transcript.append(packet)
        if self._recorder:
            self._recorder.hear(as_record(packet))
