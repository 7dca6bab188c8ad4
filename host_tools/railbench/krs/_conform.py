"""Acceptance cases for an EIS. No control is sent unless the user names a point to move."""

from railbench._errors import InputError
from railbench._link import brief_hex
from railbench._packets import EDGE
from railbench.capture._records import MS, SECOND, span
from railbench.hil._cases import Case, NotJudged, Suite, require
from railbench.hil._framed_line import FramedLine
from railbench.krs._link import (
    ACK,
    CONTROL,
    NAK,
    POLL,
    SCAN_REPLY,
    SCAN_REQUEST,
    STATE,
    UPDATE,
    KrsLink,
    Message,
)

_LONGEST_THROW_NS = 15 * SECOND
_MOST_FRAMES = 1000


class EisBench:
    def __init__(self, link: KrsLink, line: FramedLine, point: int | None) -> None:
        self.link = link
        self.line = line
        self.point = point
        self.numbering = link.profile.sequence
        self.timeout_ns = link.profile.timing.timeout_ms * MS
        self.statuses: dict[int, int] = {}
        self.wait_ns = 0  # for the latest reply
        self._seq = self.numbering.last
        self._sent_until_ns = 0
        self._is_owed = False

    def request(self, kind: str, data: bytes = b"") -> Message:
        if self._is_owed:  # a late reply must not fail the next case too
            self._is_owed = False
            self.discard(self.timeout_ns)
        self._seq = self.numbering.after(self._seq)
        return Message(kind, self._seq, data)

    def send(self, data: bytes) -> None:
        sent = self.line.send(data)
        self._sent_until_ns = sent.time_ns + self.link.duration_ns(sent)

    def discard(self, nanoseconds: int) -> None:
        until = self.line.now() + nanoseconds
        while self.line.now() < until:
            self.line.receive(until)

    def reply(self) -> Message | None:
        longest_ns = (0xFF + self.link.envelope.size_over_length) * self.link.line.char_ns
        until = self._sent_until_ns + self.timeout_ns + longest_ns + self.line.resolution_ns
        packet = self.line.receive(until)
        if not packet:
            return None
        require(not packet.fault, f"it sent {packet.fault}: {brief_hex(packet.data)}")
        self.wait_ns = max(0, packet.time_ns - self._sent_until_ns)
        reply = self.link.decode(packet.data)
        self.statuses.update(reply.states)
        return reply

    def answer_to(self, request: Message, *kinds: str) -> Message:
        what = f"{request.type} {request.seq}"
        self._is_owed = True
        reply = self.reply()
        require(reply, f"no response to {what} within {span(self.timeout_ns)}")
        assert reply
        require(reply.type in kinds, f"{reply.type} answers {what}, expected {' or '.join(kinds)}")
        is_echo = reply.seq == request.seq or not self.numbering.echoed
        require(is_echo, f"{reply.type} {reply.seq} answers {what}")
        require(not len(reply.data) % STATE.size, f"{reply.type} has {len(reply.data)} data bytes")
        self._is_owed = False
        return reply

    def ask(self, request: Message, *kinds: str) -> Message:
        self.send(self.link.encode(request))
        return self.answer_to(request, *kinds)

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
        reply = self.reply()
        require(not reply or reply.type == NAK, f"{reply and reply.type} answers {what}")


def scan(bench: EisBench) -> str:
    """A scan brings the state, and of every element that is in the list."""
    statuses, elements = bench.scan(), bench.link.elements
    require(statuses, "the scan brought no element")
    missing = [elements.label(element) for element in elements if element not in statuses]
    require(not missing, f"{len(missing)} are missing: {', '.join(missing[:5])}")
    return f"{len(statuses)} elements"


def possible_states(bench: EisBench) -> None:
    """No status contradicts itself."""
    if not bench.link.elements:
        raise NotJudged("needs --elements")
    for state in bench.scan().items():
        meaning = bench.link.meaning(*state)
        require(not (meaning and meaning.contradiction), bench.link.state_text(*state))


def response_time(bench: EisBench) -> str:
    """Each poll is answered by an update or an ACK, within the timeout."""
    worst, doubt = 0, bench.line.resolution_ns
    for _ in range(10):
        bench.poll()
        worst = max(worst, bench.wait_ns)
    found = f"the slowest took {span(worst)}, of {span(bench.timeout_ns)}"
    require(worst <= bench.timeout_ns + doubt, found)
    if worst > bench.timeout_ns - doubt:
        raise NotJudged(f"{found}, but this port times only to {span(doubt)}")
    return found


def sequence(bench: EisBench) -> None:
    """Every sequence number gets the right one back, and so does the wrap."""
    numbering, last = bench.numbering, bench.poll().seq
    for _ in range(numbering.first, numbering.last + 1):
        seq = bench.poll().seq
        require(seq == numbering.after(last), f"{seq} follows {last}")
        last = seq


def repeated_poll(bench: EisBench) -> None:
    """A repeated poll gets the same response, so that a lost update is not lost for good."""
    bench.ask(bench.request(SCAN_REQUEST), SCAN_REPLY)
    request = bench.request(POLL)
    first, second = (bench.ask(request, UPDATE, ACK) for _ in range(2))
    require(set(first.states) <= set(second.states), "the second response lacks the first's states")


def bad_crc(bench: EisBench) -> None:
    """A request with a bad CRC gets silence or a NAK, and its retry is answered."""
    request = bench.request(POLL)
    frame = bench.link.encode(request)
    bench.send(frame[:-2] + bytes([frame[-2] ^ 1]) + frame[-1:])
    bench.require_no_obedience("a poll with a bad CRC")
    bench.ask(request, UPDATE, ACK)


def noise(bench: EisBench) -> None:
    """After noise that ends in a false start of frame, it answers again within one timeout."""
    bench.send(bytes([0xFF, 0x55, bench.link.envelope.stx, 0xF0, 0xF0]))
    bench.require_no_obedience("noise")
    bench.poll()


def split_request(bench: EisBench) -> None:
    """A request with a short pause in it is still one frame."""
    request = bench.request(POLL)
    frame = bench.link.encode(request)
    bench.send(frame[:3])
    bench.discard(3 * bench.link.line.char_ns + 5 * MS)
    bench.send(frame[3:])
    bench.answer_to(request, UPDATE, ACK)


def silent_unless_asked(bench: EisBench) -> None:
    """It sends one response to a request, and nothing more."""
    bench.poll()
    packet = bench.line.receive(bench.line.now() + bench.timeout_ns)
    if packet and packet.fault != EDGE:
        require(False, f"it sent {brief_hex(packet.data)} unasked")


def repeated_control(bench: EisBench) -> None:
    """A control and its repeat are acknowledged, and the point moves once. It is then put back."""
    link, point = bench.link, bench.point
    if point is None:
        raise NotJudged("sends controls, so it needs --move POINT")
    lies = {name: link.bits.status("point", [flag]) for name, flag in _LIE_FLAGS.items()}
    is_normal = bench.scan().get(point, 0) & lies["normal"]
    for lie in ("reverse", "normal") if is_normal else ("normal", "reverse"):
        request = bench.request(CONTROL, link.pack_control(point, link.commands(point)[lie]))
        for _ in range(2):
            bench.ask(request, ACK)
        until = bench.line.now() + _LONGEST_THROW_NS
        while not bench.statuses.get(point, 0) & lies[lie]:
            require(bench.line.now() < until, f"it is not {lie} after {span(_LONGEST_THROW_NS)}")
            bench.discard(link.profile.timing.poll_ms * MS)
            bench.poll()


_LIE_FLAGS = {"normal": "NP", "reverse": "RP"}
_CASES: list[Case] = [
    *(scan, possible_states, response_time, sequence, repeated_poll),
    *(bad_crc, noise, split_request, silent_unless_asked, repeated_control),
]


def eis_suite(link: KrsLink, point_to_move: str | None) -> Suite:
    point = None
    try:
        if point_to_move:
            point = link.elements.find(point_to_move)
            if not set(_LIE_FLAGS) <= set(link.commands(point)):
                raise ValueError("not a point in --elements")
    except ValueError as error:
        raise InputError(f"--move {point_to_move}: {error}") from None
    tolerance_ns = link.profile.timing.timeout_ms * MS // 2
    return Suite(link, _CASES, lambda line: EisBench(link, line, point), tolerance_ns, ("TX", "RX"))
