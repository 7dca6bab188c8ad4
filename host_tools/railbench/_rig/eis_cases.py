"""Acceptance cases for an EIS. No control is sent unless the user names a point to move."""

from collections.abc import Callable

from railbench._capture import MS, SECOND, span
from railbench._files import InputError
from railbench._krs import (
    ACK,
    CONTROL,
    POLL,
    SCAN_REPLY,
    SCAN_REQUEST,
    STATE,
    STATE_CARRIERS,
    UPDATE,
    KrsLink,
)
from railbench._link import EDGE, PAPER, brief_hex
from railbench._output import Phrase
from railbench._rig.cases import Case, Failure, NotJudged, Suite, damaged, require
from railbench._rig.eis_bench import EisBench
from railbench._rig.measures import Measure, measured

_LONGEST_THROW_NS = 15 * SECOND
_POLLS_STUDIED = 30


def sends_whole_frames(bench: EisBench) -> None:
    """All that it sends is frames with the right CRC, and an update holds whole elements."""
    bench.damage.clear()
    for kind in (SCAN_REQUEST, *[POLL] * _POLLS_STUDIED):
        bench.send(bench.link.encode(request := bench.request(kind)))
        reply = bench.response()
        if not reply and not bench.damage and kind == POLL:
            reply = bench.ask(request)
        for damage in bench.damage:
            raise bench.failure_for(damage)
        if reply and reply.type in STATE_CARRIERS:
            size = len(reply.data)
            require(
                not size % STATE.size,
                Phrase("{type} has {size} data bytes", type=reply.type, size=size),
            )


def scan(bench: EisBench) -> str:
    """A scan brings the state, and of every element that is in the list."""
    statuses, elements = bench.scan(), bench.link.elements
    require(statuses, Phrase("the scan brought no element"))
    missing = [elements.label(element) for element in elements if element not in statuses]
    require(
        not missing,
        Phrase("{count} are missing: {names}", count=len(missing), names=", ".join(missing[:5])),
    )
    return Phrase("{count} elements", count=len(statuses))


def possible_states(bench: EisBench) -> None:
    """No status contradicts itself."""
    if not bench.link.elements:
        raise NotJudged(Phrase("needs --elements"))
    for state in bench.scan().items():
        meaning = bench.link.meaning(*state)
        require(not (meaning and meaning.contradiction), bench.link.state_text(*state))


def response_time(bench: EisBench) -> str:
    """Each poll is answered by an update or an ACK, within the timeout."""
    worst, doubt, limit = 0, bench.line.resolution_ns, bench.timeout_ns
    found = ""
    for _ in range(_POLLS_STUDIED):
        damage = len(bench.damage)
        bench.send(bench.link.encode(request := bench.request(POLL)))
        reply = bench.response()
        if not reply and bench.damage[damage:]:
            bench.ask(request)
            continue
        require(
            reply,
            Phrase("no response to poll {seq} within {limit}", seq=request.seq, limit=span(limit)),
        )
        require(
            reply and reply.type in (UPDATE, ACK),
            Phrase("{type} answers a poll", type=reply and reply.type),
        )
        worst = max(bench.wait_ns, worst)  # on a tie too, one that knows its start
        found = measured(
            Phrase("the slowest took {time}, of {limit}", time=span(worst), limit=span(limit)),
            Measure(Phrase("slowest response"), worst, None, limit, doubt),
        )
        setting = _in_a_profile(f"timing.timeout_ms = {5 * worst // 4 // MS}")
        require(worst <= limit + doubt, found, setting)
    if not found:
        raise NotJudged(Phrase("no response was intact"))
    if worst > limit:  # a port only ever adds to the time
        raise NotJudged(
            Phrase("{found}, but this port times only to {doubt}", found=found, doubt=span(doubt))
        )
    return found


def sequence(bench: EisBench) -> str:
    """Every sequence number gets the right one back, and so does the wrap."""
    _need_seq(bench)
    numbering, last = bench.numbering, bench.poll().seq
    setting = _in_a_profile(f"sequence.echoed = {str(not numbering.echoed).lower()}")
    first_retries = bench.retries
    for _ in range(numbering.first, numbering.last + 1):
        request, retries = bench.request(POLL), bench.retries
        reply = bench.ask(request, UPDATE, ACK)
        if numbering.echoed:
            found = Phrase(
                "{type} {seq} answers poll {other_seq}",
                type=reply.type,
                seq=reply.seq,
                other_seq=request.seq,
            )
            require(reply.seq == request.seq, found, setting)
        elif bench.retries == retries:
            found = Phrase("{seq} follows {last}", seq=reply.seq, last=last)
            require(reply.seq == numbering.after(last), found, _in_a_profile("sequence.last"))
        last = reply.seq
    retries = bench.retries - first_retries
    return Phrase("with {retries} retries", retries=retries) if retries else ""


def repeated_poll(bench: EisBench) -> None:
    """A repeated poll gets the same response, so that a lost update is not lost for good."""
    _need_seq(bench)
    bench.ask(bench.request(SCAN_REQUEST), SCAN_REPLY)
    request = bench.request(POLL)
    first, second = (bench.ask(request, UPDATE, ACK) for _ in range(2))
    require(
        set(first.states) <= set(second.states),
        Phrase("the second response lacks the first's states"),
    )


def bad_crc(bench: EisBench) -> None:
    """A request with a bad CRC gets silence or a NAK, and its retry is answered."""
    request = bench.request(POLL)
    bench.send(damaged(bench.link.envelope, bench.link.encode(request)))
    bench.require_no_obedience(Phrase("a poll with a bad CRC"))
    bench.ask(request, UPDATE, ACK)


def noise(bench: EisBench) -> None:
    """After noise that ends in a false start of frame, it answers again within one timeout."""

    def poll_after_noise(frame: bytes) -> None:
        bench.send(b"\xff\x55" + bench.link.envelope.false_start() + b"\xf0")
        bench.require_no_obedience(Phrase("noise"))
        bench.send(frame)

    _require_answer(bench, poll_after_noise, Phrase("the poll after noise"))


def split_request(bench: EisBench) -> None:
    """A request with a short pause in it is still one frame."""
    if bench.link.envelope.layout.is_open_ended:
        raise NotJudged(Phrase("a pause ends these frames"))

    def split_poll(frame: bytes) -> None:
        bench.send(frame[:3])
        bench.discard(3 * bench.link.line.char_ns + 5 * MS)
        bench.send(frame[3:], is_continued=True)

    _require_answer(bench, split_poll, Phrase("a poll with a pause in it"))


def _in_a_profile(setting: str) -> str:
    return Phrase("{setting} in a --profile", setting=setting)


def _need_seq(bench: EisBench) -> None:
    if not bench.link.has_seq:
        raise NotJudged(Phrase("these frames have no sequence number"))


def _require_answer(bench: EisBench, send: Callable[[bytes], None], what: str) -> None:
    """It has two chances, as it may lose a response for a reason that another case reports."""
    for _ in range(2):
        send(bench.link.encode(request := bench.request(POLL)))
        if (reply := bench.response()) and reply.type in (UPDATE, ACK):
            return
        bench.ask(request, UPDATE, ACK)
    raise Failure(
        Phrase("{type} answers {what}", type=reply.type, what=what)
        if reply
        else Phrase("nothing answers {what}", what=what)
    )


def silent_unless_asked(bench: EisBench) -> None:
    """It sends one response to a request, and nothing more."""
    bench.poll()
    packet = bench.line.receive(bench.line.now() + bench.timeout_ns)
    if packet and packet.fault != EDGE:
        require(False, Phrase("it sent {data} unasked", data=brief_hex(packet.data)))


def repeated_control(bench: EisBench) -> None:
    """A control and its repeat are acknowledged, and the point moves once. It is then put back."""
    link, point = bench.link, bench.point
    if point is None:
        raise NotJudged(Phrase("sends controls, so it needs --move POINT"))
    lies = {name: link.bits.status("point", [flag]) for name, flag in _LIE_FLAGS.items()}
    is_normal = bench.scan().get(point, 0) & lies["normal"]
    for lie in ("reverse", "normal") if is_normal else ("normal", "reverse"):
        request = bench.request(CONTROL, link.pack_control(point, link.commands(point)[lie]))
        for _ in range(2):
            bench.ask(request, ACK)
        until = bench.line.now() + _LONGEST_THROW_NS
        while not bench.statuses.get(point, 0) & lies[lie]:
            found = Phrase(
                "it is not normal after {time}"
                if lie == "normal"
                else "it is not reverse after {time}",
                time=span(_LONGEST_THROW_NS),
            )
            require(bench.line.now() < until, found)
            bench.discard(link.profile.timing.poll_ms * MS)
            bench.poll()


_LIE_FLAGS = {"normal": "NP", "reverse": "RP"}
_CASES = [
    Case(sends_whole_frames, PAPER, ("crc", "framing", "format")),
    Case(scan),
    Case(possible_states, rules=("impossible-state",), setting=_in_a_profile("meaning.impossible")),
    Case(response_time, rules=("timeout", "unanswered")),
    Case(sequence, rules=("response-sequence",)),
    *map(Case, (repeated_poll, bad_crc, noise, split_request, silent_unless_asked)),
    Case(repeated_control),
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
