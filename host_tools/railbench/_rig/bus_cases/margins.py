"""The cases that search for how much a device still accepts. They need a board's timing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from railbench._capture import MS, SECOND, span
from railbench._output import Phrase
from railbench._rig.bus_cases.atp_bench import AtpBench
from railbench._rig.bus_cases.bench import Bench, ns
from railbench._rig.bus_cases.mmi_bench import MmiBench
from railbench._rig.bus_rig import BusFrame
from railbench._rig.cases import NotJudged, require
from railbench._rig.measures import Measure, measured

# Tries a value, and returns the one that was really on the line and whether it was accepted.
Trial = Callable[[int], tuple[int, bool]]

_LEAST_BAUD_ERROR, _MOST_BAUD_ERROR, _BAUD_STEP = 20_000, 100_000, 1000  # in ppm
_MOST_TRIALS = 24
_MOST_CALLS = 6


def accepts_a_late_bp(bench: MmiBench) -> str:
    """It keeps the link when BP is late by the tolerance. How much later is measured."""

    def trial(late: int) -> tuple[int, bool]:
        cycles = bench.link_in_use()
        bp = bench.rig.send("BP", "atp1", bench.mmi)
        bench.listen_until(bp.start + bench.cycle + late / SECOND)
        with _probing(bench):
            first = bench.run_cycle()
        is_kept = first.is_used or any(bench.run_cycle().is_used for _ in range(cycles))
        return bench.between(bp.start + bench.cycle, first.bp.start), is_kept

    least, most = bench.limits.tolerance, 2 * bench.limits.cycle
    late, is_kept = trial(least)
    measure = Measure(Phrase("latest BP that keeps the link"), None, least, None, _step(bench))
    require(
        is_kept,
        measured(Phrase("it dropped the link when BP was {time} late", time=span(late)), measure),
    )
    late = _furthest(trial, late, most, _step(bench))
    found = Phrase("BP may be {time} late", time=span(late))
    if late >= most:
        found = Phrase("{found}, the most that was tried", found=found)
    return measured(found, measure._replace(value=late))


def accepts_cr_off_the_baud_rate(bench: MmiBench) -> str:
    """It answers a CR that is sent 2% off the baud rate. How much further is measured."""

    def is_answered(ppm: int) -> bool:
        bench.let_the_link_drop()
        with _detuned(bench, ppm):
            bench.rig.send("CR", "atp1", bench.mmi)
        return bool(bench.rig.expect("CC", within=bench.call + bench.lag))

    bench.link()
    return _baud_margins(is_answered)


def accepts_cc_off_the_baud_rate(bench: AtpBench) -> str:
    """It links on a CC that is sent 2% off the baud rate. How much further is measured."""

    def links(ppm: int) -> bool:
        cr = bench.next_cr()
        with _detuned(bench, ppm):
            bench.send_cc(cr)
        return bench.next().type == "BP"

    return _baud_margins(links)


def accepts_cc_early_and_late(bench: AtpBench) -> str:
    """It links on a CC in the middle of its wait. How soon and how late it does is measured."""

    def trial(delay: int) -> tuple[int, bool]:
        cr = bench.next_cr()
        before = bench.board.last_sent
        bench.answer(cr, bench.rig.encode("CC", cr.dst, bench.atp), delay)
        frames: list[BusFrame] = []
        with _probing(bench):
            while bench.board.last_sent == before:
                if len(frames) > _MOST_CALLS:
                    raise NotJudged(Phrase("it stopped calling {dst}", dst=cr.dst))
                frames.append(bench.next())
        sent_at = bench.rig.now() + (bench.board.last_sent.time_ns - bench.board.now()) / SECOND
        called = [each for each in (cr, *frames) if each.type == "CR" and each.start < sent_at]
        return bench.between(called[-1].end, sent_at), "BP" in (frames[-1].type, bench.next().type)

    limits, step = bench.limits, _step(bench)
    middle, links = trial(limits.call // 2)
    early = Measure(Phrase("soonest CC that links"), None, None, limits.call // 2, step)
    late = Measure(Phrase("latest CC that links"), None, limits.call // 2, None, step)
    require(
        links,
        measured(Phrase("it did not link on a CC {time} after CR", time=span(middle)), early, late),
    )
    soonest, links = trial(0)
    if not links:
        soonest = _furthest(trial, middle, soonest, step)
    last = limits.call_period - 2 * limits.longest_empty_frame - step  # clear of the next CR
    latest = _furthest(trial, middle, last, step)
    found = Phrase(
        "CC may start {soonest} after CR, the soonest that this board can, or up to {latest}"
        if links
        else "CC may start {soonest} after CR, or up to {latest}",
        soonest=span(soonest),
        latest=span(latest),
    )
    return measured(found, early._replace(value=soonest), late._replace(value=latest))


OF_AN_MMI = (accepts_a_late_bp, accepts_cr_off_the_baud_rate)
OF_AN_ATP = (accepts_cc_early_and_late, accepts_cc_off_the_baud_rate)


def _step(bench: Bench) -> int:
    return max(MS // 100, 2 * ns(bench.rig.resolution))


def _furthest(trial: Trial, accepted: int, limit: int, step: int) -> int:
    """The accepted value that is nearest to `limit`, by halving."""
    refused, is_accepted = trial(limit)
    if is_accepted:
        return refused
    for _ in range(_MOST_TRIALS):
        if abs(refused - accepted) <= step:
            break
        tried, is_accepted = trial((accepted + refused) // 2)
        if min(accepted, refused) < tried < max(accepted, refused):
            accepted, refused = (tried, refused) if is_accepted else (accepted, tried)
    return accepted


def _baud_margins(accepts: Callable[[int], bool]) -> str:
    slow = Measure(
        Phrase("slowest baud rate accepted"), None, None, -_LEAST_BAUD_ERROR, _BAUD_STEP, "ppm"
    )
    fast = Measure(
        Phrase("fastest baud rate accepted"), None, _LEAST_BAUD_ERROR, None, _BAUD_STEP, "ppm"
    )
    margins = []
    for sign, measure in ((-1, slow), (1, fast)):
        least = sign * _LEAST_BAUD_ERROR
        found = Phrase("it does not accept a baud rate that is {error:+.0%} off", error=least / 1e6)
        require(accepts(least), measured(found, measure))
        most = sign * _MOST_BAUD_ERROR
        margins.append(_furthest(lambda ppm: (ppm, accepts(ppm)), least, most, _BAUD_STEP))
    low, high = margins
    found = Phrase(
        "the baud rate may be {low:+.1%} to {high:+.1%} off", low=low / 1e6, high=high / 1e6
    )
    return measured(found, slow._replace(value=low), fast._replace(value=high))


@contextmanager
def _detuned(bench: Bench, ppm: int) -> Iterator[None]:
    if bench.board.driver != "pio":
        raise NotJudged(Phrase("only a board with the PIO driver can send off its baud rate"))
    bench.board.detune(ppm)
    try:
        with _probing(bench):
            yield
    finally:
        bench.board.detune(0)


@contextmanager
def _probing(bench: Bench) -> Iterator[None]:
    bench.board.is_probing = True
    try:
        yield
    finally:
        bench.board.is_probing = False
