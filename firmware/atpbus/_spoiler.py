"""Spoils a node's traffic on purpose. Free of I/O.

A fault of a frame strikes every Nth that it applies to. What it strikes is worked out anew for
each offer, and counted only once it has been sent, since an offer may be withdrawn. A fault that
lasts is on for one cycle in every N.
"""

from ._control import NO_HURRY
from ._ticks import ticks_add, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ._station import Station

OF_A_FRAME = ("bad-crc", "drop", "repeat", "cut", "wrong-address", "wrong-sequence")
OF_A_BURST = ("early", "late")
LASTING = ("hang", "deaf", "mute", "babble")

_WATCHDOG_US = 2_000_000


class _Fault:
    def __init__(self, options: "dict[str, Any]") -> None:
        self.kind: str = options["kind"]
        if self.kind not in OF_A_FRAME + OF_A_BURST + LASTING:
            raise ValueError(f"no fault is called {self.kind}")
        self.every = max(1, int(options.get("every", 1)))
        self.times = int(options.get("times", -1))  # still to come; negative for no limit
        self.left_us = int(options.get("for_us", -1))
        self.frame_type = int(options.get("type", -1))
        self.amount = int(options.get("amount", 0))  # microseconds, or an address
        self.count = 0  # frames or bursts that it has let by or struck; microseconds if it lasts
        self.is_on = False

    def strikes(self, ahead: int) -> bool:
        """The one that comes so many after the next."""
        number = self.count + ahead + 1
        is_spent = 0 <= self.times < number // self.every - self.count // self.every
        return not number % self.every and not is_spent


class Spoiler:
    def __init__(self, station: "Station", emit: "Callable[..., None]") -> None:
        self._station = station
        self._burst = station.burst
        self._codec = station._codec
        self._emit = emit
        self._faults: list[_Fault] = []
        self._met: list[tuple[int, _Fault, bool]] = []  # in the offer: frame, fault, and if struck
        self._polled_at = self._hung_us = 0
        self._on: list[str] = []
        self.is_deaf = self.is_babbling = self.has_hung_main_loop = self.has_crashed = False

    def add(self, options: "dict[str, Any]", now: int) -> None:
        """In place of an earlier one of its kind."""
        fault = _Fault(options)
        self.mend(fault.kind, now)
        self._faults.append(fault)
        self._burst.spoil = self._spoil

    def mend(self, kind: "str | None", now: int) -> None:
        for fault in self._faults:
            if kind in (None, fault.kind):
                fault.times = 0
        self.poll(now)

    def poll(self, now: int) -> int:
        elapsed = max(0, ticks_diff(now, self._polled_at)) if self._faults else 0
        self._polled_at = now
        wait = NO_HURRY
        for fault in self._faults:
            if fault.left_us >= 0:
                fault.left_us = max(0, fault.left_us - elapsed)
                fault.times = fault.times if fault.left_us else 0
                wait = min(wait, fault.left_us or wait)
            if fault.kind in LASTING:
                wait = min(wait, self._switch(fault, now, elapsed))
        self._faults = [fault for fault in self._faults if fault.times]
        if not self._faults:
            self._burst.spoil = None

        on = self._on = [fault.kind for fault in self._faults if fault.is_on]
        was_hung = self.has_hung_main_loop
        self.has_hung_main_loop = "hang" in on and self._station._is_atp
        self._hung_us = min(self._hung_us + elapsed, _WATCHDOG_US) if was_hung else 0
        self.is_deaf = "deaf" in on or self.has_hung_main_loop
        self.is_babbling = "babble" in on
        is_reset = self.has_hung_main_loop and self._hung_us == _WATCHDOG_US
        self.has_crashed = self.is_babbling or is_reset
        return wait

    def note_sent(self) -> None:
        met, self._met = self._met, []
        for frame, fault, is_struck in met:
            if frame < self._burst.frames_sent:
                fault.count += 1
                if is_struck:
                    fault.times -= fault.times > 0
                    self._emit("spoilt", self._burst.sent_at, fault.kind)

    def _switch(self, fault: _Fault, now: int, elapsed: int) -> int:
        """Returns the time until it may switch again."""
        cycle = self._station._bus.cycle
        period, before = fault.every * cycle, fault.count
        fault.count += elapsed
        if fault.times > 0:
            ended = (fault.count - cycle) // period - (before - cycle) // period
            fault.times = max(0, fault.times - ended)
        fault.count %= period
        is_on = bool(fault.times) and fault.count < cycle
        if is_on != fault.is_on:
            fault.is_on = is_on
            self._emit("spoilt" if is_on else "mended", now, fault.kind)
        return cycle - fault.count % cycle

    def _spoil(self) -> bool:
        burst, station = self._burst, self._station
        frames = [burst.plain_frame(frame) for frame in range(burst.frames)]
        kinds = [frame[self._codec.type_at] for frame in frames]
        if "hang" in self._on and not station._is_atp and station._cc not in kinds:
            return False
        self._met = []
        for fault in self._faults:
            if fault.kind not in LASTING:
                due = [n for n in range(len(kinds)) if fault.frame_type in (-1, kinds[n])]
                for ahead, frame in enumerate(due[:1] if fault.kind in OF_A_BURST else due):
                    self._met.append((frame, fault, fault.strikes(ahead)))
        struck = [(frame, fault) for frame, fault, is_struck in self._met if is_struck]
        self._shift(sum([fault.amount for _, fault in struck if fault.kind in OF_A_BURST]))
        if struck or "mute" in self._on:
            data, ends = bytearray(), [0]
            for frame in range(len(frames)):
                faults = {fault.kind: fault for number, fault in struck if number == frame}
                if "mute" not in self._on:
                    data += (
                        self._spoilt(frames[frame], faults) if faults else burst.line_frame(frame)
                    )
                ends.append(len(data))
            burst.replace(data, ends)
        return True

    def _shift(self, shift: int) -> None:
        burst = self._burst
        burst.start = ticks_add(burst.start, shift - burst.shift)
        burst.deadline = ticks_add(burst.deadline, shift - burst.shift)
        burst.shift = shift

    def _spoilt(self, plain: bytearray, faults: "dict[str, _Fault]") -> bytearray:
        codec, size = self._codec, len(plain)
        layout = codec.layout
        if "wrong-address" in faults:
            plain[codec.dst_at] = faults["wrong-address"].amount & 0xFF
        if "wrong-sequence" in faults and codec.seq_at >= 0:
            plain[codec.seq_at] ^= 0x80
        codec.seal(plain, 0, size)
        if "bad-crc" in faults:
            if layout.check and size >= layout.overhead:
                plain[size + layout.at["check"] + layout.check.size - 1] ^= 0x40
            elif layout.header_check:
                plain[layout.at["header_check"]] ^= 0x40
        line = plain + bytes(size)
        size = codec.encode(plain, 0, size, line, 0)
        if "drop" in faults:
            return bytearray()
        line = line[: max(1, size >> 1) if "cut" in faults else size]
        return line + line if "repeat" in faults else line
