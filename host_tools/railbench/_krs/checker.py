"""The rules of a KRS link. Each pair of wires is followed on its own."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial, reduce

from railbench._capture import MS, PORT_BACK, PORT_LOST, SECOND, span
from railbench._krs.link import (
    CONTROL,
    NAK,
    REQUESTS,
    RESPONSES,
    SCAN_REQUEST,
    STATE,
    STATE_CARRIERS,
    UPDATE,
    KrsLink,
    Message,
    pair_of,
)
from railbench._link import ASSUMED, GAP, PAPER, Checker, Packet, Place, Policy, Rule, framing_rules
from railbench._output import Phrase, Summary, count_table, joined

_KINDS: dict[str, str] = {
    kind: kind
    for kind in (
        Phrase("point"),
        Phrase("main_signal"),
        Phrase("shunt_signal"),
        Phrase("shunt_indicator"),
        Phrase("call_on_signal"),
        Phrase("route"),
        Phrase("track"),
        Phrase("crossing"),
    )
}
_EXCHANGE_RULES = ("sequence", "response-sequence", "unanswered", "timeout", "retries")


@dataclass(slots=True)
class _Held:
    """A finding that a direction's loss, not yet noticed, would explain."""

    until_ns: int
    unheard: set[str]  # the directions not heard since
    report: Callable[[], None]


@dataclass(slots=True)
class _Heard:
    message: Message
    channel: str
    place: Place
    end_ns: int
    tries: int = 1
    answer: str = ""  # its type
    stray: "_Heard | None" = None  # an update with another number: unasked, if an answer follows


@dataclass(slots=True)
class _Pair:
    request: _Heard | None = None  # the latest
    previous_seq: int | None = None  # of the one before, whose reply may still be on its way
    response_seq: int | None = None
    early: _Heard | None = None  # a response that may have overtaken its request in the recorder
    is_unsure: bool = False  # something unreadable may have been a request or a response
    has_responses: bool = False


def _rules(link: KrsLink) -> list[Rule]:
    timing, numbering = link.profile.timing, link.profile.sequence
    answer = Phrase(
        "A response repeats its request's number"
        if numbering.echoed
        else "A response takes the next number"
    )
    return [
        *framing_rules(PAPER),
        Rule("format", PAPER, Phrase("An update holds whole elements")),
        Rule(
            "control-format",
            ASSUMED,
            Phrase("A control has its size"),
            Phrase("control.size in a --profile"),
        ),
        Rule(
            "sequence",
            ASSUMED,
            Phrase(
                "Requests count from {first} to {last}, or repeat",
                first=numbering.first,
                last=numbering.last,
            ),
            Phrase("sequence.first and sequence.last in a --profile, or --waive sequence"),
        ),
        Rule("response-sequence", ASSUMED, answer, Phrase("sequence.echoed in a --profile")),
        Rule("unanswered", ASSUMED, Phrase("Each request is answered, if only after a retry")),
        Rule(
            "timeout",
            ASSUMED,
            Phrase("A response starts within {ms} ms", ms=timing.timeout_ms),
            Phrase("timing.timeout_ms in a --profile"),
            timing.timeout_ms * MS,
        ),
        Rule(
            "retries",
            ASSUMED,
            Phrase("A request is repeated {count} times at most", count=timing.retries),
            Phrase("timing.retries in a --profile"),
        ),
        Rule(
            "impossible-state",
            ASSUMED,
            Phrase("No status contradicts itself, as normal and reverse would"),
            Phrase("meaning.impossible in a --profile"),
        ),
    ]


def _on(channel: str, text: str) -> str:
    return joined(" ", (channel, text)) if channel else text


def _both(one: str, other: str) -> str:
    return Phrase("{one} and {other}", one=one, other=other)


@lru_cache(maxsize=1024)
def _histogram_title(channel: str) -> str:
    return _on(pair_of(channel), Phrase("response time"))


class KrsChecker(Checker):
    def __init__(self, link: KrsLink, resolution_ns: int | None, policy: Policy) -> None:
        super().__init__(_rules(link), resolution_ns, policy)
        self._link = link
        self._numbering = link.profile.sequence
        self._timeout_ns = link.profile.timing.timeout_ms * MS
        self._char_ns = link.line.char_ns
        self._pairs: defaultdict[str, _Pair] = defaultdict(_Pair)
        self._never_answered: deque[_Pair] = deque(maxlen=64)  # those with the latest requests
        self._counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._lost: set[str] = set()  # the channels whose ports are away
        self._held: deque[_Held] = deque()
        if not link.elements:
            self.undecided["impossible-state"] = Phrase("needs --elements")

    def check_faulty(self, packet: Packet) -> None:
        self._link.judge_faulty(self, packet)
        if packet.fault == GAP:
            self._pairs.clear()
            self._never_answered.clear()
            if packet.detail == PORT_LOST:
                self._lost.add(packet.channel)
                self._held.clear()
            elif packet.detail == PORT_BACK:
                self._lost.discard(packet.channel)
        else:
            self._counts[packet.channel][packet.fault] += 1
            self._pairs[pair_of(packet.channel)].is_unsure = True

    def check_frame(self, packet: Packet) -> None:
        time, frame, channel, _, _ = packet
        self._link.judge_intact(self)
        message = self._link.decode(frame)
        self._counts[channel][message.type] += 1
        pair = self._pairs[pair_of(channel)]
        heard = _Heard(message, channel, (time, self.packets), time + len(frame) * self._char_ns)
        self.known_frames += message.type in self._link.codes
        if self._held:
            self._release_held(channel)
        if self._lost and self._lacks_a_direction(channel):
            pass
        elif message.type in REQUESTS:
            self._check_request(pair, heard)
        elif message.type in RESPONSES:
            self._check_response(pair, heard)
        elif self._may_be_in_turn(pair, message.seq):
            pair.is_unsure = True
        if message.type in STATE_CARRIERS:
            self._check_states(message, channel)
        elif message.type == CONTROL:
            size, due = len(message.data), self._link.profile.control.size
            if self.fails("control-format", size == due):
                self.report(
                    "control-format",
                    channel,
                    Phrase("a control's data"),
                    Phrase("{count} bytes", count=size),
                    str(due),
                )

    def finish(self, end_ns: int | None = None) -> None:
        for pair in self._pairs.values():
            self._settle_early(pair)
            self._settle_stray(request := pair.request)
            if request and self.time_ns - request.end_ns > self._timeout_ns + self.doubt_ns:
                self._check_answered(pair, request)
        while self._held:
            self._held.popleft().report()

    def report(
        self,
        rule: str,
        node: str,
        what: str,
        measured: str,
        limit: str,
        at: Place | None = None,
        setting: str = "",
    ) -> None:
        if self.notice_seconds and rule in _EXCHANGE_RULES:
            place = at or (self.time_ns, self.packets)
            report = partial(super().report, rule, node, what, measured, limit, place, setting)
            until_ns = self.time_ns + self.notice_seconds * SECOND
            self._held.append(_Held(until_ns, set(self._link.directions), report))
        else:
            super().report(rule, node, what, measured, limit, at, setting)

    def _release_held(self, heard: str) -> None:
        held = self._held
        for each in held:
            each.unheard.discard(heard)
        while held and (not held[0].unheard or held[0].until_ns < self.time_ns):
            held.popleft().report()

    def _lacks_a_direction(self, heard: str) -> bool:
        self._lost.discard(heard)  # it may be back in a later recording, joined to this one
        return pair_of(heard) in map(pair_of, self._lost)

    def summaries(self) -> list[Summary]:
        return [count_table(self._counts)]

    def _may_be_in_turn(self, pair: _Pair, seq: int) -> bool:
        """Whether a frame of unknown type could be the next request, or a response."""
        if not pair.request or not self._numbering.echoed:
            return True
        return seq in (pair.request.message.seq, self._numbering.after(pair.request.message.seq))

    def _check_request(self, pair: _Pair, request: _Heard) -> None:
        last = pair.request
        self._settle_stray(last)
        is_like = last and last.message == request.message
        if last and is_like and (self._link.has_seq or not last.answer):
            self._check_repeat(last, request)
        else:
            if last:
                self._check_answered(pair, last)
                pair.previous_seq = last.message.seq
            if self._link.has_seq:
                self._check_number(None if pair.is_unsure else last, request)
        if early := pair.early:
            is_near = request.place[0] - early.end_ns <= self.doubt_ns
            if is_near and early.message.seq == request.message.seq:
                request.answer, pair.early = early.message.type, None
            self._settle_early(pair)
        pair.request, pair.is_unsure = request, False
        if not pair.has_responses:
            self._never_answered.append(pair)

    def _check_number(self, last: _Heard | None, request: _Heard) -> None:
        numbering, (kind, seq, _) = self._numbering, request.message
        if last:
            due = numbering.after(last.message.seq)
            if seq != due and (kind, seq) == (SCAN_REQUEST, numbering.first):
                self.note(_on(request.channel, Phrase("starts again, with a scan")))
            elif self.fails("sequence", seq == due):
                self.report(
                    "sequence",
                    request.channel,
                    Phrase("{kind}'s number", kind=kind),
                    str(seq),
                    str(due),
                )
        elif self.fails("sequence", numbering.first <= seq <= numbering.last):
            limits = Phrase("{first} to {last}", first=numbering.first, last=numbering.last)
            self.report(
                "sequence", request.channel, Phrase("{kind}'s number", kind=kind), str(seq), limits
            )

    def _check_repeat(self, last: _Heard, request: _Heard) -> None:
        kind, seq, _ = request.message
        request.tries, request.answer = last.tries + 1, last.answer
        # The sender may have missed a reply that we heard, but then it waits for its timeout.
        waited = request.place[0] - last.place[0] + self.doubt_ns
        is_needless = self.is_timed and last.answer not in ("", NAK) and waited < self._timeout_ns
        most = self._link.profile.timing.retries
        if self.fails("sequence", not is_needless):
            due = self._numbering.after(seq)
            self.report(
                "sequence",
                request.channel,
                Phrase("{kind}'s number", kind=kind),
                Phrase("{seq} again", seq=seq),
                str(due),
            )
        elif self.fails("retries", last.tries != most + 1):
            what = Phrase("retries of {kind} {seq}", kind=kind, seq=seq)
            self.report(
                "retries",
                request.channel,
                what,
                str(last.tries),
                Phrase("at most {limit}", limit=most),
            )
        elif last.tries == 1:
            self.note(_on(request.channel, Phrase("repeats {kind} {seq}", kind=kind, seq=seq)))

    def _check_answered(self, pair: _Pair, request: _Heard) -> None:
        if self.fails("unanswered", request.answer or pair.is_unsure):
            kind, seq, _ = request.message
            what = f"{kind} {seq}"
            if request.tries > 1:
                what = Phrase("{what}, sent {count} times", what=what, count=request.tries)
            self.report(
                "unanswered",
                request.channel,
                what,
                Phrase("no response"),
                Phrase("one"),
                request.place,
            )

    def _check_response(self, pair: _Pair, response: _Heard) -> None:
        request, (kind, seq, _) = pair.request, response.message
        self._settle_early(pair)
        if not request:
            self._excuse_unpaired(response)
        pair.has_responses = True
        if not self._numbering.echoed and self._link.has_seq:
            self._check_own_number(pair, response)
        elif request and seq != request.message.seq:
            if seq == pair.previous_seq or pair.is_unsure:
                return
            if request.answer:
                pair.early = response
            elif kind == UPDATE:
                request.stray = response
            else:
                self._report_stray(response, request.message.seq)
                request.answer = kind
            return
        if request and not request.answer:
            self.checked["response-sequence"] += self._link.has_seq
            self._check_time(request, response)
        if request:
            request.answer = kind
        else:
            pair.early = response

    def _excuse_unpaired(self, response: _Heard) -> None:
        """A channel with no requests seems to answer one with no responses."""
        for pair in self._never_answered:
            request = pair.request
            if not request or pair.has_responses:
                continue
            is_in_time = response.place[0] - request.end_ns <= self._timeout_ns + self.doubt_ns
            is_like = request.message.seq == response.message.seq or not self._numbering.echoed
            if is_in_time and is_like:
                pair.is_unsure = True
                reason = Phrase(
                    "channels {one} and {other} cannot be paired; name them as CH1 TX and CH1 RX",
                    one=request.channel or "-",
                    other=response.channel or "-",
                )
                for rule in ("unanswered", "response-sequence", "timeout"):
                    self.undecided.setdefault(rule, reason)

    def _check_own_number(self, pair: _Pair, response: _Heard) -> None:
        last, seq = pair.response_seq, response.message.seq
        pair.response_seq = seq
        if last is not None and not pair.is_unsure:
            due = self._numbering.after(last)
            if seq not in (last, due, self._numbering.first):
                self._report_stray(response, due)

    def _check_time(self, request: _Heard, response: _Heard) -> None:
        wait = response.place[0] - request.end_ns
        if self.is_timed and self.doubt_ns * 10 <= self._timeout_ns:
            self.histograms[_histogram_title(response.channel)].add(
                max(0, wait), most=self._timeout_ns
            )
        if self.fails("timeout", wait - self.doubt_ns <= self._timeout_ns):
            what = Phrase(
                "response to {kind} {seq}", kind=request.message.type, seq=request.message.seq
            )
            limit = Phrase("within {limit}", limit=span(self._timeout_ns))
            self.report(
                "timeout", response.channel, what, Phrase("after {time}", time=span(wait)), limit
            )

    def _settle_early(self, pair: _Pair) -> None:
        """No request came for it. State may be sent unasked, but an ACK may not."""
        early, pair.early = pair.early, None
        if early and pair.request and early.message.type not in STATE_CARRIERS:
            self._report_stray(early, pair.request.message.seq)

    def _settle_stray(self, request: _Heard | None) -> None:
        if request and request.stray and not request.answer:
            self._report_stray(request.stray, request.message.seq)
            request.answer = UPDATE

    def _report_stray(self, response: _Heard, due: int) -> None:
        kind, seq, _ = response.message
        self.checked["response-sequence"] += 1
        found = (Phrase("{kind}'s number", kind=kind), str(seq), str(due))
        self.report("response-sequence", response.channel, *found, response.place)

    def _check_states(self, message: Message, channel: str) -> None:
        size = len(message.data)
        if self.fails("format", not size % STATE.size):
            what = Phrase("{kind}'s data", kind=message.type)
            self.report(
                "format",
                channel,
                what,
                Phrase("{count} bytes", count=size),
                Phrase("a multiple of {size}", size=STATE.size),
            )
        for element, status in message.states:
            meaning = self._link.meaning(element, status)
            if meaning and self.fails("impossible-state", not meaning.contradiction):
                kind, _, name = self._link.elements.label(element).partition(" ")
                what = Phrase(
                    "{kind} {name} (id {number})",
                    kind=_KINDS.get(kind, kind),
                    name=name,
                    number=element,
                )
                flags = reduce(_both, meaning.contradiction.split(" and "))
                found = Phrase("{flags} in {status:02X}", flags=flags, status=status)
                self.report("impossible-state", channel, what, found, Phrase("one at most"))
