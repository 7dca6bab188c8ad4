"""The bus's rules. A paper rule never leans on a choice of ours."""

from railbench._bus.link import BusLink
from railbench._bus.times import Times
from railbench._capture import MS, SECOND, span
from railbench._link import ASSUMED, PAPER, Rule, Standing, framing_rules

_PAPER_TIMES = {"atp_slot_ms": 100, "mmi_slot_ms": 100, "call_ms": 100, "grace_ms": 120_000}
_SEQUENCES = {
    "sender": "Each sender counts its frames by one",
    "link": "Each sender counts its frames by one, from 0 on each link",
    "shared": "Each frame takes the number after the last on the bus",
    "none": "SEQ may hold anything",
}
_FIRST_CALLEES = {
    "last": "the MMI last linked",
    "other": "the other MMI",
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
    setting = " and ".join(f"bus.{key}" for key in keys)
    return Rule(name, standing_with(link, *keys), text, setting, fineness_ns)


def _frame_rules(link: BusLink) -> list[Rule]:
    raw_data = "bus.raw_data = true"
    return [
        *framing_rules(ASSUMED),
        Rule(
            "format",
            ASSUMED,
            "Types and addresses are known, and suit each other; only DT has a payload",
            "[types] and [addresses] in a --profile",
        ),
        Rule("sequence", ASSUMED, _SEQUENCES[link.bus.sequence]),
        Rule("payload", ASSUMED, "Cab data, inputs and acknowledgements are well formed", raw_data),
        Rule("input-ack", ASSUMED, "The ATP acknowledges driver inputs within two slots", raw_data),
    ]


def _slot_rules(link: BusLink) -> list[Rule]:
    times, slots = Times(link.bus), ("atp_slot_ms", "mmi_slot_ms")
    fine, slot = max(times.tolerance, MS // 10), span(times.atp_slot)
    period = f"{span(times.cycle)} ± {span(times.tolerance)}"
    mmi_slot = f"The MMI waits {slot} after BP, and ends before the next"
    empty = "A linked MMI sends in every slot"
    return [
        _timed(link, "bp-period", f"BP comes every {period}", fine, *slots),
        _timed(link, "atp-slot", f"The ATP finishes within {slot} of BP's start", fine, slots[0]),
        _timed(link, "mmi-slot", mmi_slot, fine, *slots),
        Rule("slot-guard", ASSUMED, f"Each slot ends with {span(times.guard)} of quiet", "", fine),
        Rule("slot-order", PAPER, "Once the MMI has sent, the ATP's next frame is BP or CR"),
        Rule("empty-slot", ASSUMED, empty, 'bus.idle_mmi = "silent"'),
        Rule("sleeper", PAPER, "An MMI without a link sends nothing but CC"),
    ]


def _linking_rules(link: BusLink) -> list[Rule]:
    times, bus = Times(link.bus), link.bus
    fine, coarse, call = max(times.tolerance, MS // 10), times.call // 4, span(times.call)
    grace = f"At start-up only MMI1 is called, for {span(times.grace)}, and then each in turn"
    rules = [
        _timed(link, "cr-period", f"The ATP waits {call} after each CR", fine, "call_ms"),
        Rule("cr-window", ASSUMED, f"That time counts from CR's {bus.call_from}", "", fine),
        _timed(link, "grace", grace, SECOND, "grace_ms"),
        Rule("cc-without-cr", PAPER, "CC answers a CR with the MMI's own address"),
        _timed(link, "cc-time", f"CC is complete within {call} of CR", coarse, "call_ms"),
        _timed(link, "link-start", f"The first BP follows CC within {call}", coarse, "call_ms"),
        Rule("no-link", PAPER, "The ATP sends BP and DT only to the MMI that has confirmed"),
    ]
    if "first_bp_ms" in link.settings["bus"]:
        text = f"The first BP follows CC within {span(times.first_bp)}"
        rules.append(Rule("first-bp", ASSUMED, text, "", coarse))
    return rules


def _standby_rules(link: BusLink) -> list[Rule]:
    times, bus = Times(link.bus), link.bus
    coarse = times.call // 4
    losing = f"calls again after {bus.empty_slots}" if bus.empty_slots else "rides out all"
    then = "MMI1 for the grace" if bus.grace_after_loss else "each in turn"
    turns = f"After a loss {_FIRST_CALLEES[bus.call_first]} is called first, and then {then}"
    takeover = f"An ATP takes the bus only after {span(times.takeover)} of silence"
    recovery = f"The outage from a single failure is over in {span(times.recovery)}"
    rules = [
        Rule("link-loss", ASSUMED, f"The ATP {losing} empty slots"),
        Rule("turn-taking", ASSUMED, turns),
        Rule("two-masters", PAPER, "Only one ATP sends at a time"),
        Rule("takeover", ASSUMED, takeover, "", coarse),
        Rule("recovery", ASSUMED, recovery, "", coarse),
    ]
    if bus.authority == "fixed":
        text = f"Only {bus.master.upper()} is master"
        rules.append(Rule("authority", ASSUMED, text, 'bus.authority = "auto"'))
    return rules
