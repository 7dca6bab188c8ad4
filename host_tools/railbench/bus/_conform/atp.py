"""An ATP under test. The PC plays both MMIs, and the other ATP."""

from itertools import pairwise

from railbench.bus._conform.bench import Bench, damaged, require_silence
from railbench.bus._frames import ATPS, twin_of
from railbench.bus._link import BusLink
from railbench.bus._rig import BusFrame, BusRig
from railbench.hil._cases import Case, Failure, NotJudged, require


class AtpBench(Bench):
    def __init__(self, rig: BusRig, link: BusLink, atp: str | None, waits_for_grace: bool) -> None:
        super().__init__(rig, link)
        self.atp = atp or ""  # else the first that calls
        self.waits_for_grace = waits_for_grace
        self.patience = (self.bus.takeover + 3 * self.bus.stagger) / 1e6 + 6 * self.cycle
        self.heard: list[BusFrame] = []

    def next(self, *types: str, within: float | None = None) -> BusFrame:
        end = self.rig.now() + (within or self.patience)
        while frame := self.rig.expect(within=end - self.rig.now()):
            self.heard.append(frame)
            if frame.type in types:
                self.atp = self.atp or frame.src
                require(frame.src == self.atp in ATPS, f"{frame.type} comes from {frame.src}")
                return frame
            if self.rig.now() > end:
                break
        raise Failure(f"no {' or '.join(types)}; is it on, wired, and at this baud rate?")

    def next_cr(self) -> BusFrame:
        self.rig.listen(0)
        return self.next("CR")

    def reply(self, cr: BusFrame, data: bytes) -> BusFrame:
        self.listen_until(cr.end + self.guard)
        self.rig.send_raw(data)
        return self.next("BP", "CR")

    def confirm(self, cr: BusFrame) -> BusFrame:
        bp = self.reply(cr, self.rig.encode("CC", cr.dst, self.atp))
        require((bp.type, bp.dst) == ("BP", cr.dst), f"{cr.dst}'s CC is followed by {bp.type}")
        return bp

    def link(self) -> BusFrame:
        """Returns the BP that opens the second cycle."""
        return self.run_cycle(self.confirm(self.next_cr()))

    def run_cycle(self, bp: BusFrame, data: bytes | None = None) -> BusFrame:
        """Fill the MMI's slot, by default with an empty DT. Returns the next BP or CR."""
        self.heard += self.listen_until(bp.end + self.slot + self.guard)
        self.rig.send_raw(self.rig.encode("DT", bp.dst, self.atp) if data is None else data)
        return self.next("BP", "CR")

    def run_cycles(self, bp: BusFrame, count: int) -> list[BusFrame]:
        bps = [bp]
        for _ in range(count):
            bps.append(self.run_cycle(bps[-1]))
            require(bps[-1].type == "BP", "it dropped a link that was working")
        return bps

    def usurp(self, mmi: str) -> None:
        """Be the other ATP, linked to `mmi`, for long enough to be heard."""
        if self.bus.authority != "auto":
            raise NotJudged(f'authority is "{self.bus.authority}", which the rig cannot change')
        self.listen_until(self.next_cr().end + self.call / 4)
        self.be_master(mmi, 1)

    def be_master(self, mmi: str, cycles: int) -> list[BusFrame]:
        heard = []
        for _ in range(cycles):
            bp = self.rig.send("BP", twin_of(self.atp), mmi)
            heard += self.listen_until(bp.start + self.cycle)
        return heard


def keeps_the_grace(bench: AtpBench) -> str:
    """After power-up it calls only MMI1 for the grace time, and then MMI2."""
    if not bench.waits_for_grace:
        raise NotJudged("give --grace, and switch the device on after the start")
    first = cr = bench.next("CR", within=60)
    if first.seq:
        raise NotJudged("the device was already on")
    grace, slack = bench.bus.grace / 1e6, 2 * bench.call + bench.bus.grace / 1e9
    while cr.dst == "mmi1" and cr.start - first.start < grace + 2 * slack:
        cr = bench.next("CR")
    return bench.within("calling only MMI1", [cr.start - first.start], grace - slack, grace + slack)


def paces_its_calls(bench: AtpBench) -> str:
    """With no MMI it sends CR at the call period."""
    return bench.check_period([bench.next_cr() for _ in range(8)], bench.call)


def links_on_cc(bench: AtpBench) -> str:
    """The first BP follows CC within the call period."""
    cr = bench.next_cr()
    bench.listen_until(cr.end + bench.guard)
    cc = bench.rig.send("CC", cr.dst, bench.atp)
    bp = bench.next("BP", "CR")
    require((bp.type, bp.dst) == ("BP", cr.dst), f"CC is followed by {bp.type} to {bp.dst}")
    return bench.within("BP after CC", [bp.start - cc.end], None, bench.call)


def ignores_damaged_cc(bench: AtpBench) -> None:
    """A CC with a wrong CRC makes no link."""
    cr = bench.next_cr()
    cc = damaged(bench.rig.encode("CC", cr.dst, bench.atp))
    require(bench.reply(cr, cc).type == "CR", "it linked")


def ignores_misaddressed_cc(bench: AtpBench) -> None:
    """A CC from the MMI that it did not call, or for the other ATP, makes no link."""
    cr = bench.next_cr()
    cr = bench.reply(cr, bench.rig.encode("CC", twin_of(cr.dst), bench.atp))
    require(cr.type == "CR", "it linked to the MMI that it had not called")
    cr = bench.reply(cr, bench.rig.encode("CC", cr.dst, twin_of(bench.atp)))
    require(cr.type == "CR", "it took a CC that was for the other ATP")


def keeps_the_cycle(bench: AtpBench) -> str:
    """BP comes once a cycle."""
    return bench.check_period(bench.run_cycles(bench.link(), 6), bench.cycle)


def ends_before_the_guard(bench: AtpBench) -> str:
    """It has finished a guard time before its slot ends."""
    bp = bench.link()
    bench.heard = [bp]
    bench.next("BP", "CR")
    ends = [frame.end - bp.start for frame in bench.heard[:-1]]
    return bench.within("end after BP", ends, None, bench.slot - bench.guard)


def counts_its_frames(bench: AtpBench) -> None:
    """Its frames are whole, and counted by one."""
    bp = bench.link()
    bench.heard = [bp]
    bench.rig.junk.clear()
    bench.run_cycles(bp, 4)
    bench.check_frames(bench.heard)


def rides_out_empty_slots(bench: AtpBench) -> None:
    """Fewer empty slots than the limit do not end the link."""
    bp = bench.link()
    for count in range(1, bench.bus.empty_slots):
        bp = bench.run_cycle(bp, b"")
        require(bp.type == "BP", f"it called again after {count} empty slots")
    bench.run_cycles(bp, 2)


def gives_up_on_damaged_data(bench: AtpBench) -> None:
    """Slots with only damaged frames are empty, and at the limit it calls that MMI once more."""
    frame = bench.link()
    mmi = frame.dst
    for _ in range(bench.bus.empty_slots):
        frame = bench.run_cycle(frame, damaged(bench.rig.encode("DT", mmi, bench.atp)))
    require((frame.type, frame.dst) == ("CR", mmi), f"then came {frame.type} to {frame.dst}")


def changes_mmi(bench: AtpBench) -> None:
    """Having lost an MMI it calls each in turn, and links to the other."""
    if bench.bus.grace_after_loss:
        raise NotJudged("grace_after_loss is set")
    lost = bench.link().dst
    crs = [bench.next("CR") for _ in range(4)]
    called = [cr.dst for cr in crs]
    require(all(a != b for a, b in pairwise(called)), f"it called {', '.join(called)}")
    bench.run_cycles(bench.confirm(crs[-1] if called[-1] != lost else bench.next("CR")), 1)


def stands_by(bench: AtpBench) -> None:
    """It yields to the other ATP, and stays silent through two lost cycles."""
    bench.usurp("mmi1")
    require_silence(bench.be_master("mmi1", 4), "while the other ATP was master")
    require_silence(bench.rig.listen(2 * bench.cycle), "after only two lost cycles")


def takes_over(bench: AtpBench) -> str:
    """When the master fails it calls the MMI last linked, in time to restore data in a second."""
    bench.usurp("mmi2")
    last = bench.rig.send("BP", twin_of(bench.atp), "mmi2")
    cr = bench.next("CR")
    require(cr.dst == "mmi2", "it called mmi1 first, though mmi2 was linked")
    limit = max(5 * bench.cycle - bench.call, bench.patience - 6 * bench.cycle)
    return bench.within("CR after the last BP", [cr.start - last.start], 0, limit)


CASES: list[Case] = [
    keeps_the_grace,
    paces_its_calls,
    links_on_cc,
    ignores_damaged_cc,
    ignores_misaddressed_cc,
    keeps_the_cycle,
    ends_before_the_guard,
    counts_its_frames,
    rides_out_empty_slots,
    gives_up_on_damaged_data,
    changes_mmi,
    stands_by,
    takes_over,
]
