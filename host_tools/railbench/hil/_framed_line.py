"""Frames in and out of a live line, less our own echo, with everything recorded."""

from collections import deque

from railbench._link import SerialLink
from railbench._packets import Packet
from railbench._recorder import Recorder
from railbench.capture._listening import Backdater
from railbench.capture._ports import Line
from railbench.capture._records import MS, Record

_LONGEST_ECHO_DELAY_NS = 200 * MS


class EchoFilter:
    """An adapter may return our bytes whole, in parts, joined to a reply, or not at all."""

    def __init__(self) -> None:
        self._sent: deque[tuple[int, bytes]] = deque()  # with when to stop expecting it
        self._held = b""

    def expect(self, data: bytes, until_ns: int) -> None:
        self._sent.append((until_ns, data))

    def __call__(self, data: bytes, now_ns: int) -> bytes:
        data, self._held = self._held + data, b""
        while self._sent:
            until, sent = self._sent[0]
            if data.startswith(sent):
                data = data[len(sent) :]
            elif sent.startswith(data) and now_ns < until:
                self._held = data
                return b""
            self._sent.popleft()
        return data


class FramedLine:
    def __init__(
        self,
        line: Line,
        link: SerialLink,
        resolution_ns: int,
        recorder: Recorder | None = None,
        channels: tuple[str, str] = ("", ""),
    ) -> None:
        self.now = line.now
        self.resolution_ns = resolution_ns
        self.lateness_ns = 0  # the worst of our own, until the owner resets it
        self._line = line
        self._char_ns = link.line.char_ns
        self._recorder = recorder
        self._outward, self._inward = channels
        self._may_echo = len(link.directions) == 1
        self._echo = EchoFilter()
        self._backdate = Backdater(self._char_ns)
        self._packetizer = link.packetizer(resolution_ns)
        self._pause_ns = 8 * self._char_ns + max(resolution_ns, 5 * MS)
        self._heard_at = 0
        self._ready: deque[Packet] = deque()

    def send(self, data: bytes) -> Packet:
        start = self.now()
        self._line.write(data)
        self.lateness_ns = max(self.lateness_ns, self.now() - start)
        if self._may_echo:
            self._echo.expect(data, start + len(data) * self._char_ns + _LONGEST_ECHO_DELAY_NS)
        if self._recorder:
            self._recorder.hear(Record(start, data, self._outward))
        return Packet(start, data)

    def receive(self, until_ns: int) -> Packet | None:
        """The next packet from the other end, or None if there is none by then."""
        while not self._ready:
            due = min(max(until_ns, self.now()), self.now() + self._pause_ns)
            read = self._line.read(due)
            now = self.now()
            self.lateness_ns = max(self.lateness_ns, now - due)
            if data := self._echo(read, now):
                self._heard_at = now
                record = self._backdate(Record(now, data, self._inward))
                self._ready += self._packetizer.feed(record)
                if self._recorder:
                    self._recorder.hear(record)
            is_quiet = now - self._heard_at >= self._pause_ns
            self._ready += self._packetizer.release(now if is_quiet else now - 4 * self._pause_ns)
            if self._recorder:
                self._recorder.catch_up(now)
            if now >= until_ns:
                break
        return self._ready.popleft() if self._ready else None
