"""The ATP's state machine.

LISTENING  hears the other ATP                  -> STANDBY
LISTENING  silence, with authority              -> CALLING
STANDBY    silence, with authority              -> CALLING
CALLING    CC from the MMI that it called       -> LINKED
LINKED     empty MMI slots, or a rival's CR     -> CALLING
a master   hears the other ATP, loses authority -> STANDBY
a master   too late to keep its link or the bus -> LISTENING

Noise makes a healthy MMI drop its link, so one that is lost gets a second chance: the first
call. If it answers it is on trial, and the other MMI is called first when it fails again.
"""

from . import CALLING, LINKED, LISTENING, STANDBY
from ._atp_endpoint import AtpEndpoint
from ._station import Station
from ._ticks import ticks_add, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._config import Config

_HURRIED_CALLS = 2  # after a loss: one to each MMI


class Atp(Station):
    endpoint: AtpEndpoint

    def __init__(self, config: "Config") -> None:
        super().__init__(config, AtpEndpoint(config), LISTENING)
        bus = config.bus
        rank = config.index
        self.authorised = bus.authority == "auto" or (
            bus.authority == "fixed" and bus.master == config.role
        )
        if bus.authority == "auto":
            self._silence = bus.takeover + rank * bus.stagger
            # Longer than either standby waits, so that a quick reboot cannot race the takeover.
            self._first_silence = self._silence + 2 * bus.stagger
        else:
            self._silence = max(bus.cycle, bus.call) + (1 + rank) * bus.stagger
            self._first_silence = self._silence
        # Two masters that call in step are deaf to each other. ATP2 slides out of step.
        self._call_period = bus.call + rank * (bus.tolerance >> 1)
        latest_bp = bus.call - self._empty_frame - bus.margin
        self._first_bp = max(bus.margin, min(bus.first_bp, latest_bp))
        self._relink_bp = max(bus.margin, min(bus.relink_bp, latest_bp))
        self._holds_trials = bus.trial_slots > 0 and not bus.allows_silence

        self._next = 0  # the next burst, or the takeover
        self._last_sent = 0
        self._link_expires = 0  # the MMI drops the link if no BP has come by then
        self._starting_up = True  # nothing yet shows that MMI1's grace is over
        self._in_grace = False
        self._grace_end = 0
        self._callee = self._peer  # for the next CR
        self._called: int | None = None  # by the last CR
        self._offered_cr = False
        self._unanswered = 0  # cycles since the MMI's last DT
        self._patience = 0  # how many of those end the link; 0 for no limit
        self._established = False  # the MMI has used a slot on this link
        self._hurried_calls = 0  # left since the loss of a link, or -1
        self._slots_to_prove = 0  # before the MMI earns a second chance
        self._has_rebooted = False
        self._frames_in_slot = self._most_frames = 0  # from the MMI

    def start(self, now: int) -> None:
        super().start(now)
        self._starting_up = True
        self._stand_down(LISTENING, ticks_add(now, self._first_silence))

    def _on_frame(self, kind: int, destination: int, source: int) -> None:
        if source == self._twin:
            self._on_twin(kind, destination)
        elif destination != self._address:
            return
        elif self._state == CALLING:
            if kind == self._cc and source == self._called and self.burst.withdraw():
                self._link(source)
        elif self._state == LINKED and source == self._peer and self._in_sequence():
            if kind == self._dt:
                if self._offered_cr:
                    self.burst.withdraw()
                self._on_answer()
                self._deliver()

    def _on_answer(self) -> None:
        self._established = True
        self._frames_in_slot += 1
        self._most_frames = max(self._most_frames, self._frames_in_slot)
        if self._unanswered and not self._has_rebooted:
            self._unanswered = 0
            self._patience = self._bus.empty_slots
            self._slots_to_prove = max(0, self._slots_to_prove - 1)

    def _on_twin(self, kind: int, destination: int) -> None:
        if kind == self._cr and self._state == LINKED and self._established:
            # A unit that was cut off is back. The MMIs obey any CR, so call ours again before
            # the rival's first BP; the rival hears that and yields.
            if self.burst.withdraw():
                self._start_calling(ticks_add(self._latest, self._bus.call >> 2), self._peer)
            return
        if kind == self._cr and self._state == CALLING and self._calls_after_rival():
            return  # the rival will yield to that, and we must not both
        self._stand_down(STANDBY, ticks_add(self._latest, self._silence))
        if destination not in self._peers:
            return
        if kind != self._cr:
            self._peer = destination
            self._starting_up = False
        elif destination != self._peers[0]:
            self._starting_up = False
        if kind == self._dt:
            codec = self._codec
            start, end = codec.start + codec.header, codec.end - codec.trailer
            self.endpoint._overhear(codec.frame, start, end)

    def _awaited_peer(self) -> int:
        return self._called if self._state == CALLING and self._called is not None else self._peer

    def _calls_after_rival(self) -> bool:
        """Whether a CR of ours follows the one in hand, which we read too late to stop it."""
        has_just_called = ticks_diff(self._latest, self._last_sent) < self._bus.call >> 2
        if has_just_called and ticks_diff(self._last_sent, self._earliest) > 0:
            return True
        return not self.burst.withdraw()

    def _stand_down(self, state: str, until: int) -> None:
        self.burst.withdraw()
        self._next = until
        self._enter(state)

    def _first_callee(self, choice: str) -> int:
        """After a loss or a take-over. The peer is the MMI that was last linked."""
        mmi1, mmi2 = self._peers
        if self._starting_up:
            return mmi1
        if choice == "other":
            return mmi2 if self._peer == mmi1 else mmi1
        return self._peer if choice == "last" else mmi1 if choice == "mmi1" else mmi2

    def _start_calling(self, at: int, callee: int, has_grace: bool = False) -> None:
        self._next = at
        self._callee = callee
        self._hurried_calls = -1
        self._called = None
        self._in_grace = self._starting_up or has_grace
        self._grace_end = ticks_add(at, self._bus.grace)
        self._enter(CALLING)

    def _link(self, mmi: int) -> None:
        bus = self._bus
        is_first_call = self._hurried_calls == _HURRIED_CALLS - 1
        is_on_trial = self._holds_trials and is_first_call and mmi == self._peer
        self._has_rebooted = is_on_trial and self._shows_reboot()
        self._patience = 1 if is_on_trial else bus.empty_slots
        self._slots_to_prove = bus.trial_slots if is_on_trial else int(self._holds_trials)
        self._adopt_peer(mmi)
        self._starting_up = False
        self._unanswered = self._most_frames = 0
        self._established = bus.allows_silence
        self._link_expires = ticks_add(self._latest, bus.call + bus.margin)
        if ticks_diff(self._earliest, self._last_sent) > 0:
            wait = self._relink_bp if self._hurried_calls >= 0 else self._first_bp
            self._next = ticks_add(self._latest, wait)
        else:
            # The CC may predate our last CR, which then keeps its time for an answer.
            self._next = ticks_add(self._last_sent, bus.call_period - bus.margin)
        self._enter(LINKED)

    def _shows_reboot(self) -> bool:
        """Whether the CC in hand starts the count again, beyond what lost slots could explain."""
        could_wrap = self._peer_seq + 3 * self._most_frames >= 0xFF
        return self._bus.sequence == "sender" and not self._seq() and not could_wrap

    def _on_sent(self, sent: bool) -> None:
        if self._state != CALLING and self._state != LINKED:
            return
        start = self.burst.start
        if sent:
            self._last_sent = self.burst.sent_at
            # The answer is timed from the frame as it was sent, so a late one moves the grid.
            if ticks_diff(self._last_sent, start) > self._bus.margin >> 1:
                start = self._last_sent
        if not self._offered_cr:
            self._unanswered = min(self._unanswered + 1, 0xFFFF)
            self._frames_in_slot = 0
            self._link_expires = ticks_add(self._last_sent, self._bus.cycle + self._bus.atp_slot)
            self._next = ticks_add(start, self._bus.cycle)
            return
        if self._state == LINKED:
            self._start_calling(start, self._callee, self._bus.grace_after_loss)
            self._hurried_calls = _HURRIED_CALLS
        self._next = ticks_add(start, self._call_period)
        if self._bus.call_from == "end":
            self._next = ticks_add(self._next, self._bus.line.duration(self.burst.size_sent))
        if sent:
            self._called = self._callee
            self._hurried_calls = max(-1, self._hurried_calls - 1)
            self._choose_callee()

    def _choose_callee(self) -> None:
        if self._in_grace and ticks_diff(self._grace_end, self._next) <= 0:
            self._in_grace = self._starting_up = False
        mmi1, mmi2 = self._peers
        self._callee = mmi1 if self._in_grace or self._called == mmi2 else mmi2

    def _advance(self, now: int, wait: int) -> int:
        bus = self._bus
        if self._state == LISTENING or self._state == STANDBY:
            silence_left = ticks_diff(self._next, now)
            if silence_left > 0:
                return min(wait, silence_left)
            if not self.authorised or self.burst.offered:
                self._stand_down(STANDBY, now)
                return wait
            self._last_sent = now
            callee = self._first_callee(bus.takeover_call_first)
            self._start_calling(ticks_add(now, bus.margin), callee, bus.grace_after_takeover)
        elif not self.authorised:
            self._stand_down(STANDBY, ticks_add(now, self._silence))
            return wait
        if self.burst.offered:
            return wait
        until_planning = ticks_diff(self._next, now) - bus.lead
        if until_planning > 0:
            return min(wait, until_planning)
        self._plan(now)
        return wait

    def _plan(self, now: int) -> None:
        bus = self._bus
        start = self._next
        # Past this the other ATP may have taken over, perhaps without our hearing it.
        tenure = ticks_add(self._last_sent, bus.takeover)
        soonest = start if ticks_diff(start, now) > 0 else now
        if ticks_diff(tenure, soonest) <= 0:
            self._stand_down(LISTENING, ticks_add(now, self._first_silence))
            return
        if self._state == LINKED and ticks_diff(self._link_expires, soonest) <= 0:
            # It may be late again, so a standby that is in good health should go first.
            self._stand_down(LISTENING, ticks_add(self._last_sent, self._first_silence))
            return
        has_failed = self._state == LINKED and 0 < self._patience <= self._unanswered
        if has_failed:
            self._callee = self._first_callee("other" if self._slots_to_prove else bus.call_first)
        calling = self._offered_cr = has_failed or self._state == CALLING
        window = min(bus.call if calling else bus.atp_slot, ticks_diff(tenure, start))
        burst = self.burst
        burst.begin(
            self._callee if calling else self._peer, start, ticks_add(start, window - bus.margin)
        )
        if calling:
            burst.add(self._cr)
        elif burst.add(self._bp):
            self.endpoint._fill(burst)
        burst.offer()
