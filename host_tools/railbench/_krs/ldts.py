"""The asking end of the link: an LDTS toward an EIS, or the CTC toward an LDTS. Free of I/O."""

import re
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from railbench._capture import MS, SECOND
from railbench._files import InputError
from railbench._krs.link import (
    CONTROL,
    NAK,
    POLL,
    RESPONSES,
    SCAN_REPLY,
    SCAN_REQUEST,
    KrsLink,
    Message,
)

Tell = Callable[[str, dict[str, Any]], None]  # an event, in words and in fields


class Order(NamedTuple):
    at_ns: int  # from the start
    element: int
    command: int


def parse_order(text: str, link: KrsLink) -> Order:
    try:
        if not (found := re.fullmatch(r"(.+)=(\w+)(?:@(\d{1,7}\.?\d*))?", text)):
            raise ValueError("expected ELEMENT=COMMAND[@SECONDS], such as 21=reverse@5")
        element, word = link.elements.find(found[1]), found[2].lower()
        command = link.commands(element).get(word)
        if command is None and re.fullmatch(r"0x[0-9a-f]{1,2}|[0-9]{1,3}", word):
            command = int(word, 16 if "x" in word else 10)
        if command is None or command > 0xFF:
            choices = ", ".join([*link.commands(element), "a number to 255"])
            raise ValueError(f"the commands for {link.elements.label(element)} are: {choices}")
    except ValueError as error:
        hint = "" if link.elements else "; names need --elements"
        raise InputError(f"--control {text}: {error}{hint}") from None
    return Order(round(float(found[3] or 0) * SECOND), element, command)


class Ldts:
    """One request is out at a time. The state is stale until a scan has come in whole."""

    def __init__(
        self,
        link: KrsLink,
        now_ns: int,
        orders: Iterable[Order] = (),
        tell: Tell = lambda text, fields: None,
    ) -> None:
        self.link = link
        self.statuses: dict[int, int] = {}
        self.is_stale = True
        self.orders = deque(sorted(orders, key=lambda order: order.at_ns))  # not yet concluded
        self.failed_orders = 0
        self.retries = 0
        self._tell = tell
        self._started_ns = self._due_ns = self._asked_ns = now_ns
        self._timing = link.profile.timing
        self._numbering = link.profile.sequence
        self._seq = self._numbering.last
        self._request: Message | None = None
        self._tries = 0
        self._scanned: set[int] | None = None  # what a scan has brought so far
        self._is_lost = False
        self._last_reply: Message | None = None

    @property
    def deadline_ns(self) -> int:
        if self.orders and not self._request and not self.is_stale:
            return min(self._due_ns, self._started_ns + self.orders[0].at_ns)
        return self._due_ns

    def step(self, now_ns: int) -> list[bytes]:
        if now_ns < self.deadline_ns:
            return []
        if self._request and self._tries > self._timing.retries:
            self._give_up(f"no response to {self._request.type} in {self._tries} tries")
        if self._request:
            self.retries += 1
            if not self.link.has_seq and self._request.type == POLL:  # an update may be lost
                self._scanned, self.is_stale = None, True
        else:
            self._request, self._tries = self._next_request(now_ns), 0
        self._tries += 1
        frame = self.link.encode(self._request)
        # The timeout runs to the reply's first byte, but we know of a reply only at its last.
        on_the_line = len(frame) + self.link.longest_frame
        self._asked_ns = now_ns
        self._due_ns = now_ns + self._timing.timeout_ms * MS + on_the_line * self.link.line.char_ns
        return [frame]

    def hear(self, frame: bytes, now_ns: int) -> None:
        reply, request = self.link.decode(frame), self._request
        if reply.type not in RESPONSES:
            return
        last, self._last_reply = self._last_reply, reply
        if not self.link.has_seq:
            is_answer: object = True
        elif self._numbering.echoed:
            is_answer = request and reply.seq == request.seq
        else:
            is_answer = reply != last or reply.type == NAK
            # A late reply can then pass for the next one, and only a skipped number shows a loss.
            is_skip = last and reply != last and reply.seq != self._numbering.after(last.seq)
            if is_skip and reply.type != SCAN_REPLY:
                self._scanned, self.is_stale = None, True
        if is_answer or reply != last:
            self._take_states(reply)
        # An update that was meant for an earlier request must not pass for the whole state.
        if (
            request
            and is_answer
            and (request.type != SCAN_REQUEST or reply.type in (SCAN_REPLY, NAK))
        ):
            self._conclude(request, reply, now_ns)

    def snapshot(self) -> dict[str, Any]:
        elements = [self.link.state_fields(*state) for state in sorted(self.statuses.items())]
        return {"stale": self.is_stale, "elements": elements}

    def summary(self) -> str:
        state = f"{len(self.statuses)} elements, {'stale' if self.is_stale else 'up to date'}"
        orders = f"controls that failed: {self.failed_orders}; not concluded: {len(self.orders)}"
        return f"{state}; retries: {self.retries}; {orders}"

    def _next_request(self, now_ns: int) -> Message:
        self._seq = self._numbering.after(self._seq)
        if self.is_stale and self._scanned is None:
            self._scanned = set()
            return Message(SCAN_REQUEST, self._seq)
        if self.orders and not self.is_stale and self.orders[0].at_ns <= now_ns - self._started_ns:
            return Message(CONTROL, self._seq, self.link.pack_control(*self.orders[0][1:]))
        return Message(POLL, self._seq)

    def _take_states(self, reply: Message) -> None:
        for element, status in reply.states:
            if self._scanned is not None:
                self._scanned.add(element)
            if self.statuses.get(element) != status:
                self.statuses[element] = status
                fields = {"event": "state", **self.link.state_fields(element, status)}
                self._tell(self.link.state_text(element, status), fields)

    def _conclude(self, request: Message, reply: Message, now_ns: int) -> None:
        self._due_ns = self._asked_ns + self._timing.poll_ms * MS
        if (
            reply.type == NAK
            and self._timing.retry_after_nak
            and self._tries <= self._timing.retries
        ):
            return
        if request.type == CONTROL:
            self._end_order("refused" if reply.type == NAK else "accepted")
            self._due_ns = now_ns
        elif reply.type == NAK:
            self._give_up(f"{request.type} was refused")
        elif len(reply.states) >= self.link.most_states:  # more may be waiting
            self._due_ns = now_ns
        elif self._scanned is not None:
            self.statuses = {e: status for e, status in self.statuses.items() if e in self._scanned}
            self._scanned, self.is_stale, self._is_lost = None, False, False
            text = f"link up, with {len(self.statuses)} elements"
            self._tell(text, {"event": "link", "stale": False})
        self._request = None

    def _give_up(self, cause: str) -> None:
        if self._request and self._request.type == CONTROL:
            self._end_order("unanswered")  # it may have been carried out, so it is never sent anew
        self._request, self._scanned, self.is_stale = None, None, True
        if not self._is_lost:
            self._is_lost = True
            fields = {"event": "link", "stale": True, "cause": cause}
            self._tell(f"link lost: {cause}; the state is stale", fields)

    def _end_order(self, result: str) -> None:
        _, element, command = self.orders.popleft()
        self.failed_orders += result != "accepted"
        fields = {"event": "control", "id": element, "command": command, "result": result}
        self._tell(f"control {self.link.control_text(element, command)}: {result}", fields)
