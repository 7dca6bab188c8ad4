"""The PC as both MMIs and the other ATP, toward an ATP under test."""

from collections.abc import Iterator

from railbench._bus import ATPS, BusLink, twin_of
from railbench._capture import span
from railbench._link import FramedLine
from railbench._output import Phrase
from railbench._rig.bus_cases.bench import Bench, ns
from railbench._rig.bus_rig import BusFrame
from railbench._rig.cases import Failure, NotJudged, damaged, either, require
from railbench._rig.periods import require_period
from railbench._rig.stopwatch import Stopwatch

_BEATS = ("BP", "CR")
_LONGEST_HOLD = 60  # empty slots that we wait for it to give a link up, if the settings say fewer
_LINK_ATTEMPTS = 3

OTHER_AUTHORITY = either(('bus.authority = "pin"', '"fixed"'))


class NoSlot(NotJudged):
    """Its cycle is too short for us to answer in, which only one case holds against it."""


class AtpBench(Bench):
    def __init__(
        self, line: FramedLine, link: BusLink, judged: BusLink, atp: str, waits_for_grace: bool
    ) -> None:
        super().__init__(line, link, judged)
        self.atp = atp  # if empty, the first that is heard
        self.waits_for_grace = waits_for_grace
        longest_wait = (link.bus.takeover + 3 * link.bus.stagger) / 1e6
        self.patience = max(longest_wait, self.limits.recovery / 1e9) + 20 * self.cycle
        self.longest_hold = max(_LONGEST_HOLD, link.bus.empty_slots + 2)
        self._last_bp: BusFrame | None = None
        self._short_cycles = 0  # in a row
        self._has_spoken = self._seems_dead = False

    def hear(self, *types: str, until: float) -> BusFrame | None:
        while frame := self.rig.expect(within=until - self.rig.now()):
            self._has_spoken = True
            if frame.type == "BP":
                self._watch_the_cycle(frame)
            if frame.type in types:
                self.atp = self.atp or frame.src
                require(
                    frame.src == self.atp in ATPS,
                    Phrase("{type} comes from {src}", type=frame.type, src=frame.src),
                )
                return frame
            if self.rig.now() > until + 1:  # a babbler
                break
        return None

    def _watch_the_cycle(self, bp: BusFrame) -> None:
        last, self._last_bp = self._last_bp, bp
        period = bp.start - last.start if last else self.cycle
        if self._line.lateness_ns > ns(self.lag) or 0.9 < period / self.cycle < 1.1:
            self._short_cycles = 0
        elif period < self.slot + (self.cycle - self.slot) / 2:
            self._short_cycles += 1
            if self._short_cycles > 1:
                raise NoSlot(
                    Phrase(
                        "BPs come {time} apart, which leaves the MMI no slot", time=span(ns(period))
                    )
                )

    def next(self, *types: str, within: float | None = None) -> BusFrame:
        """By default the next BP or CR."""
        types = types or _BEATS
        is_hopeless = self._seems_dead and not self._has_spoken
        patience = 5 * self.cycle if is_hopeless else self.patience
        if frame := self.hear(*types, until=self.rig.now() + (within or patience)):
            return frame
        self._seems_dead = True
        raise Failure(
            Phrase("no {type}; is it on, wired, and at this baud rate?", type=either(types))
        )

    def next_cr(self) -> BusFrame:
        """Lets any link die. The first call after that is special, so it is passed over."""
        self.rig.listen(0)
        if self.count_slots_to_cr(self.next())[1].type != "CR":
            raise NotJudged(
                Phrase(
                    "it keeps its link through {longest_hold} empty slots",
                    longest_hold=self.longest_hold,
                )
            )
        return self.next("CR")

    def count_slots_to_cr(
        self, frame: BusFrame, is_damaged: bool = False, most: int = 0
    ) -> tuple[int, BusFrame]:
        """Leaves slots empty, or fills them with damaged frames. Also returns what came last."""
        count = 0
        while frame.type == "BP" and count < (most or self.longest_hold):
            frame = self.run_cycle(frame, is_damaged=True) if is_damaged else self.next()
            count += 1
        return count, frame

    def send_cc(self, cr: BusFrame, watch: Stopwatch | None = None) -> BusFrame:
        self.listen_until(self.next_phase(watch, cr.end + self.margin))
        return self.rig.send("CC", cr.dst, self.atp)

    def stray_cc(self, cr: BusFrame, src: str, dst: str) -> bytes:
        """It leaves a shared count where it was, whether or not the ATP takes note of it."""
        if self._link.bus.sequence == "shared":
            return self._link.encode("CC", src, dst, cr.seq)
        return self.rig.encode("CC", src, dst)

    def reply(self, cr: BusFrame, data: bytes) -> BusFrame:
        self.listen_until(cr.end + self.margin)
        self.rig.send_raw(data)
        return self.next()

    def first_bp(self, cc: BusFrame) -> BusFrame:
        bp = self.next()
        found = Phrase(
            "{src}'s CC is followed by {type} to {dst}", src=cc.src, type=bp.type, dst=bp.dst
        )
        require((bp.type, bp.dst) == ("BP", cc.src), found)
        return bp

    def first_bp_delays(self, watch: Stopwatch) -> Iterator[int]:
        cr = self.next_cr()
        while True:
            cc = self.send_cc(cr, watch)
            yield self.between(cc.end, self.first_bp(cc).start)
            try:
                cr = self.next_cr()
            except NotJudged:
                return

    def link(self) -> BusFrame:
        """Makes a link, or takes up the one that it has. Returns a BP that follows a used slot."""
        self.rig.listen(0)
        frame = self.next()
        for _ in range(_LINK_ATTEMPTS):
            if frame.type == "CR":
                frame = self.first_bp(self.send_cc(self.next("CR")))
            if (frame := self.run_cycle(frame)).type == "BP":
                return frame
        raise Failure(Phrase("it dropped a link that was working"))

    def link_to(self, mmi: str) -> BusFrame | None:
        """None if it is not calling that MMI."""
        cr = self.next_cr()
        if cr.dst != mmi and (cr := self.next("CR")).dst != mmi:
            return None
        return self.run_cycles(self.first_bp(self.send_cc(cr)), 2)

    def run_cycle(self, bp: BusFrame, is_damaged: bool = False) -> BusFrame:
        """Fills the MMI's slot. Returns the next BP or CR."""
        if early := self.hear(*_BEATS, until=bp.end + self.slot + self.margin + self.lag):
            return early
        data = self.rig.encode("DT", bp.dst, self.atp, self.payload)
        self.rig.send_raw(damaged(self.envelope, data) if is_damaged else data)
        return self.next()

    def bps(self, bp: BusFrame) -> Iterator[BusFrame]:
        """Those that follow, for as long as they are wanted, with every slot filled."""
        while True:
            bp = self.run_cycle(bp)
            require(bp.type == "BP", Phrase("it dropped a link that was working"))
            yield bp

    def run_cycles(self, bp: BusFrame, count: int) -> BusFrame:
        return [last for _, last in zip(range(count), self.bps(bp), strict=False)][-1]

    def crs(self) -> Iterator[BusFrame]:
        yield self.next_cr()
        while True:
            yield self.next("CR")

    def require_period(self, frames: Iterator[BusFrame], shortest: int, longest: int) -> str:
        starts = (self.rig.origin_ns + ns(frame.start) for frame in frames)
        tolerance, doubt = self.limits.tolerance, ns(self.rig.resolution)
        return require_period(starts, shortest - tolerance, longest + tolerance, doubt)

    def slot_length(self) -> int:
        """From BP to its last byte, in a slot that we leave alone so as not to talk over it."""
        bp = last = self.link()
        end = bp.start + self.cycle - self.lag
        while (frame := self.hear("DT", *_BEATS, until=end)) and frame.type == "DT":
            last = frame
        return self.between(bp.start, last.end)

    def usurp(self, mmi: str) -> tuple[BusFrame, list[BusFrame]]:
        """Be the other ATP for some cycles. Returns our last BP, and what it sent meanwhile."""
        if self.bus.authority != "auto":
            raise NotJudged(
                Phrase(
                    'authority is "{authority}", which the rig cannot change',
                    authority=self.bus.authority,
                )
            )
        self.rig.listen(0)
        beat, twin = self.next(), twin_of(self.atp)
        self.listen_until(beat.end + (self.call / 4 if beat.type == "CR" else self.slot + self.lag))
        # As if it had missed the call, which a master with a link would contest.
        cr = self.rig.encode("CR", twin, mmi)
        self.rig.send_raw(self.envelope.damaged(cr) or cr[:-1])
        self.rig.listen(self.call / 10)
        heard: list[list[BusFrame]] = []
        bp = self.rig.send("BP", twin, mmi)
        for _ in range(4):
            heard.append(self.listen_until(bp.start + self.cycle))
            bp = self.rig.send("BP", twin, mmi)
        return bp, [frame for frames in heard[1:] for frame in frames]

    def take_over_from(self, mmi: str) -> tuple[BusFrame, BusFrame]:
        """The other ATP's last BP, and the CR that follows."""
        last, heard = self.usurp(mmi)
        if heard:
            raise NotJudged(Phrase("it does not stand by"))
        if not (cr := self.hear("CR", until=last.start + self.patience)):
            raise Failure(Phrase("it does not take over"), OTHER_AUTHORITY)
        return last, cr
