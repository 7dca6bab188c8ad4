"""The cases for an MMI."""

from railbench._bus import twin_of
from railbench._output import Phrase
from railbench._rig.bus_cases.bench import cleared_by, guard_for, ns, require_silence
from railbench._rig.bus_cases.mmi_bench import MmiBench
from railbench._rig.cases import NotJudged, require
from railbench._rig.stopwatch import Stopwatch, TooClose

_FRAMES_STUDIED = 12


def answers_cr(bench: MmiBench) -> str:
    """A CR with its address wakes it, and CC is complete within the ATP's wait."""
    watch = bench.stopwatch()
    times = (bench.between(cr.end, cc.end) for cr, cc in bench.calls(watch))
    return watch.require_at_most(
        Phrase("CC's end after CR's end"), times, bench.limits.call, fewest=2
    )


def answers_before_the_next_cr(bench: MmiBench) -> str:
    """CC is complete before the next CR is due."""
    watch, limits = bench.stopwatch(), bench.limits
    times = (bench.between(cr.start, cc.end) for cr, cc in bench.calls(watch))
    with cleared_by(lambda end: 'bus.call_from = "end"' * (bench.bus.call_from == "start")):
        return watch.require_at_most(
            Phrase("CC's end after CR"), times, limits.call_period, fewest=2
        )


def answers_cr_while_linked(bench: MmiBench) -> None:
    """A CR is answered at once, though the last link has not yet dropped."""
    bench.link()
    bench.run_cycle()
    bench.confirm()


def ignores_misaddressed_cr(bench: MmiBench) -> None:
    """It does not answer a CR for the other MMI."""
    bench.link()
    bench.let_the_link_drop()
    cr = bench.rig.encode("CR", "atp1", twin_of(bench.mmi))
    require_silence(bench.answer_to(cr), Phrase("to a CR for the other MMI"))


def ignores_cr_from_an_mmi(bench: MmiBench) -> None:
    """It does not answer a CR that comes from the other MMI."""
    bench.link()
    bench.put_to_sleep()
    cr = bench.rig.encode("CR", twin_of(bench.mmi), bench.mmi)
    require_silence(bench.answer_to(cr), Phrase("to the other MMI's CR"))


def ignores_damaged_cr(bench: MmiBench) -> None:
    """It does not answer a CR with a wrong check or end mark."""
    bench.link()
    bench.put_to_sleep()
    cr = bench.rig.encode("CR", "atp1", bench.mmi)
    spoilt = {
        Phrase("to a CR with a wrong check"): bench.envelope.damaged(cr),
        Phrase("to a CR with a wrong end mark"): bench.envelope.damaged(cr, "end"),
    }
    if not any(spoilt.values()):
        raise NotJudged(Phrase("this frame has neither a check nor an end mark"))
    for when, frame in spoilt.items():
        if frame:
            require_silence(bench.answer_to(frame), when)


def recovers_from_junk(bench: MmiBench) -> None:
    """A false header of the greatest length does not cost it the CR that follows."""
    bench.put_to_sleep()
    bench.rig.send_raw(bench.envelope.false_start())
    bench.rig.listen(bench.call / 2)
    bench.confirm()


def sleeps_until_called(bench: MmiBench) -> None:
    """It sleeps once the other MMI is called, and then BP does not wake it."""
    cycles = bench.link_in_use()
    bench.rig.send("CR", "atp1", twin_of(bench.mmi))
    bench.rig.listen(bench.call / 5)
    require_silence(bench.run_cycles(cycles), Phrase("while asleep"))


def sends_to_its_atp(bench: MmiBench) -> None:
    """In its slot it sends data to the ATP that called it."""
    bench.link()
    for _ in range(2):
        _require_data_for(bench, "atp1")


def sends_in_every_slot(bench: MmiBench) -> str | None:
    """Once linked it sends in every cycle."""
    bench.link()
    if bench.bus.allows_silence:
        return Phrase("the settings let it be silent")
    for number in range(1, 7):
        is_used = bench.run_cycle().is_used
        require(
            is_used, Phrase("cycle {number} has no DT", number=number), 'bus.idle_mmi = "silent"'
        )
    return None


def sends_whole_frames(bench: MmiBench) -> None:
    """All that it sends is frames, of the right form and with the right CRC."""
    with bench.sending_whole_frames():
        bench.link()
        bench.run_cycles(_FRAMES_STUDIED)


def counts_its_frames(bench: MmiBench) -> None:
    """It numbers its frames as `bus.sequence` says, over two links."""
    with bench.counting_its_frames():
        frames = [bench.link()]
        for _ in range(3):
            frames += bench.run_until_used()[-1].frames
        cc = bench.link()
        bench.run_until_used()
    # `verify` must take this for a reboot. We know that there was none.
    has_restarted = cc.seq == 0 and frames[-1].seq < 250 and bench.bus.sequence == "sender"
    require(not has_restarted, Phrase("SEQ starts again with each link"), 'bus.sequence = "link"')


def waits_for_its_slot(bench: MmiBench) -> str:
    """It starts no earlier than the ATP's slot after the end of BP."""
    watch, limits = bench.measure_the_port(), bench.limits
    waits = (bench.between(bp.end, frames[0].start) for bp, frames, _ in bench.used_cycles(watch))
    # A port may show each of the two frames a character early.
    slack = limits.slot_drift + min(ns(bench.rig.resolution), limits.empty_frame // 4)
    what = Phrase("start after BP's end")
    return watch.require_at_least(what, waits, limits.atp_slot, slack, limits.tolerance)


def ends_within_its_slot(bench: MmiBench) -> str:
    """It has finished when the next BP is due."""
    return _require_end_by(bench, bench.limits.cycle)


def ends_before_the_guard(bench: MmiBench) -> str:
    """It has finished a guard time before the next BP."""
    with cleared_by(guard_for(bench.limits.cycle)):
        return _require_end_by(bench, bench.limits.cycle - bench.limits.guard)


def is_silent_after_a_missed_bp(bench: MmiBench) -> None:
    """With BP lost but DT heard, it keeps silent for that cycle and keeps the link."""
    cycles = bench.link_in_use()
    data = bench.rig.encode("DT", "atp1", bench.mmi, bench.payload)
    require_silence(bench.answer_to(data), Phrase("in a cycle with no BP"))
    is_linked = any(bench.run_cycle().is_used for _ in range(2 * cycles))
    require(is_linked, Phrase("it dropped the link after one lost BP"))


def drops_a_silent_link(bench: MmiBench) -> None:
    """When it gets nothing from the ATP, it waits for CR again."""
    cycles = bench.link_in_use()
    require_silence(bench.rig.listen(bench.cycle), Phrase("with no BP"))
    require_silence(bench.run_cycles(cycles), Phrase("on a link that it should have dropped"))
    bench.confirm()


def follows_a_change_of_atp(bench: MmiBench) -> None:
    """When one ATP has fallen silent and the other calls, it links to that one."""
    bench.link()
    bench.run_cycle()
    bench.let_the_link_drop()
    bench.confirm("atp2")
    _require_data_for(bench, "atp2")


def obeys_only_its_atp(bench: MmiBench) -> None:
    """A BP from the ATP that did not call it opens no slot."""
    cycles = bench.link_in_use()
    # Its count must be in step, or a check of SEQ could hide the lack of a check of the sender.
    seq = bench.run_cycle().bp.seq
    while (bench.envelope.open(bench.rig.encode("BP", "atp2", bench.mmi)).seq or 0) != seq:
        pass
    require_silence(bench.run_cycles(cycles, "atp2"), Phrase("after the other ATP's BP"))


def _require_data_for(bench: MmiBench, atp: str) -> None:
    for frame in bench.run_until_used(atp)[-1].frames:
        is_right = (frame.type, frame.src, frame.dst) == ("DT", bench.mmi, atp)
        require(
            is_right,
            Phrase(
                "linked to {atp}, it sent {type} from {src} to {dst}",
                atp=atp,
                type=frame.type,
                src=frame.src,
                dst=frame.dst,
            ),
        )


def _require_end_by(bench: MmiBench, limit: int) -> str:
    def judge(watch: Stopwatch) -> str:
        ends = (
            bench.between(bp.start, frames[-1].end) for bp, frames, _ in bench.used_cycles(watch)
        )
        return watch.require_at_most(Phrase("end after BP"), ends, limit + bench.limits.drift)

    try:
        return judge(watch := bench.stopwatch())
    except TooClose:
        if not watch.wants_replies:
            raise
    return judge(bench.measure_the_port())
