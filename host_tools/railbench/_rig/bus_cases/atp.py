"""The cases for an ATP's calls and cycles."""

from contextlib import suppress
from itertools import pairwise

from railbench._bus import twin_of
from railbench._capture import MS, span
from railbench._output import Phrase
from railbench._rig.bus_cases.atp_bench import AtpBench, NoSlot
from railbench._rig.bus_cases.bench import cleared_by, guard_for, ns
from railbench._rig.cases import Failure, NotJudged, damaged, require
from railbench._rig.periods import WrongPeriod
from railbench._rig.stopwatch import require_within

_FRAMES_STUDIED = 12


def keeps_the_grace(bench: AtpBench) -> str:
    """After power-up it calls only MMI1 for the grace time, and then each in turn."""
    advice = Phrase("switch the device on after the start")
    if not bench.waits_for_grace:
        raise NotJudged(Phrase("give --grace, and {advice}", advice=advice))
    limits, doubt = bench.limits, ns(bench.rig.resolution)
    was_on = bench.rig.listen(max(bench.cycle, 2 * bench.call) + 2 * bench.lag)
    first = cr = bench.next_cr() if was_on else bench.next("CR", within=60)
    slack = 2 * limits.call + limits.grace // 1000
    while cr.dst == "mmi1" and ns(cr.start - first.start) < limits.grace + 2 * slack + doubt:
        cr = bench.next("CR")
    elapsed = bench.between(first.start, cr.start)
    require(
        cr.dst == "mmi2", Phrase("it called only {dst} for {time}", dst=cr.dst, time=span(elapsed))
    )
    if was_on:
        raise NotJudged(Phrase("it was already on; {advice}", advice=advice))
    with cleared_by(lambda time: f"bus.grace_ms = {time // MS}"):
        low, high = limits.grace - slack, limits.grace + slack
        found = require_within(Phrase("calling only MMI1"), elapsed, low, high, doubt)
    require_turns([cr.dst, *(bench.next("CR").dst for _ in range(3))])
    return found


def require_turns(called: list[str], setting: str = "") -> None:
    require(
        all(a != b for a, b in pairwise(called)),
        Phrase("it called {nodes}", nodes=", ".join(called)),
        setting,
    )


def paces_its_calls(bench: AtpBench) -> str:
    """With no MMI it waits the call time after each CR, from its start or from its end."""
    limits = bench.limits
    return bench.require_period(bench.crs(), limits.call, limits.call + limits.longest_empty_frame)


def keeps_the_call_window(bench: AtpBench) -> str:
    """That time counts from where `bus.call_from` says."""
    limits = bench.limits
    try:
        return bench.require_period(bench.crs(), limits.call_period, limits.call_period)
    except WrongPeriod as failure:
        other = "end" if bench.bus.call_from == "start" else "start"
        other_period = limits.call + limits.empty_frame * (other == "end")
        error = abs(failure.period_ns - limits.call_period)
        failure.setting = f"bus.tolerance_ms = {error // MS + 1}"
        if abs(failure.period_ns - other_period) <= limits.tolerance:
            failure.setting = f'bus.call_from = "{other}"'
        raise


def ignores_damaged_cc(bench: AtpBench) -> None:
    """A CC with a wrong CRC makes no link."""
    cr = bench.next_cr()
    cc = damaged(bench.envelope, bench.rig.encode("CC", cr.dst, bench.atp))
    require(bench.reply(cr, cc).type == "CR", Phrase("it linked"))


def ignores_misaddressed_cc(bench: AtpBench) -> None:
    """It does not link to an MMI that it did not call."""
    cr = bench.next_cr()
    after = bench.reply(cr, bench.stray_cc(cr, twin_of(cr.dst), bench.atp))
    require(
        after.type == "CR",
        Phrase("it called {node}, and linked on {twin}'s CC", node=cr.dst, twin=twin_of(cr.dst)),
    )


def ignores_cc_for_its_twin(bench: AtpBench) -> None:
    """A CC for the other ATP makes no link."""
    cr = bench.next_cr()
    cc = bench.stray_cc(cr, cr.dst, twin_of(bench.atp))
    require(bench.reply(cr, cc).type == "CR", Phrase("it linked"))


def links_on_cc(bench: AtpBench) -> str:
    """The first BP follows CC before the MMI goes back to waiting."""
    return _require_first_bp_by(bench, bench.limits.call)


def keeps_the_first_bp(bench: AtpBench) -> str:
    """The first BP follows CC within `bus.first_bp_ms`."""
    limits = bench.limits
    with cleared_by(lambda time: f"bus.first_bp_ms = {min(time, limits.call) // MS}"):
        return _require_first_bp_by(bench, limits.first_bp + limits.tolerance)


def keeps_the_cycle(bench: AtpBench) -> str:
    """BP comes once a cycle."""
    try:
        return bench.require_period(bench.bps(bench.link()), bench.limits.cycle, bench.limits.cycle)
    except NoSlot as reason:
        raise Failure(reason.args[0]) from None


def ends_within_its_slot(bench: AtpBench) -> str:
    """It has finished when its slot ends."""
    return _require_end_by(bench, bench.limits.atp_slot)


def ends_before_the_guard(bench: AtpBench) -> str:
    """It has finished a guard time before its slot ends."""
    with cleared_by(guard_for(bench.limits.atp_slot)):
        return _require_end_by(bench, bench.limits.atp_slot - bench.limits.guard)


def sends_whole_frames(bench: AtpBench) -> None:
    """All that it sends is frames, of the right form and with the right CRC."""
    bp = bench.link()
    with bench.sending_whole_frames():
        bench.run_cycles(bp, _FRAMES_STUDIED)


def counts_its_frames(bench: AtpBench) -> None:
    """It numbers its frames as `bus.sequence` says, over two links."""
    with bench.counting_its_frames():
        bench.run_cycles(bench.link(), 3)
        if bench.bus.empty_slots:
            with suppress(NotJudged):
                bench.next_cr()
        bench.run_cycles(bench.link(), 1)


def _require_first_bp_by(bench: AtpBench, limit: int) -> str:
    watch = bench.stopwatch()
    return watch.require_at_most(
        Phrase("BP after CC"), bench.first_bp_delays(watch), limit, fewest=1
    )


def _require_end_by(bench: AtpBench, limit: int) -> str:
    longest = sorted(bench.slot_length() for _ in range(3))[-2]  # but for one stall
    limit += bench.limits.drift
    return require_within(Phrase("end after BP"), longest, None, limit, ns(bench.rig.resolution))
