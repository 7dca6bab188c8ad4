"""The bus's rules. A paper rule never leans on a choice of ours."""

from railbench._bus.link import BusLink
from railbench._bus.times import Times
from railbench._capture import MS, SECOND, span
from railbench._link import ASSUMED, PAPER, Rule, Standing, framing_rules
from railbench._output import Phrase

_PAPER_TIMES = {"atp_slot_ms": 100, "mmi_slot_ms": 100, "call_ms": 100, "grace_ms": 120_000}
_SEQUENCES = {
    "sender": Phrase("Each sender counts its frames by one"),
    "link": Phrase("Each sender counts its frames by one, from 0 on each link"),
    "shared": Phrase("Each frame takes the number after the last on the bus"),
    "none": Phrase("SEQ may hold anything"),
}
_FIRST_CALLEES = {
    "last": Phrase("the MMI last linked"),
    "other": Phrase("the other MMI"),
    "mmi1": "MMI1",
    "mmi2": "MMI2",
}


def standing_with(link: BusLink, *keys: str) -> Standing:
    """A rule of the paper's becomes ours when a setting changes its time."""
    values = link.settings["bus"]
    is_changed = any(values.get(key, _PAPER_TIMES[key]) != _PAPER_TIMES[key] for key in keys)
    return ASSUMED if is_changed else PAPER


def bus_rules(link: BusLink) -> list[Rule]:
    return [*_frame_rules(link), *_slot_rules(link), *_linking_rules(link), *_standby_rules(link)]


def _timed(link: BusLink, name: str, text: str, fineness_ns: int, *keys: str) -> Rule:
    setting, *more = (f"bus.{key}" for key in keys)
    for other in more:
        setting = Phrase("{one} and {other}", one=setting, other=other)
    return Rule(name, standing_with(link, *keys), text, setting, fineness_ns)


def _frame_rules(link: BusLink) -> list[Rule]:
    raw_data = "bus.raw_data = true"
    return [
        *framing_rules(ASSUMED),
        Rule(
            "format",
            ASSUMED,
            Phrase("Types and addresses are known, and suit each other; only DT has a payload"),
            Phrase("[types] and [addresses] in a --profile"),
        ),
        Rule("sequence", ASSUMED, _SEQUENCES[link.bus.sequence]),
        Rule(
            "payload",
            ASSUMED,
            Phrase("Cab data, inputs and acknowledgements are well formed"),
            raw_data,
        ),
        Rule(
            "input-ack",
            ASSUMED,
            Phrase("The ATP acknowledges driver inputs within two slots"),
            raw_data,
        ),
    ]


def _slot_rules(link: BusLink) -> list[Rule]:
    times, slots = Times(link.bus), ("atp_slot_ms", "mmi_slot_ms")
    fine, slot = max(times.tolerance, MS // 10), span(times.atp_slot)
    period = f"{span(times.cycle)} ± {span(times.tolerance)}"
    mmi_slot = Phrase("The MMI waits {time} after BP, and ends before the next", time=slot)
    empty = Phrase("A linked MMI sends in every slot")
    return [
        _timed(link, "bp-period", Phrase("BP comes every {period}", period=period), fine, *slots),
        _timed(
            link,
            "atp-slot",
            Phrase("The ATP finishes within {time} of BP's start", time=slot),
            fine,
            slots[0],
        ),
        _timed(link, "mmi-slot", mmi_slot, fine, *slots),
        Rule(
            "slot-guard",
            ASSUMED,
            Phrase("Each slot ends with {time} of quiet", time=span(times.guard)),
            "",
            fine,
        ),
        Rule(
            "slot-order", PAPER, Phrase("Once the MMI has sent, the ATP's next frame is BP or CR")
        ),
        Rule("empty-slot", ASSUMED, empty, 'bus.idle_mmi = "silent"'),
        Rule("sleeper", PAPER, Phrase("An MMI without a link sends nothing but CC")),
    ]


def _linking_rules(link: BusLink) -> list[Rule]:
    times, bus = Times(link.bus), link.bus
    fine, coarse, call = max(times.tolerance, MS // 10), times.call // 4, span(times.call)
    grace = Phrase(
        "At start-up only MMI1 is called, for {time}, and then each in turn", time=span(times.grace)
    )
    window = (
        Phrase("That time counts from CR's end")
        if bus.call_from == "end"
        else Phrase("That time counts from CR's start")
    )
    rules = [
        _timed(
            link,
            "cr-period",
            Phrase("The ATP waits {time} after each CR", time=call),
            fine,
            "call_ms",
        ),
        Rule("cr-window", ASSUMED, window, "", fine),
        _timed(link, "grace", grace, SECOND, "grace_ms"),
        Rule("cc-without-cr", PAPER, Phrase("CC answers a CR with the MMI's own address")),
        _timed(
            link,
            "cc-time",
            Phrase("CC is complete within {time} of CR", time=call),
            coarse,
            "call_ms",
        ),
        _timed(
            link,
            "link-start",
            Phrase("The first BP follows CC within {time}", time=call),
            coarse,
            "call_ms",
        ),
        Rule(
            "no-link", PAPER, Phrase("The ATP sends BP and DT only to the MMI that has confirmed")
        ),
    ]
    if "first_bp_ms" in link.settings["bus"]:
        text = Phrase("The first BP follows CC within {time}", time=span(times.first_bp))
        rules.append(Rule("first-bp", ASSUMED, text, "", coarse))
    return rules


def _standby_rules(link: BusLink) -> list[Rule]:
    times, bus = Times(link.bus), link.bus
    coarse = times.call // 4
    losing = Phrase(
        "The ATP calls again after {count} empty slots"
        if bus.empty_slots
        else "The ATP rides out all empty slots",
        count=bus.empty_slots,
    )
    then = Phrase("MMI1 for the grace") if bus.grace_after_loss else Phrase("each in turn")
    turns = Phrase(
        "After a loss {first} is called first, and then {then}",
        first=_FIRST_CALLEES[bus.call_first],
        then=then,
    )
    takeover = Phrase(
        "An ATP takes the bus only after {time} of silence", time=span(times.takeover)
    )
    recovery = Phrase(
        "The outage from a single failure is over in {time}", time=span(times.recovery)
    )
    rules = [
        Rule("link-loss", ASSUMED, losing),
        Rule("turn-taking", ASSUMED, turns),
        Rule("two-masters", PAPER, Phrase("Only one ATP sends at a time")),
        Rule("takeover", ASSUMED, takeover, "", coarse),
        Rule("recovery", ASSUMED, recovery, "", coarse),
    ]
    if bus.authority == "fixed":
        text = Phrase("Only {node} is master", node=bus.master.upper())
        rules.append(Rule("authority", ASSUMED, text, 'bus.authority = "auto"'))
    return rules
