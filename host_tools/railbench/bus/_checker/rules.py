"""The bus's rules by name, and its times in nanoseconds."""

from typing import NamedTuple

from atpbus._config import BusSettings
from railbench._link import FRAMING_RULES
from railbench._rules import Rule
from railbench.capture._records import SECOND, span

LONGEST_OUTAGE = SECOND


class Frame(NamedTuple):
    start: int
    end: int
    type: str
    src: str
    dst: str
    seq: int
    payload: bytes


class Times:
    def __init__(self, bus: BusSettings) -> None:
        self.atp_slot = 1000 * bus.atp_slot
        self.cycle = 1000 * bus.cycle
        self.guard = 1000 * bus.guard
        self.call = 1000 * bus.call
        self.grace = 1000 * bus.grace
        self.jitter = self.guard // 2  # of a period
        self.drift = self.cycle // 4000  # between two good crystals, over a cycle
        # Two lost cycles leave three between the frames that are heard.
        self.takeover = (3 if bus.authority == "auto" else 1) * max(self.cycle, self.call)


def bus_rules(bus: BusSettings) -> list[Rule]:
    times = Times(bus)
    fine, coarse = times.jitter, times.call // 4
    cycle, slot, call, guard = map(span, (times.cycle, times.atp_slot, times.call, times.guard))
    return [
        *FRAMING_RULES,
        Rule("format", "Types and addresses are known, and suit each other; only DT has a payload"),
        Rule("sequence", "Each sender counts its frames by one"),
        Rule("bp-period", f"BP comes every {cycle}", fine),
        Rule("atp-slot", f"The ATP finishes {guard} before its {slot} slot ends", fine),
        Rule("mmi-slot", f"The MMI waits {slot} after BP, and ends {guard} before the next", fine),
        Rule("slot-order", "Once the MMI has sent, the ATP's next frame is BP or CR"),
        Rule("empty-slot", "A linked MMI sends in every slot"),
        Rule("link-loss", f"The ATP calls again after {bus.empty_slots} empty slots"),
        Rule("cr-period", f"CRs start {call} apart", fine),
        Rule("grace", f"At start-up only MMI1 is called, for {span(times.grace)}", SECOND),
        Rule("turn-taking", "The MMI last linked is called first, and then each in turn"),
        Rule("cc-without-cr", "CC answers a CR with the MMI's own address"),
        Rule("cc-time", f"CC is complete within {call} of the start of CR", coarse),
        Rule("link-start", f"The first BP follows CC within {call}", coarse),
        Rule("no-link", "The ATP sends BP and DT only to the MMI that has confirmed"),
        Rule("sleeper", "An MMI without a link sends nothing but CC"),
        Rule("two-masters", "Only one ATP sends at a time"),
        Rule(
            "takeover", f"An ATP takes the bus only after {span(times.takeover)} of silence", coarse
        ),
        Rule(
            "recovery", f"After a single failure the link is back in {span(LONGEST_OUTAGE)}", coarse
        ),
        Rule("payload", "Cab data, inputs and acknowledgements are well formed"),
        Rule("input-ack", "The ATP acknowledges driver inputs within two slots"),
    ]
