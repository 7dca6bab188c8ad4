"""What the ATP's and the MMI's cases share. Times are in seconds."""

from collections.abc import Iterable
from itertools import pairwise

from railbench._link import brief_hex
from railbench.bus._link import BusLink
from railbench.bus._rig import BusFrame, BusRig
from railbench.capture._records import SECOND
from railbench.hil._cases import require, require_within


class Bench:
    def __init__(self, rig: BusRig, link: BusLink) -> None:
        bus = self.bus = link.bus
        self.rig = rig
        self.stx = link.envelope.stx
        self.slot, self.cycle, self.guard, self.call = (
            microseconds / 1e6 for microseconds in (bus.atp_slot, bus.cycle, bus.guard, bus.call)
        )

    def listen_until(self, time: float) -> list[BusFrame]:
        return self.rig.listen(time - self.rig.now())

    def within(self, what: str, times: Iterable[float], low: float | None, high: float) -> str:
        high_ns, doubt_ns, *times_ns = (
            round(time * SECOND) for time in (high, self.rig.resolution, *times)
        )
        low_ns = None if low is None else round(low * SECOND)
        return require_within(what, times_ns, low_ns, high_ns, doubt_ns)

    def check_period(self, frames: list[BusFrame], period: float) -> str:
        gaps = (later.start - earlier.start for earlier, later in pairwise(frames))
        return self.within("period", gaps, period - self.guard / 2, period + self.guard / 2)

    def check_frames(self, frames: list[BusFrame]) -> None:
        require(not self.rig.junk, f"it sent damaged bytes: {brief_hex(b''.join(self.rig.junk))}")
        for earlier, later in pairwise(frames):
            require(later.seq == (earlier.seq + 1) % 256, f"SEQ {later.seq} follows {earlier.seq}")


def damaged(frame: bytes, at: int = -2) -> bytes:
    spoilt = bytearray(frame)
    spoilt[at] ^= 0x40
    return bytes(spoilt)


def require_silence(frames: list[BusFrame], when: str) -> None:
    require(not frames, f"it sent {frames[0].type} {when}" if frames else "")
