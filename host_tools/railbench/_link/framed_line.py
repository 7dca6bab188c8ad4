"""Frames in and out of a live line, less our own echo, with everything recorded."""

from collections import deque

from railbench._capture import MS, Backdater, Line, Record, span
from railbench._link.echo import EchoFilter
from railbench._link.link import SerialLink, as_record
from railbench._link.packets import FILL, Packet
from railbench._link.recorder import Recorder

_ABANDONED_NS = 500 * MS  # of silence, after which half a frame will stay so


class FramedLine:
    """`channels` name what we send and what we hear.

    With `marks_stalls`, the recording has a gap wherever this computer spoilt its times.
    """

    def __init__(
        self,
        line: Line,
        link: SerialLink,
        resolution_ns: int,
        recorder: Recorder | None = None,
        channels: tuple[str, str] = ("", ""),
        marks_stalls: bool = False,
    ) -> None:
        self.now = line.now
        self.resolution_ns = resolution_ns
        self.lateness_ns = 0  # the worst of our own, until the owner resets it
        self.transcript: list[Packet] | None = None  # both ways, while the owner wants one
        self.outward, self._inward = channels
        self._line = line
        self._char_ns = link.line.char_ns
        self._recorder = recorder
        self._marks_stalls = marks_stalls
        self._echo = EchoFilter()
        self.echo_delays_ns = self._echo.delays_ns
        self._backdate = Backdater(self._char_ns)
        self._packetizer = link.packetizer(resolution_ns)
        self._pause_ns = 8 * self._char_ns + max(resolution_ns, 5 * MS)
        self._heard_at = 0
        self._ready: deque[Packet] = deque()

    def send(self, data: bytes) -> Packet:
        packet = Packet(self.now(), data, self.outward)
        self._line.write(data)
        self._echo.expect(data, packet.time_ns, packet.time_ns + len(data) * self._char_ns)
        lateness_ns = self.now() - packet.time_ns
        self._record(packet)
        self._note_lateness(lateness_ns)
        return packet

    def receive(self, until_ns: int) -> Packet | None:
        """The next packet from the other end, or None if there is none by then."""
        packetizer = self._packetizer
        while not self._ready:
            due = min(max(until_ns, self.now()), self.now() + self._pause_ns)
            data = self._line.read(due)
            now = self.now()
            self._note_lateness(now - due)
            if data:
                self._heard_at = now
                self._take(packetizer.feed(self._backdate(Record(now, data, self._inward))))
                self._note_lateness(now - due)  # nor may a later time be measured from these
            is_quiet = now - self._heard_at >= self._pause_ns
            self._take(packetizer.release(now if is_quiet else now - 4 * self._pause_ns))
            if now - self._heard_at >= self._pause_ns + _ABANDONED_NS:
                self.finish()
            if self._recorder:
                self._recorder.catch_up(now)
            if now >= until_ns:
                break
        return self._ready.popleft() if self._ready else None

    def finish(self) -> None:
        """Let out what is held as the possible start of a frame, or of an echo."""
        self._take(self._packetizer.release(self.now() + 1, force=True))
        self._accept(self._echo.release())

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

    def _note_lateness(self, lateness_ns: int) -> None:
        self.lateness_ns = max(self.lateness_ns, lateness_ns)
        if self._recorder and self._marks_stalls and lateness_ns > self._pause_ns // 2:
            reason = f"this computer stalled for {span(lateness_ns)}"
            self._recorder.hear(Record(self.now(), b"", self._inward, reason))
