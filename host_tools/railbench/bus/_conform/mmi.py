"""An MMI under test. The PC plays both ATPs."""

from railbench.bus._conform.bench import Bench, damaged, require_silence
from railbench.bus._frames import twin_of
from railbench.bus._link import BusLink
from railbench.bus._rig import BusFrame, BusRig
from railbench.hil._cases import Case, Failure, require


class MmiBench(Bench):
    def __init__(self, rig: BusRig, link: BusLink, mmi: str) -> None:
        super().__init__(rig, link)
        self.mmi = mmi

    def put_to_sleep(self) -> None:
        self.rig.listen(self.cycle + self.slot)
        self.rig.send("CR", "atp1", twin_of(self.mmi))
        self.rig.listen(self.call)
        self.rig.junk.clear()

    def answer_to(self, data: bytes) -> list[BusFrame]:
        self.rig.send_raw(data)
        return self.rig.listen(self.cycle)

    def confirm(self, atp: str = "atp1") -> tuple[BusFrame, BusFrame]:
        cr = self.rig.send("CR", atp, self.mmi)
        cc = self.rig.expect("CC", within=2 * self.call)
        if not cc:
            raise Failure(f"no CC to {atp}'s CR; is it on, wired, and at this baud rate?")
        require((cc.src, cc.dst) == (self.mmi, atp), f"its CC goes from {cc.src} to {cc.dst}")
        self.rig.listen(self.call / 5)
        return cr, cc

    def link(self) -> None:
        self.put_to_sleep()
        self.confirm()

    def run_cycle(self, atp: str = "atp1") -> tuple[BusFrame, list[BusFrame]]:
        bp = self.rig.send("BP", atp, self.mmi)
        return bp, self.listen_until(bp.start + self.cycle)

    def run_cycles(self, count: int, atp: str = "atp1") -> list[tuple[BusFrame, list[BusFrame]]]:
        cycles = [self.run_cycle(atp) for _ in range(count)]
        for number, (_, frames) in enumerate(cycles, 1):
            sent = {(frame.type, frame.dst) for frame in frames}
            require(sent == {("DT", atp)}, f"cycle {number} has {sorted(sent) or 'no DT'}")
        return cycles


def answers_cr(bench: MmiBench) -> str:
    """A CR with its address wakes it, and CC comes before the next CR is due."""
    bench.put_to_sleep()
    cr, cc = bench.confirm()
    return bench.within("CC's end after CR", [cc.end - cr.start], None, bench.call)


def ignores_misaddressed_cr(bench: MmiBench) -> None:
    """It does not answer a CR for the other MMI, or one that comes from an MMI."""
    bench.link()
    for src, dst in (("atp1", twin_of(bench.mmi)), (twin_of(bench.mmi), bench.mmi)):
        require_silence(
            bench.answer_to(bench.rig.encode("CR", src, dst)), f"to {src}'s CR for {dst}"
        )


def ignores_damaged_cr(bench: MmiBench) -> None:
    """It does not answer a CR with a wrong CRC or ETX."""
    bench.link()
    bench.put_to_sleep()
    for field, at in (("CRC", -2), ("ETX", -1)):
        cr = damaged(bench.rig.encode("CR", "atp1", bench.mmi), at)
        require_silence(bench.answer_to(cr), f"to a CR with a wrong {field}")


def recovers_from_junk(bench: MmiBench) -> None:
    """A false header of the greatest length does not cost it the CR that follows."""
    bench.put_to_sleep()
    bench.rig.send_raw(bytes((bench.stx, 0xFF)))
    bench.rig.listen(bench.call / 2)
    bench.confirm()


def sleeps_until_called(bench: MmiBench) -> None:
    """It sleeps once the other MMI is called, and then BP does not wake it."""
    bench.link()
    bench.rig.send("CR", "atp1", twin_of(bench.mmi))
    bench.rig.listen(bench.call / 5)
    require_silence(bench.run_cycle()[1], "while asleep")


def sends_in_every_slot(bench: MmiBench) -> None:
    """Once linked it sends DT in every cycle, whole and counted by one."""
    bench.link()
    bench.check_frames([frame for _, frames in bench.run_cycles(6) for frame in frames])


def waits_for_its_slot(bench: MmiBench) -> str:
    """It starts no earlier than the ATP's slot after the end of BP."""
    bench.link()
    waits = [frames[0].start - bp.end for bp, frames in bench.run_cycles(4)]
    return bench.within("start after BP's end", waits, bench.slot, bench.cycle)


def ends_before_the_guard(bench: MmiBench) -> str:
    """It has finished a guard time before the next BP."""
    bench.link()
    bp, frames = bench.run_cycles(1)[0]
    frames += bench.rig.listen(bench.slot)
    return bench.within("end after BP", [frames[-1].end - bp.start], 0, bench.cycle - bench.guard)


def is_silent_after_a_missed_bp(bench: MmiBench) -> None:
    """With BP damaged but DT heard, it keeps silent for that cycle and keeps the link."""
    bench.link()
    bench.run_cycles(1)
    bp = damaged(bench.rig.encode("BP", "atp1", bench.mmi))
    data = bench.rig.encode("DT", "atp1", bench.mmi)
    require_silence(bench.answer_to(bp + data), "in a cycle whose BP was damaged")
    bench.run_cycles(1)


def drops_a_silent_link(bench: MmiBench) -> None:
    """After a whole ATP slot with no frame it waits for CR again."""
    bench.link()
    bench.run_cycles(1)
    require_silence(bench.rig.listen(bench.cycle), "with no BP")
    require_silence(bench.run_cycle()[1], "on a link that it should have dropped")
    bench.confirm()


def follows_a_change_of_atp(bench: MmiBench) -> None:
    """It links to the other ATP when that one calls, and no longer obeys the first."""
    bench.link()
    bench.run_cycles(1)
    bench.confirm("atp2")
    bench.run_cycles(2, "atp2")
    require_silence(bench.run_cycle("atp1")[1], "after the old master's BP")


CASES: list[Case] = [
    answers_cr,
    ignores_misaddressed_cr,
    ignores_damaged_cr,
    recovers_from_junk,
    sleeps_until_called,
    sends_in_every_slot,
    waits_for_its_slot,
    ends_before_the_guard,
    is_silent_after_a_missed_bp,
    drops_a_silent_link,
    follows_a_change_of_atp,
]
