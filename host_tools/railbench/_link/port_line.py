"""A framed line on a port of this computer, which does its own timing."""

from railbench._capture import Backdater, Line, Record, span
from railbench._link.framed_line import FramedLine
from railbench._link.link import SerialLink
from railbench._link.packets import Packet
from railbench._link.recorder import Listening


class PortLine(FramedLine):
    """With `marks_stalls`, the recording has a gap wherever this computer spoilt its times."""

    def __init__(
        self,
        line: Line,
        link: SerialLink,
        resolution_ns: int,
        recorder: Listening | None = None,
        channels: tuple[str, str] = ("", ""),
        marks_stalls: bool = False,
    ) -> None:
        super().__init__(link, resolution_ns, resolution_ns, recorder, channels)
        self._line = line
        self._marks_stalls = marks_stalls
        self._backdate = Backdater(self._char_ns)

    def now(self) -> int:
        return self._line.now()

    def send(self, data: bytes) -> Packet:
        packet = Packet(self.now(), data, self.outward)
        self._line.write(data)
        lateness_ns = self.now() - packet.time_ns
        self._note_sent(packet)
        self._note_lateness(lateness_ns)
        return packet

    def _listen(self, until_ns: int) -> None:
        due = min(max(until_ns, self.now()), self.now() + self._pause_ns)
        data = self._line.read(due)
        now = self.now()
        self._note_lateness(now - due)
        if data:
            self._note_heard(self._backdate(Record(now, data, self._inward)), now)
            self._note_lateness(now - due)  # nor may a later time be measured from these
        self._settle(now)

    def _note_lateness(self, lateness_ns: int) -> None:
        self.lateness_ns = max(self.lateness_ns, lateness_ns)
        if self._recorder and self._marks_stalls and lateness_ns > self._pause_ns // 2:
            reason = f"this computer stalled for {span(lateness_ns)}"
            self._recorder.hear(Record(self.now(), b"", self._inward, reason))
