"""The EIS's end of the link. Free of I/O: frames and a time go in, and frames come out."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence

from railbench._capture import MS, SECOND
from railbench._interlocking import Refused
from railbench._krs.faults import BAD_CRC, LATE, REFUSAL, SILENCE, Striking
from railbench._krs.link import (
    ACK,
    CONTROL,
    NAK,
    POLL,
    RESPONSES,
    SCAN_REPLY,
    SCAN_REQUEST,
    UPDATE,
    Message,
    State,
    pack_states,
)
from railbench._krs.script import Cue
from railbench._krs.station import Station

_TICK_NS = 20 * MS
_MOST_CHANGES = 2000  # beyond the station's size; then only the present state is kept
_REMEMBERED_REQUESTS = 8


class Eis:
    def __init__(
        self,
        station: Station,
        now_ns: int,
        cues: Iterable[Cue] = (),
        faults: Sequence[Striking] = (),
        tell: Callable[[str], None] = lambda text: None,
    ) -> None:
        self.station = station
        self.link = station.link
        self._started_ns = self._advanced_ns = now_ns
        self._cues = iter(cues)
        self._cue = next(self._cues, None)
        self._faults = faults
        self._tell = tell
        self._numbering = numbering = self.link.profile.sequence
        self._own_seq = numbering.last
        self._requests = 0
        remembered = min(_REMEMBERED_REQUESTS, (numbering.last - numbering.first + 1) // 2)
        self._answered: deque[tuple[Message, Message]] = deque(maxlen=remembered)
        self._replies: deque[tuple[int, bytes]] = deque()  # in order, each with its time
        self._statuses: dict[int, int] = {}
        # Everything counts as changed at first, so that a restart too quick to notice does no harm.
        self._changes: deque[State] = deque()
        self._play(0)
        self._changes = deque(station.statuses().items())
        self._statuses = dict(self._changes)

    @property
    def deadline_ns(self) -> int:
        tick = self._advanced_ns + _TICK_NS
        return min(tick, self._replies[0][0]) if self._replies else tick

    def step(self, now_ns: int) -> list[bytes]:
        """Let time pass, and give the frames that are due."""
        milliseconds = (now_ns - self._advanced_ns) // MS
        self._advanced_ns += milliseconds * MS
        self.station.advance(milliseconds)
        self.notice_changes()
        self._play(now_ns - self._started_ns)
        due = []
        while self._replies and self._replies[0][0] <= now_ns:
            due.append(self._replies.popleft()[1])
        return due

    def hear(self, frame: bytes, now_ns: int) -> None:
        request = self.link.decode(frame)
        if request.type in RESPONSES:
            return
        self._requests += 1
        seconds = (now_ns - self._started_ns) / SECOND
        faults = {fault.kind for fault in self._faults if fault.strikes(self._requests, seconds)}
        if faults:
            self._tell(f"fault on {request.type} {request.seq}: {', '.join(sorted(faults))}")
        reply = self._reply(request, NAK) if REFUSAL in faults else self._answer(request)
        data = self.link.encode(reply)
        if BAD_CRC in faults:
            data = self.link.envelope.damaged(data) or data[:-1]
        if LATE in faults:
            now_ns += 3 * self.link.profile.timing.timeout_ms * MS // 2
        if SILENCE not in faults:
            self._replies.append((now_ns, data))

    def notice_changes(self) -> None:
        before, self._statuses = self._statuses, self.station.statuses()
        if self._statuses != before:
            self._changes += (s for s in self._statuses.items() if before.get(s[0]) != s[1])
            if len(self._changes) > len(self._statuses) + _MOST_CHANGES:
                self._changes = deque(self._statuses.items())

    def carry_out(self, text: str, act: Callable[[], None]) -> str:
        """Returns the reason for a refusal."""
        try:
            act()
        except Refused as refusal:
            self._tell(f"{text}: refused: {refusal}")
            reason: str = refusal.args[0]  # `str` would lose the Phrase
            return reason
        self._tell(text)
        self.notice_changes()
        return ""

    def _play(self, elapsed_ns: int) -> None:
        while self._cue and self._cue.at_ns <= elapsed_ns:
            self.carry_out(self._cue.text, self._cue.act)
            self._cue = next(self._cues, None)

    def _answer(self, request: Message) -> Message:
        """A repeat gets its first answer again. A scan is always fresh, and starts a new life."""
        answered = self._answered
        if request.type == SCAN_REQUEST:
            return self._scan(request)
        # Only the latest poll is repeated, because an older update would turn the state back.
        recent = list(answered) if request.type == CONTROL else list(answered)[-1:]
        earlier, reply = next(
            (e for e in reversed(recent) if e[0].seq == request.seq), (None, None)
        )
        if reply and earlier == request and self.link.has_seq:
            return reply
        if request.type == POLL:
            reply = self._reply(request, UPDATE if self._changes else ACK, self._take_changes())
        else:
            reply = self._reply(request, ACK if self._obeys(request) else NAK)
        answered.append((request, reply))
        return reply

    def _scan(self, request: Message) -> Message:
        # After a repeat, the other end may have either reply, so what changed between is still due.
        is_repeat = bool(self._answered) and self._answered[-1][0] == request
        due = {element for element, _ in self._changes} if is_repeat else set()
        self._changes = deque(self._statuses.items())
        reply = self._reply(request, SCAN_REPLY, self._take_changes())
        self._changes += (state for state in reply.states if state[0] in due)
        self._answered.clear()
        self._answered.append((request, reply))
        return reply

    def _obeys(self, request: Message) -> bool:
        control = self.link.unpack_control(request.data) if request.type == CONTROL else None
        if not control:
            self._tell(f"{request.type} {request.seq}: refused: not understood")
            return False
        text = f"control {self.link.control_text(*control)}"
        return not self.carry_out(text, lambda: self.station.control(*control))

    def _take_changes(self) -> bytes:
        count = min(len(self._changes), self.link.most_states)
        return pack_states(self._changes.popleft() for _ in range(count))

    def _reply(self, request: Message, kind: str, data: bytes = b"") -> Message:
        self._own_seq = self._numbering.after(self._own_seq)
        return Message(kind, request.seq if self._numbering.echoed else self._own_seq, data)
