"""The `bus` object that an application is given: the part common to ATP and MMI.

Members with a leading underscore are for the state machines.
"""

from . import LINKED
from ._loops import copy
from .cab import Cab

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ._burst import Burst
    from ._config import Config
    from ._control import Control
    from ._loops import Bytes

# The first byte of a DT's payload says what the rest is, unless `raw_data` is set.
APP_DATA = 0x00
CAB_DATA = 0x01
INPUTS = 0x02
INPUTS_ACK = 0x03

CAB_DATA_SIZE = 12
INPUTS_ACK_SIZE = 2


class Counters:
    """Totals since power-up."""

    def __init__(self) -> None:
        self.sent = 0  # frames
        self.heard = 0  # intact frames from other nodes, to anyone
        self.received = 0  # frames accepted from the linked peer
        self.lost = 0  # gaps in the peer's sequence
        self.out_of_sequence = 0  # repeated or out of order, and refused
        self.malformed = 0  # payloads that made no sense
        self.junk_bytes = 0  # bytes outside any intact frame
        self.overruns = 0  # times that the UART's buffer was found full
        self.late = 0  # slots cut short or missed
        self.links = 0
        self.discarded = 0  # queued payloads dropped with a link
        self.cab_updates = 0  # received by an MMI
        self.dropped_prints = 0  # that the PC did not read in time


class Endpoint:
    """Callbacks run in the main loop, never in an interrupt. They may allocate."""

    def __init__(self, config: "Config", frame_room: int) -> None:
        bus = config.bus
        self.role = config.role
        self.raw_data = bus.raw_data
        self.state = ""
        self.peer: str | None = None
        self.cab = Cab()
        self.counters = Counters()
        self.dictionary = None
        if config.dictionary is not None:
            from ._signals import Dictionary

            self.dictionary = Dictionary(config.dictionary)
        self.on_state: Callable[[str, str | None], None] | None = None
        self.on_data: Callable[[bytearray, int], None] | None = None
        self.on_slot: Callable[[], None] | None = None
        self.on_tick: Callable[[], None] | None = None

        self._control: Control | None = None
        self._dt = config.profile.types[3]
        self._tag_size = 0 if bus.raw_data else 1
        room = frame_room // bus.growth - config.profile.layout.overhead
        self.max_send = min(config.profile.max_payload, room) - self._tag_size
        self._inbox = bytearray(0xFF)
        # A slot's worth of payloads, each after a byte with its size.
        self._queue = bytearray(bus.line.chars_in(max(bus.atp_slot, bus.mmi_slot)))
        self._queue_end = 0
        self._queued = 0
        self._first_in_burst = 0  # the burst's frames from this one on came from the queue
        self._in_burst = 0

    def send(self, data: "Bytes", size: int = -1) -> bool:
        """Copy `data`, or its first `size` bytes, into the queue for the peer.

        Returns False when there is no link or the queue is full. Raises ValueError for more
        than `max_send` bytes, which no slot could carry.
        """
        if not isinstance(data, _BYTES):
            raise TypeError("send needs bytes, a bytearray or a memoryview")
        if size < 0:
            size = len(data)
        elif size > len(data):
            raise ValueError(f"size is {size}, but data has only {len(data)} bytes")
        if size > self.max_send:
            raise ValueError(f"{size} bytes do not fit in a slot; the most is {self.max_send}")
        queue = self._queue
        at = self._queue_end + 1 + self._tag_size
        if self.state != LINKED or at + size > len(queue):
            return False
        queue[at - 1] = APP_DATA  # without a tag, the size takes this place
        queue[self._queue_end] = size + self._tag_size
        copy(queue, at, data, 0, size)
        self._queue_end = at + size
        self._queued += 1
        return True

    def _need_cab_layer(self) -> None:
        if not self._tag_size:
            raise ValueError("cab data and driver inputs need bus.raw_data = false")

    def _entered(self, state: str, peer: str) -> None:
        was_linked = self.state == LINKED
        self.state = state
        self.peer = peer if state == LINKED else None
        if state == LINKED:
            self.counters.links += 1
        elif was_linked:
            self.counters.discarded += self._queued
            self._queue_end = self._queued = self._in_burst = 0
            self._link_lost()
        if self._control:
            self._control.tell("state", state, self.peer)
        if self.on_state:
            self.on_state(state, self.peer)

    def _fill(self, burst: "Burst") -> None:
        if self.on_slot:
            self.on_slot()
        if self._control:
            self._control.fill_slot()
        self._add_cab_layer(burst)
        self._first_in_burst = burst.frames
        queue = self._queue
        at = 0
        while at < self._queue_end and burst.add(self._dt, queue, at + 1, at + 1 + queue[at]):
            at += 1 + queue[at]
        self._in_burst = burst.frames - self._first_in_burst

    def _sent(self, frames: int) -> None:
        """Drop from the queue what went out; the rest waits for the next slot."""
        count = min(self._in_burst, frames - self._first_in_burst)
        self._in_burst = 0
        if count > 0:
            at = 0
            for _ in range(count):
                at += 1 + self._queue[at]
            copy(self._queue, 0, self._queue, at, self._queue_end)
            self._queue_end -= at
            self._queued -= count

    def _deliver(self, data: bytearray, start: int, end: int) -> None:
        if start >= end:
            return
        if self._tag_size and data[start] != APP_DATA:
            if not self._take_cab_layer(data, start, end):
                self.counters.malformed += 1
            return
        start += self._tag_size
        if self._control:
            self._control.tell_heard("data", data[start:end].hex())
        if self.on_data:
            copy(self._inbox, 0, data, start, end)
            self.on_data(self._inbox, end - start)

    def _add_cab_layer(self, burst: "Burst") -> None:
        raise NotImplementedError

    def _take_cab_layer(self, data: bytearray, start: int, end: int) -> bool:
        """Act on a tagged payload. False means that it is malformed."""
        raise NotImplementedError

    def _link_lost(self) -> None:
        raise NotImplementedError


_BYTES = (bytes, bytearray, memoryview)
