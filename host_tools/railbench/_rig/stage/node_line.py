"""A framed line through a node, which sends at given times and stamps what it hears."""

from collections import deque

from railbench._capture import MS, SECOND, Record
from railbench._link import GAP, FramedLine, Listening, Packet, SerialLink
from railbench._rig.stage.stage import LONGEST_STEP_NS, Channel, Report, Stage

_BATCH = 64  # characters that a node may gather before it reports them
_PLANNED_AHEAD_NS = SECOND
_MOST_PLANNED = 32


class NodeLine(FramedLine):
    """Its clock runs a little ahead of the node's, so that what is sent "now" is on time.

    To send, the node must be stopped. While it runs, this hears its frames too.
    """

    def __init__(
        self,
        stage: Stage,
        node: Channel,
        link: SerialLink,
        resolution_ns: int,
        recorder: Listening | None,
        channels: tuple[str, str] = ("", ""),
    ) -> None:
        lag_ns = 3 * stage.lead_ns // 2 + 4 * link.line.char_ns
        super().__init__(link, resolution_ns, lag_ns, recorder, channels)
        self._pause_ns = max(self._pause_ns, (_BATCH + 8) * self._char_ns + 5 * MS, resolution_ns)
        self._stage = stage
        self._node = node
        self._now = self._woken_at = 0
        self._planned: deque[int] = deque()  # the times of what has yet to go
        self.last_sent = Packet(0, b"")
        self.driver = node.about.get("driver")
        self.is_probing = False  # for a margin, so that no answer is right or wrong
        self._piece = min(node.about.get("capacity", 256), 4000)  # that a command can carry
        node.listeners.append(self._note)
        node.ask("report", True)

    def now(self) -> int:
        self._now = max(self._now, self._stage.now() + 3 * self._stage.lead_ns // 4)
        return self._now

    def send(self, data: bytes) -> Packet:
        """Returns once it has gone."""
        self.send_at(data, self.now())
        self._await_sending()
        return self.last_sent._replace(data=data)

    def send_at(self, data: bytes, time_ns: int) -> None:
        self.pass_time(time_ns - _PLANNED_AHEAD_NS)
        for at in range(0, len(data), self._piece):
            self._await_sending(_MOST_PLANNED)
            start_ns = time_ns + at * self._char_ns
            self._planned.append(start_ns)
            self._node.ask("play", data[at : at + self._piece].hex(), self._node.ticks_of(start_ns))

    def answer(self, data: bytes, type_code: int, address: int, delay_ns: int) -> None:
        """Have the node send it this long after the next frame of that type to that address."""
        self._node.ask("answer", data.hex(), type_code, address, delay_ns // 1000)

    def detune(self, ppm: int) -> None:
        """Send off the baud rate from now on, which only the PIO driver can."""
        self._node.ask("detune", ppm)

    def keep_up(self) -> None:
        """For an owner that only records."""
        self._settle(self._node.time_ns)
        self._ready.clear()

    def drain(self) -> None:
        self._await_sending()

    def _await_sending(self, most_left: int = 0) -> None:
        while len(self._planned) > most_left:
            self._stage.advance(self._stage.now() + LONGEST_STEP_NS)

    def _listen(self, until_ns: int) -> None:
        stage = self._stage
        wake_ns = until_ns - stage.lead_ns
        if abs(wake_ns - self._woken_at) > 1000:
            stage.wake_at(wake_ns)
        self._woken_at = wake_ns
        stage.advance(min(wake_ns, stage.now() + LONGEST_STEP_NS))
        self._now = max(self._now, min(until_ns, stage.now() + stage.lead_ns))
        self._settle(stage.now())

    def _note(self, report: Report) -> None:
        kind, time_ns, details = report
        if kind == "sent":
            self.last_sent = Packet(time_ns, bytes.fromhex(details[0]), self.outward)
            self._note_sent(self.last_sent)
            if self.is_probing:
                end_ns = time_ns + len(self.last_sent.data) * self._char_ns
                self._record(Packet(end_ns, b"", self.outward, GAP, "a margin was probed"))
            if self._planned:
                self.lateness_ns = max(self.lateness_ns, time_ns - self._planned.popleft())
        elif kind == "heard":
            data, start_ns = bytes.fromhex(details[0]), time_ns - self._char_ns
            pieces = [(1000 * end, data[i : i + 1]) for i, end in enumerate(details[1])]
            for delay_ns, piece in pieces or [(0, data)]:
                end_ns = start_ns + delay_ns + len(piece) * self._char_ns
                self._note_heard(Record(start_ns + delay_ns, piece, self._inward), end_ns)
        elif kind == "lost":
            self._planned.clear()
            self.lateness_ns = max(self.lateness_ns, SECOND)
            gap = Record(time_ns, b"", self._inward, "the node's reports were not read in time")
            self._note_heard(gap, time_ns)
