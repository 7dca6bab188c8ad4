"""The PC as an LDTS, toward an EIS under test."""

from railbench._capture import MS, span
from railbench._krs import ACK, NAK, POLL, SCAN_REPLY, SCAN_REQUEST, UPDATE, KrsLink, Message
from railbench._link import FramedLine, Packet, brief_hex
from railbench._output import Phrase
from railbench._rig.cases import Failure, either, fault_name, require
from railbench._rig.measures import Timed

_MOST_FRAMES = 1000
_PATIENCE = 3  # timeouts
_ATTEMPTS = 3


class EisBench:
    """It waits for a late response and repeats a request, so that only one case fails for each."""

    def __init__(self, link: KrsLink, line: FramedLine, point: int | None) -> None:
        self.link = link
        self.line = line
        self.point = point
        self.numbering = link.profile.sequence
        self.timeout_ns = link.profile.timing.timeout_ms * MS
        self.statuses: dict[int, int] = {}
        self.wait_ns = 0  # for the latest reply
        self.damage: list[Packet] = []
        self.retries = 0
        self._slowest_ns = 0
        self._seq = self.numbering.last
        self._sent_until_ns = 0

    def request(self, kind: str, data: bytes = b"") -> Message:
        self._seq = self.numbering.after(self._seq)
        return Message(kind, self._seq, data)

    def send(self, data: bytes, is_continued: bool = False) -> None:
        if not is_continued:
            self.discard(0)  # what nobody asked for is not the response to this
        sent = self.line.send(data)
        self._sent_until_ns = sent.time_ns + self.link.duration_ns(sent)

    def discard(self, nanoseconds: int) -> None:
        until = self.line.now() + nanoseconds
        while self.line.receive(until) and self.line.now() < until + self.timeout_ns:
            pass

    def reply(self, patience_ns: int) -> Message | None:
        """None for silence, or for a damaged frame."""
        longest_ns = self.link.longest_frame * self.link.line.char_ns
        until = self._sent_until_ns + patience_ns + longest_ns + self.line.resolution_ns
        while (packet := self.line.receive(until)) and packet.fault:
            self.damage.append(packet)
            until = min(until, self.line.now() + longest_ns + self.line.resolution_ns)
            if self.line.now() > until:
                return None
        if not packet:
            return None
        self.wait_ns = Timed.between(self._sent_until_ns, max(self._sent_until_ns, packet.time_ns))
        self._slowest_ns = max(self._slowest_ns, self.wait_ns)
        reply = self.link.decode(packet.data)
        self.statuses.update(reply.states)
        return reply

    def response(self) -> Message | None:
        return self.reply(_PATIENCE * self.timeout_ns)

    def ask(self, request: Message, *kinds: str) -> Message:
        what, damage = f"{request.type} {request.seq}", len(self.damage)
        for attempt in range(_ATTEMPTS):
            self.retries += attempt > 0
            self.send(self.link.encode(request))
            if (reply := self.response()) and reply.type != NAK:
                break
        if not reply and self.damage[damage:]:
            raise self.failure_for(self.damage[damage])
        if not reply:
            patience = span(_PATIENCE * self.timeout_ns)
            raise Failure(
                Phrase(
                    "no response to {what} within {patience}; is it on and wired?",
                    what=what,
                    patience=patience,
                )
            )
        expected = either(kinds)
        require(
            not kinds or reply.type in kinds,
            Phrase(
                "{type} answers {what}, not {expected}",
                type=reply.type,
                what=what,
                expected=expected,
            ),
        )
        return reply

    def poll(self) -> Message:
        return self.ask(self.request(POLL), UPDATE, ACK)

    def scan(self) -> dict[int, int]:
        self.statuses = {}
        reply = self.ask(self.request(SCAN_REQUEST), SCAN_REPLY)
        for _ in range(_MOST_FRAMES):
            if len(reply.states) < self.link.most_states:
                break
            reply = self.poll()
        return self.statuses

    def require_no_obedience(self, what: str) -> None:
        reply = self.reply(max(self.timeout_ns, 5 * self._slowest_ns // 4))
        require(
            not reply or reply.type == NAK,
            Phrase("{type} answers {what}", type=reply and reply.type, what=what),
        )

    @staticmethod
    def failure_for(damage: Packet) -> Failure:
        return Failure(
            Phrase(
                "it sent {fault}: {data}",
                fault=fault_name(damage.fault),
                data=brief_hex(damage.data),
            )
        )
