"""The MMI's state machine.

any      a CR for this MMI           -> WAITING, and CC is sent
WAITING  CC has gone out             -> LINKED
LINKED   an ATP slot with no frame   -> WAITING
WAITING  no CR for `sleep_ms`        -> ASLEEP
any      an ATP calls the other MMI  -> ASLEEP
"""

from . import ASLEEP, LINKED, WAITING
from ._mmi_endpoint import MmiEndpoint
from ._station import Station
from ._ticks import ticks_add, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._config import Config


class Mmi(Station):
    endpoint: MmiEndpoint

    def __init__(self, config: "Config") -> None:
        super().__init__(config, MmiEndpoint(config), ASLEEP)
        # Timer2, stretched by 244 ppm so that a fast crystal cannot make it short.
        self._timer2 = config.bus.atp_slot + (config.bus.atp_slot >> 12)
        self._bp_size = config.profile.layout.size_for(0)
        self._owes = False  # a CC while WAITING, a slot's frames while LINKED
        self._start = 0  # the window for what is owed
        self._deadline = 0
        self._offered_cc = False
        self._bytes_since_bp = 0
        self._watch_from = 0  # the next BP cannot start before this
        self._timeout = 0  # the link drops, or the MMI falls asleep

    def start(self, now: int) -> None:
        super().start(now)
        self._leave(ASLEEP, now)

    def may_complete_bp(self, count: int) -> bool:
        held = self._deframer.tail - self._deframer.head
        return self._state == LINKED and not self._owes and held + count >= self._bp_size

    def _on_frame(self, kind: int, destination: int, source: int) -> None:
        if source not in self._peers:
            return
        if destination == self._twin:
            self._leave(ASLEEP, self._latest)
        elif destination != self._address:
            return
        elif kind == self._cr:
            self._on_cr(source)
        elif self._state == LINKED and source == self._peer and self._in_sequence():
            if kind == self._bp:
                self._on_bp()
                return
            if ticks_diff(self._timeout, self._latest) < self._bus.atp_slot:
                # BP was missed: keep the link, and keep silent in this cycle.
                self._timeout = ticks_add(self._timeout, self._bus.cycle)
                self._watch_from = ticks_add(self._watch_from, self._bus.cycle)
            if kind == self._dt:
                self._deliver()

    def _on_cr(self, atp: int) -> None:
        bus = self._bus
        self._adopt_peer(atp)
        self._leave(WAITING, self._latest)
        self._owes = True
        self._start = ticks_add(self._latest, bus.margin)
        self._deadline = ticks_add(self._earliest, bus.call_period - self._empty_frame - bus.margin)

    def _on_bp(self) -> None:
        # The slot opens by BP's latest possible time, and closes by its earliest.
        bus = self._bus
        if self.burst.shift <= 0:  # one that a rig has made late must still go
            self.burst.withdraw()
        self._owes = True
        self._start = ticks_add(self._latest, self._timer2)
        rest_of_cycle = bus.cycle - bus.line.duration(self._deframer.size)
        self._watch_from = ticks_add(self._earliest, rest_of_cycle)
        self._deadline = ticks_add(self._watch_from, -bus.margin)
        self._timeout = ticks_add(self._latest, rest_of_cycle + bus.atp_slot)
        self._bytes_since_bp = self._deframer.tail - self._deframer.head

    def _on_bytes(self, count: int, latest: int) -> None:
        if self._owes and self._state == LINKED:
            # What follows BP took line time, so it can show that BP ended earlier than we knew.
            self._bytes_since_bp += count
            start = ticks_add(latest, self._timer2 - self._bus.line.shortest(self._bytes_since_bp))
            if ticks_diff(start, self._start) < 0:
                self._start = start

    def _leave(self, state: str, now: int) -> None:
        self.burst.withdraw()
        self._owes = self._offered_cc = False
        self._timeout = ticks_add(now, self._bus.sleep)
        self._enter(state)

    def _on_sent(self, sent: bool) -> None:
        if sent and self._offered_cc:
            bus = self._bus
            self._watch_from = ticks_add(
                self.burst.sent_at, bus.line.duration(self.burst.size_sent)
            )
            self._timeout = ticks_add(self._watch_from, bus.call + self._empty_frame + bus.margin)
            self._enter(LINKED)
        self._offered_cc = False

    def _advance(self, now: int, wait: int) -> int:
        if self._state == ASLEEP:
            return wait
        if self._state == LINKED and ticks_diff(self._timeout, now) <= 0:
            self._leave(WAITING, now)
        if self._owes and not self.burst.offered:
            lead = self._bus.lead if self._state == LINKED else self._bus.call
            until_planning = ticks_diff(self._start, now) - lead
            if until_planning > 0:
                return min(wait, until_planning)
            self._plan()
        until_timeout = ticks_diff(self._timeout, now)
        if self._state == LINKED:
            # Look often while BP is due: the last look before it is its earliest possible time.
            until_watch = ticks_diff(self._watch_from, now)
            return min(wait, until_timeout, until_watch if until_watch > 0 else self._bus.margin)
        if until_timeout > 0:
            return min(wait, until_timeout)
        if not self.burst.offered:
            self._enter(ASLEEP)
        return wait

    def _plan(self) -> None:
        burst = self.burst
        self._owes = False
        self._offered_cc = self._state == WAITING
        burst.begin(self._peer, self._start, self._deadline)
        if self._offered_cc:
            burst.add(self._cc)
        else:
            self.endpoint._fill(burst)
            if not burst.frames:
                if self._bus.is_mmi_silent:
                    return
                burst.add(self._dt)
        burst.offer()
