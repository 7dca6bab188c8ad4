"""What the ATP and MMI state machines share. Free of I/O, and of allocation once built.

Bytes go in through `receive` and time through `poll`. Out come a `burst` to send and the
time until the next `poll`. Times are microsecond ticks.
"""

from . import STOPPED
from ._burst import Burst
from ._codec import make_codec
from ._config import ROLES
from ._deframer import Deframer
from ._ticks import ticks_add, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._config import Config
    from ._control import Control
    from ._endpoint import Endpoint
    from ._loops import Bytes
    from ._pio_port import PioPort

_LONGEST_STEP = 127  # in SEQ; any more is taken for a step back
_STAMP_DOUBT = 4


class Station:
    def __init__(self, config: "Config", endpoint: "Endpoint", state: str) -> None:
        bus = self._bus = config.bus
        self.endpoint = endpoint
        self.authorised = False  # an ATP may be master; the adapter sets it from the pin
        self._state = endpoint.state = state
        self._counters = endpoint.counters
        self._bp, self._cr, self._cc, self._dt = config.profile.types
        addresses = self._addresses = config.profile.addresses
        self._address = addresses[config.index]
        self._twin = addresses[config.index ^ 1]
        self._peers = addresses[2:] if config.is_atp else addresses[:2]
        self._peer = self._peers[0]
        self._is_atp = config.is_atp
        self._peer_seq = 0  # its last, or -1 if it may start anywhere
        self._checks_seq = bus.sequence != "none" and not bus.is_lenient
        self._shares_seq = bus.sequence == "shared"
        self._new_seq = -1  # what our own count must move to

        codec = self._codec = make_codec(config.profile.layout)
        slot_bytes = bus.line.chars_in(max(bus.atp_slot, bus.mmi_slot))
        self.burst = Burst(codec, bus.line, self._address, slot_bytes, bus.sequence != "none")
        self.chunk = min(slot_bytes, 256)  # the most that one `receive` takes
        self._deframer = Deframer(codec, self.chunk)
        self._empty_frame = bus.longest_empty_frame
        self._pause = max(5000, bus.line.duration(8))
        # Looking this often tells a CR's age closely enough to answer it in time.
        self._longest_wait = min(bus.call >> 1, 50_000)

        # The frame in hand ended between these two times.
        self._earliest = self._latest = 0
        self._chunk_earliest = self._chunk_latest = self._held_since = 0
        self._echo_until = 0
        self.stamps: PioPort | None = None  # a line driver sets it if it stamps every byte
        self.control: Control | None = None  # while a rig commands the node

    def start(self, now: int) -> None:
        """Join the bus as after power-up. Call it before anything else, and after `stop`."""
        self.burst.seq = 0
        self._peer = self._peers[0]

    def stop(self) -> None:
        """Leave the bus. Frames that are heard from now on go to `control`."""
        self.burst.withdraw()
        self._enter(STOPPED)

    def may_complete_bp(self, count: int) -> bool:
        """Whether our slot may be timed from these bytes, so that they deserve a close stamp."""
        return False

    def receive(self, data: "Bytes", count: int, earliest: int, latest: int) -> None:
        """Take bytes of which the first ended after `earliest` and the last before `latest`."""
        if self.burst.done:
            self._collect()
        if self.control and not self.control.lets_hear(data, count, latest):
            return
        deframer = self._deframer
        if ticks_diff(earliest, self._chunk_latest) > self._bus.atp_slot:
            deframer.give_up()  # else the halves of two like frames could pass for one
        if not deframer.is_held_up():
            self._held_since = earliest
        self._chunk_earliest = earliest
        self._chunk_latest = latest
        self._on_bytes(count, latest)
        deframer.feed(data, count)
        self._take_frames(count)

    def poll(self, now: int) -> int:
        """Act on the time, once all that arrived before `now` is received.

        Returns the microseconds until the next call. Call sooner when bytes come or a burst ends.
        """
        if self.burst.done:
            self._collect()
        wait = self._longest_wait
        if self._deframer.is_held_up():
            until_pause = self._pause - ticks_diff(now, self._chunk_latest)
            if until_pause > 0:
                wait = until_pause
            else:
                self._deframer.pause()
                self._take_frames(0)
        if self.control:
            wait = min(wait, self.control.poll(now))
            if self.control.is_hung:
                return wait
        return wait if self._state == STOPPED else self._advance(now, wait)

    def _take_frames(self, new_bytes: int) -> None:
        deframer = self._deframer
        line = self._bus.line
        while deframer.find():
            behind = deframer.tail - deframer.head
            self._latest = ticks_add(self._chunk_latest, -line.shortest(behind))
            if behind < new_bytes:
                ahead = line.shortest(new_bytes - behind - 1)
                self._earliest = ticks_add(self._chunk_earliest, ahead)
            else:
                self._earliest = self._held_since
            if self.stamps and (end := self.stamps.end_of(-1 - behind)) >= 0:
                self._latest = end
                self._earliest = ticks_add(end, -_STAMP_DOUBT)
            codec = self._codec
            destination = codec.frame[codec.start + codec.dst_at]
            if codec.src_at >= 0:
                source = codec.frame[codec.start + codec.src_at]
            else:
                source = self._likely_source(destination)
                if self._is_atp and destination == self._twin:
                    destination = self._address  # an MMI cannot know which of us called
            kind = codec.frame[codec.start + codec.type_at]
            if self.control and self._state == STOPPED:
                self.control.overhear(kind, destination, self._latest)
            elif source != self._address:  # else our own echo
                self._counters.heard += 1
                self._on_frame(kind, destination, source)
        if self._new_seq >= 0:
            self.burst.renumber(self._new_seq)
            self._new_seq = -1
        if deframer.junk:
            self._counters.junk_bytes += deframer.junk
            deframer.junk = 0

    def _likely_source(self, destination: int) -> int:
        """Where frames do not name their sender."""
        if destination not in self._peers:
            return self._awaited_peer()
        is_ours = (
            self.burst.claimed or 0 < ticks_diff(self._echo_until, self._earliest) < self._bus.cycle
        )
        return self._address if is_ours else self._twin

    def _awaited_peer(self) -> int:
        return self._peer

    def _collect(self) -> None:
        burst = self.burst
        if self.control:
            self.control.note_sent()
        burst.collect()
        if self._state == STOPPED:
            return
        length = self._bus.line.duration(burst.size_sent)
        self._echo_until = ticks_add(burst.sent_at, length + self._bus.margin)
        self._counters.sent += burst.frames_sent
        if burst.frames_sent < burst.frames or not burst.frames:
            self._counters.late += 1
        self.endpoint._sent(burst.frames_sent)
        self._on_sent(burst.frames_sent > 0)

    def _enter(self, state: str) -> None:
        if state != self._state:
            self._state = state
            self.endpoint._entered(state, ROLES[self._addresses.index(self._peer)])

    def _seq(self) -> int:
        """Of the frame in hand."""
        codec = self._codec
        return codec.frame[codec.start + codec.seq_at] if codec.seq_at >= 0 else 0

    def _adopt_peer(self, address: int) -> None:
        """Count the sender's frames from the one in hand."""
        self._peer = address
        self._peer_seq = self._seq()
        if self._shares_seq:
            self._new_seq = (self._peer_seq + 1) & 0xFF
        elif self._bus.sequence == "link":
            self._peer_seq = -1
            self._new_seq = 0

    def _in_sequence(self) -> bool:
        """Whether the peer's frame in hand is neither repeated nor out of order."""
        seq = self._seq()
        skipped = (seq - self._peer_seq - 1) & 0xFF if self._peer_seq >= 0 else 0
        if self._shares_seq:
            ahead = (seq - (self._new_seq if self._new_seq >= 0 else self.burst.seq)) & 0xFF
            if ahead < _LONGEST_STEP:
                skipped = ahead
                self._new_seq = (seq + 1) & 0xFF
            elif skipped < _LONGEST_STEP:  # it missed frames of ours, and we none of its
                skipped = 0
        if self._checks_seq:
            if skipped >= _LONGEST_STEP:
                self._counters.out_of_sequence += 1
                return False
            self._counters.lost += skipped
        self._peer_seq = seq
        self._counters.received += 1
        return True

    def _deliver(self) -> None:
        codec = self._codec
        self.endpoint._deliver(codec.frame, codec.start + codec.header, codec.end - codec.trailer)

    def _on_bytes(self, count: int, latest: int) -> None:
        """More bytes have come, whether or not they make a frame."""

    def _on_frame(self, kind: int, destination: int, source: int) -> None:
        raise NotImplementedError

    def _on_sent(self, sent: bool) -> None:
        """The burst is over. Not `sent` means that it was too late to start."""
        raise NotImplementedError

    def _advance(self, now: int, wait: int) -> int:
        """Do what is due, and return `wait` or the time to the next deadline if that is less."""
        raise NotImplementedError
