"""The cases for each kind of device, with their standing and the rules that they test."""

from railbench._bus import ATPS, MMIS, BusLink, bus_rules, standing_with
from railbench._link import ASSUMED, PAPER, FramedLine, Standing
from railbench._rig.bus_cases import atp, atp_standby, margins, mmi
from railbench._rig.bus_cases.atp_bench import AtpBench
from railbench._rig.bus_cases.mmi_bench import MmiBench
from railbench._rig.cases import Case, Suite, Test

_TESTS_OF_AN_ADDRESS = {
    "src": (
        *(mmi.ignores_cr_from_an_mmi, mmi.follows_a_change_of_atp, mmi.obeys_only_its_atp),
        *(atp.ignores_misaddressed_cc, atp.ignores_cc_for_its_twin),
    ),
    "dst": (mmi.ignores_misaddressed_cr, mmi.sleeps_until_called, atp.ignores_cc_for_its_twin),
}


def bus_suite(
    link: BusLink, device: str, waits_for_grace: bool, is_paper_only: bool, has_board: bool
) -> Suite:
    judged = link.by_the_paper() if is_paper_only else link

    def bench(line: FramedLine) -> object:
        if device in MMIS:
            return MmiBench(line, link, judged, device)
        return AtpBench(line, link, judged, device if device in ATPS else "", waits_for_grace)

    cases = _mmi_cases(judged) if device in MMIS else _atp_cases(judged, link)
    if has_board:
        found = margins.OF_AN_MMI if device in MMIS else margins.OF_AN_ATP
        # An ATP's come before the cases that may leave it with no reason to call again.
        at = len(cases) if device in MMIS else [case.test for case in cases].index(atp.links_on_cc)
        cases[at:at] = map(Case, found)
    for address, tests in _TESTS_OF_AN_ADDRESS.items():
        if address not in link.envelope.layout.at:
            cases = [case for case in cases if case.test not in tests]
    return Suite(link, cases, bench, 1000 * judged.bus.call // 10, ("rig", "device"))


class _Cases:
    """Makes cases that stand as the rule does which they test."""

    def __init__(self, link: BusLink) -> None:
        self._rules = {rule.name: rule for rule in bus_rules(link)}

    def __call__(self, test: Test, name: str, standing: Standing | None = None) -> Case:
        rule = self._rules[name]
        return Case(test, standing or rule.standing, (name,), rule.setting)


def _mmi_cases(link: BusLink) -> list[Case]:
    testing = _Cases(link)
    return [
        testing(mmi.answers_cr, "cc-time"),
        testing(mmi.answers_before_the_next_cr, "cr-window"),
        Case(mmi.answers_cr_while_linked),
        testing(mmi.ignores_misaddressed_cr, "cc-without-cr"),
        Case(mmi.ignores_cr_from_an_mmi),
        Case(mmi.ignores_damaged_cr),
        Case(mmi.recovers_from_junk),
        testing(mmi.sleeps_until_called, "sleeper"),
        testing(mmi.sends_to_its_atp, "sleeper"),
        Case(mmi.sends_in_every_slot, rules=("empty-slot",)),
        Case(mmi.sends_whole_frames, rules=("crc", "framing", "format")),
        testing(mmi.counts_its_frames, "sequence"),
        testing(mmi.waits_for_its_slot, "mmi-slot"),
        testing(mmi.ends_within_its_slot, "mmi-slot"),
        testing(mmi.ends_before_the_guard, "slot-guard"),
        Case(mmi.is_silent_after_a_missed_bp),
        testing(
            mmi.drops_a_silent_link, "sleeper", standing_with(link, "atp_slot_ms", "mmi_slot_ms")
        ),
        Case(mmi.follows_a_change_of_atp, PAPER),
        Case(mmi.obeys_only_its_atp),
    ]


def _atp_cases(judged: BusLink, link: BusLink) -> list[Case]:
    """An ATP need never give a link up, or come back from standby. That decides the order."""
    testing = _Cases(judged)

    def if_set(key: str, test: Test, rule: str) -> list[Case]:
        return [Case(test, ASSUMED, (rule,))] if key in link.settings["bus"] else []

    return [
        testing(atp.keeps_the_grace, "grace"),
        testing(atp.paces_its_calls, "cr-period"),
        testing(atp.keeps_the_call_window, "cr-window"),
        Case(atp.ignores_damaged_cc),
        testing(atp.ignores_misaddressed_cc, "no-link"),
        Case(atp.ignores_cc_for_its_twin),
        testing(atp.links_on_cc, "link-start"),
        *if_set("first_bp_ms", atp.keeps_the_first_bp, "first-bp"),
        testing(atp.keeps_the_cycle, "bp-period"),
        testing(atp.ends_within_its_slot, "atp-slot"),
        testing(atp.ends_before_the_guard, "slot-guard"),
        Case(atp.sends_whole_frames, rules=("crc", "framing", "format")),
        testing(atp.counts_its_frames, "sequence"),
        testing(atp_standby.rides_out_empty_slots, "link-loss"),
        testing(atp_standby.gives_up_on_empty_slots, "link-loss"),
        Case(atp_standby.gives_up_on_damaged_data),
        testing(atp_standby.changes_mmi, "turn-taking"),
        *if_set("recovery_ms", atp_standby.recovers_in_time, "recovery"),
        testing(atp_standby.calls_the_right_mmi_first, "turn-taking"),
        # The paper has one master, but does not say how the other learns of it.
        testing(atp_standby.stands_by, "two-masters", ASSUMED),
        Case(atp_standby.takes_over, rules=("takeover", "recovery")),
    ]
