"""The cases for an ATP that loses its MMI, or meets the other ATP. All the limits are ours."""

from contextlib import suppress

from railbench._bus import MMIS, twin_of
from railbench._capture import MS
from railbench._output import Phrase, joined
from railbench._rig.bus_cases.atp import require_turns
from railbench._rig.bus_cases.atp_bench import OTHER_AUTHORITY, AtpBench
from railbench._rig.bus_cases.bench import cleared_by, ns, require_silence
from railbench._rig.cases import Failure, NotJudged, require
from railbench._rig.measures import Measure, measured
from railbench._rig.stopwatch import require_within

_NEVER_GIVES_UP = Phrase("bus.empty_slots is 0, so it need not give up")


def rides_out_empty_slots(bench: AtpBench) -> None:
    """Fewer empty slots than `bus.empty_slots` do not end the link."""
    most = bench.bus.empty_slots - 1 if bench.bus.empty_slots else bench.longest_hold
    frame = bench.link()
    if most:
        count, frame = bench.count_slots_to_cr(frame, most=most)
        found = Phrase("it called again after {count} empty slots", count=count)
        require(frame.type == "BP", found, f"bus.empty_slots = {count}")
    bench.run_cycles(frame, 2)


def gives_up_on_empty_slots(bench: AtpBench) -> str:
    """After `bus.empty_slots` empty slots it calls again."""
    bp = bench.link()
    if not bench.bus.empty_slots:
        return _NEVER_GIVES_UP
    count, frame = bench.count_slots_to_cr(bp)
    require(
        frame.type == "CR",
        Phrase("it kept the link for {count} empty slots", count=count),
        "bus.empty_slots = 0",
    )
    found = Phrase("it called again after {count} empty slots", count=count)
    found = measured(
        found,
        Measure(
            Phrase("empty slots before it calls"), count, None, bench.bus.empty_slots, 0, "slots"
        ),
    )
    require(count <= bench.bus.empty_slots, found, f"bus.empty_slots = {count}")
    return found


def gives_up_on_damaged_data(bench: AtpBench) -> str | None:
    """A slot with only damaged frames counts as empty."""
    bp = bench.link()
    if not bench.bus.empty_slots:
        return _NEVER_GIVES_UP
    empty, frame = bench.count_slots_to_cr(bp)
    if frame.type != "CR":
        raise NotJudged(Phrase("it keeps its link through {empty} empty slots", empty=empty))
    _, frame = bench.count_slots_to_cr(bench.link(), is_damaged=True, most=empty)
    require(
        frame.type == "CR",
        Phrase("{empty} empty slots end the link, and {empty} damaged ones do not", empty=empty),
    )
    return None


def changes_mmi(bench: AtpBench) -> str | None:
    """Having lost an MMI it links to the other, or sits out the grace if it is set to."""
    bus, lost = bench.bus, bench.link().dst
    if not bus.empty_slots:
        return _NEVER_GIVES_UP
    called = [bench.next_cr().dst, *(bench.next("CR").dst for _ in range(3))]
    if bus.grace_after_loss and bus.grace > bus.call:
        due = called[: bus.grace // bus.call - 2] if bus.grace > 2 * bus.call else []
        found = Phrase("it called {nodes}", nodes=", ".join(called))
        require(set(due) <= {"mmi1"}, found, "bus.grace_after_loss = false")
        return found
    require_turns(called, "bus.grace_after_loss = true" * (set(called) == {"mmi1"}))
    require(bench.link_to(twin_of(lost)), Phrase("it stopped calling {lost}", lost=twin_of(lost)))
    return None


def recovers_in_time(bench: AtpBench) -> str:
    """When an MMI fails, the other has its first BP within `bus.recovery_ms`."""
    if not bench.bus.empty_slots or bench.bus.grace_after_loss:
        raise NotJudged(Phrase("with these settings it does not turn to the other MMI at once"))
    frame = first_empty = bench.link()
    since = first_empty.start - bench.cycle + bench.slot + bench.margin + bench.lag  # our last DT
    while (frame.type, frame.dst) != ("CR", twin_of(first_empty.dst)):
        require(frame.start - since < bench.patience, Phrase("it does not call the other MMI"))
        frame = bench.next()
    outage = bench.between(since, bench.first_bp(bench.send_cc(frame)).start)
    with cleared_by(lambda time: f"bus.recovery_ms = {time // MS + 50}"):
        doubt = ns(bench.rig.resolution)
        return require_within(Phrase("outage"), outage, None, bench.limits.recovery, doubt)


def calls_the_right_mmi_first(bench: AtpBench) -> str:
    """After a loss or a take-over, its first CR is to the MMI that the settings name."""
    after_loss, after_takeover = {}, {}  # by the MMI that was last linked
    with suppress(NotJudged):
        for mmi in MMIS if bench.bus.empty_slots else ():
            if (bp := bench.link_to(mmi)) and (cr := bench.count_slots_to_cr(bp)[1]).type == "CR":
                after_loss[mmi] = cr.dst
    with suppress(NotJudged, Failure):  # which other cases report
        for mmi in MMIS:
            after_takeover[mmi] = bench.take_over_from(mmi)[1].dst
    if not after_loss and not after_takeover:
        bench.next()
        raise NotJudged(Phrase("it neither gives up a link nor takes over"))
    found, wrong = [], {}
    for key, calls in (("call_first", after_loss), ("takeover_call_first", after_takeover)):
        found += [
            Phrase(
                "{called} after losing {last}"
                if calls is after_loss
                else "{called} after taking over {last}",
                called=called,
                last=last,
            )
            for last, called in calls.items()
        ]
        fitting = _choices_that_fit(calls)
        if getattr(bench.bus, key) not in fitting:
            wrong[key] = f'bus.{key} = "{fitting[0]}"'
    text = Phrase("it first called {nodes}", nodes=joined(", ", found))
    one, *other = wrong.values() or [""]
    require(not wrong, text, Phrase("{one} and {other}", one=one, other=other[0]) if other else one)
    return text


def _choices_that_fit(calls: dict[str, str]) -> list[str]:
    return [
        choice
        for choice in ("last", "other", *MMIS)
        if all(
            called == {"last": last, "other": twin_of(last)}.get(choice, choice)
            for last, called in calls.items()
        )
    ]


def stands_by(bench: AtpBench) -> None:
    """It yields to the other ATP, and is silent while that is master."""
    require_silence(
        bench.usurp("mmi1")[1], Phrase("while the other ATP was master"), OTHER_AUTHORITY
    )


def takes_over(bench: AtpBench) -> str:
    """It waits out `bus.takeover_ms` of silence, and then calls in time to restore the data."""
    limits, (last, cr) = bench.limits, bench.take_over_from("mmi2")

    def setting(silence: int) -> str:
        if silence > limits.takeover and bench.bus.recovery:
            return f"bus.recovery_ms = {(silence + 2 * limits.call) // MS}"
        return f"bus.takeover_ms = {silence // MS - 25}"

    with cleared_by(setting):
        silence, doubt = bench.between(last.start, cr.start), ns(bench.rig.resolution)
        latest = limits.recovery - limits.call
        return require_within(
            Phrase("CR after the last BP"), silence, limits.takeover, latest, doubt
        )
