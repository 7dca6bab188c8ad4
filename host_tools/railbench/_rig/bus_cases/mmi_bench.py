"""The PC as both ATPs, toward an MMI under test."""

from collections.abc import Iterator
from typing import NamedTuple

from railbench._bus import BusLink, twin_of
from railbench._link import FramedLine
from railbench._output import Phrase
from railbench._rig.bus_cases.bench import Bench, ns
from railbench._rig.bus_rig import BusFrame
from railbench._rig.cases import Failure, NotJudged, require
from railbench._rig.stopwatch import Stopwatch

_LONGEST_SILENCE = 15  # cycles that we wait for an MMI with nothing to say
_MOST_CYCLES = 300


class Cycle(NamedTuple):
    bp: BusFrame
    frames: list[BusFrame]
    is_used: bool  # if only by a damaged frame


class MmiBench(Bench):
    def __init__(self, line: FramedLine, link: BusLink, judged: BusLink, mmi: str) -> None:
        super().__init__(line, link, judged)
        self.mmi = mmi
        self._first_bp = max(self.margin, min(link.bus.first_bp / 1e6, self.call / 5))
        self._latest_end: float | None = None  # of any slot, from its BP
        self._empty_until = 0.0  # a BP before this follows a slot that seemed empty

    def let_the_link_drop(self) -> None:
        self.rig.listen(self.cycle + self.slot)

    def put_to_sleep(self) -> None:
        self.let_the_link_drop()
        self.rig.send("CR", "atp1", twin_of(self.mmi))
        self.rig.listen(self.limits.call_period / 1e9)

    def answer_to(self, data: bytes) -> list[BusFrame]:
        self.rig.send_raw(data)
        return self.rig.listen(self.cycle + self.lag)

    def confirm(self, atp: str = "atp1") -> tuple[BusFrame, BusFrame]:
        """Returns CR and CC, when the first BP is due."""
        cr = self.rig.send("CR", atp, self.mmi)
        cc = self.rig.expect("CC", within=3 * self.call)
        if not cc:
            raise Failure(
                Phrase("no CC to {atp}'s CR; is it on, wired, and at this baud rate?", atp=atp)
            )
        require(
            (cc.src, cc.dst) == (self.mmi, atp),
            Phrase("its CC goes from {src} to {dst}", src=cc.src, dst=cc.dst),
        )
        self.listen_until(cc.end + self._first_bp)
        return cr, cc

    def calls(self, watch: Stopwatch) -> Iterator[tuple[BusFrame, BusFrame]]:
        """CRs with their CCs. Each link is left to drop before the next call."""
        self.put_to_sleep()
        while True:
            self.listen_until(self.next_phase(watch, self.rig.now()))
            cr, cc = self.confirm()
            yield cr, cc
            self.listen_until(cc.end + 1.2 * self.call)

    def link(self, atp: str = "atp1") -> BusFrame:
        """Returns the CC."""
        self.put_to_sleep()
        return self.confirm(atp)[1]

    def link_in_use(self, atp: str = "atp1") -> int:
        """Returns for how many cycles it must then be silent, for that to mean something."""
        self.link(atp)
        self.run_until_used(atp)
        return len(self.run_until_used(atp))

    def run_cycle(self, atp: str = "atp1", watch: Stopwatch | None = None) -> Cycle:
        rig, junk = self.rig, len(self.rig.junk)
        bp = rig.send("BP", atp, self.mmi)
        # Our next BP waits for a slot that may end late, or be heard late.
        latest = self.cycle if self._latest_end is None else self._latest_end
        wait = self.cycle
        if latest > self.cycle - 2 * self.lag:
            wait = min(max(latest, self.cycle), self.cycle + self.slot / 2) + self.slot / 4
        frames = self.listen_until(self.next_phase(watch, bp.start + wait))
        # What comes at once after a slot that seemed empty is that slot's, heard late.
        doubt = rig.resolution if bp.start < self._empty_until else 0
        self._empty_until = 0 if frames else rig.now() + self.slot / 4
        if overrun := [frame for frame in frames if frame.start < bp.end + doubt]:
            frames = frames[len(overrun) :]
            self._latest_end = max(latest, self.cycle + self.slot / 4)
        if frames:
            self._latest_end = max(self._latest_end or 0, frames[-1].end - bp.start)
        is_damaged = any(data.strip(b"\0") for data in rig.junk[junk:])
        return Cycle(bp, frames, bool(frames) or is_damaged)

    def run_cycles(self, count: int, atp: str = "atp1") -> list[BusFrame]:
        return [frame for _ in range(count) for frame in self.run_cycle(atp).frames]

    def run_until_used(self, atp: str = "atp1", watch: Stopwatch | None = None) -> list[Cycle]:
        cycles: list[Cycle] = []
        while len(cycles) < _LONGEST_SILENCE:
            cycles.append(self.run_cycle(atp, watch))
            if cycles[-1].is_used:
                return cycles
        raise NotJudged(
            Phrase(
                "it sent nothing in {count} cycles; give it something to send", count=len(cycles)
            )
        )

    def used_cycles(self, watch: Stopwatch) -> Iterator[Cycle]:
        """Those that have an intact frame. A link that stops, as after a collision, is remade."""

        def start() -> list[Cycle]:
            self.link()
            self.listen_until(self.next_phase(watch, self.rig.now()))
            return self.run_until_used(watch=watch)

        count = 0
        while count < _MOST_CYCLES:
            try:
                cycles = self.run_until_used(watch=watch) if count else start()
            except NotJudged:
                if not count:
                    raise
                count, cycles = count + _LONGEST_SILENCE, start()
            count += len(cycles)
            if cycles[-1].frames:
                yield cycles[-1]

    def measure_the_port(self) -> Stopwatch:
        watch = self.stopwatch()
        for cr, cc in self.calls(watch):
            watch.add_reply(ns(cc.start - cr.end))
            if not watch.wants_replies:
                break
        return watch
