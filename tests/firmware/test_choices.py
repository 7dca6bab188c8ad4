"""Each choice that the paper leaves open, as a setting: on the wire, and as `verify` sees it."""

import pytest

from railbench._bus.link import BusLink
from tests.bus.test_checker import broken, judge, records_of
from tests.firmware.test_always import DRIFTS
from tests.scenarios import APPS, CHATTER, MS, NODES, SECOND, Run, absent, event, gaps

FLOOD = str(APPS / "flood.py")
CHANGE_OVERS = event("kill", 2.05, "mmi1", seconds=2), event("kill", 5.05, "atp1")
# With the rules that the default settings find broken.
CHOICES = [
    ({"sequence": "link"}, {"sequence"}),
    ({"sequence": "shared"}, {"sequence"}),
    ({"sequence": "none"}, {"sequence"}),
    ({"idle_mmi": "silent", "empty_slots": 8}, {"link-loss", "empty-slot"}),
    ({"guard_ms": 0}, set()),
    ({"call_from": "end"}, {"cr-window"}),
    ({"first_bp_ms": 0}, set()),
    ({"first_bp_ms": 100, "relink_bp_ms": 100}, set()),
    ({"empty_slots": 5}, {"link-loss", "recovery"}),
    ({"empty_slots": 1}, {"link-loss"}),
    ({"call_first": "other"}, {"turn-taking"}),
    ({"call_first": "mmi1"}, {"turn-taking"}),
    ({"takeover_call_first": "other"}, {"turn-taking"}),
    ({"grace_after_loss": True, "grace_ms": 500}, {"turn-taking", "recovery"}),
    ({"takeover_ms": 350}, {"takeover"}),
    ({"takeover_ms": 1500}, {"recovery"}),
    ({"raw_data": True}, set()),
    ({"accept": "paper", "empty_slots": 3}, {"cr-window"}),
]


@pytest.mark.parametrize(("bus", "by_default"), CHOICES, ids=[str(bus) for bus, _ in CHOICES])
def test_the_rig_works_and_only_our_own_rules_notice(bus, by_default):
    run = Run(*CHANGE_OVERS, seconds=9, bus=bus, node=DRIFTS)
    run.assert_slots_kept()
    assert run.link()[0] == "atp2"
    assert len(run.link()) == 2
    assert not any(run.counters[node]["out_of_sequence"] for node in NODES)
    assert judge(records_of(run), link=run.bus_link).findings == []
    by_ours = judge(records_of(run))
    assert broken(by_ours) == by_default
    assert {finding.standing for finding in by_ours.findings} <= {"assumed"}


@pytest.mark.parametrize("scheme", ["link", "shared"])
def test_another_count_is_demanded_when_it_is_set(scheme):
    records = records_of(Run(*CHANGE_OVERS, seconds=9))
    assert broken(judge(records, link=BusLink({"sequence": scheme}, {}))) == {"sequence"}


@pytest.mark.parametrize("hard_irq", [True, False])
def test_a_shared_count_holds_when_both_slots_are_full(hard_irq):
    nodes = {node: {"hard_irq": hard_irq} for node in NODES}
    run = Run(seconds=6, bus={"sequence": "shared"}, app=FLOOD, node=nodes)
    assert [frame.seq for frame in run.frames] == [n % 256 for n in range(len(run.frames))]
    assert len(run.frames) > 256
    assert run.counters["mmi1"]["lost"] == run.counters["atp1"]["lost"] == 0


@pytest.mark.parametrize("scheme", ["link", "shared"])
def test_noise_repeats_nothing_under_any_count(scheme):
    run = Run(event("bit_errors", 1, rate=1e-3), seconds=20, bus={"sequence": scheme}, app=CHATTER)
    run.assert_chatter_intact()
    assert not any(run.counters[node]["out_of_sequence"] for node in NODES)


def test_a_silent_mmi_sends_only_what_it_has_and_keeps_its_link():
    run = Run(seconds=8, bus={"idle_mmi": "silent"})
    assert {frame.payload[:1] for frame in run.sent("DT", "mmi1")} == {b"\x02"}
    assert run.counters["atp1"]["links"] == 1


@pytest.mark.parametrize(("slots", "link"), [(50, ("atp1", "mmi2")), (0, ("atp1",))])
def test_a_silent_mmi_that_dies_is_noticed_only_by_calling_it(slots, link):
    run = Run(
        event("kill", 2, "mmi1"), seconds=13, bus={"idle_mmi": "silent", "empty_slots": slots}
    )
    assert run.link() == link


def test_with_no_guard_a_slot_is_filled_to_its_end():
    run = Run(seconds=3, bus={"guard_ms": 0, "baud": 230400}, app=FLOOD, node=DRIFTS)
    run.assert_slots_kept()
    assert broken(judge(records_of(run), link=BusLink({"baud": 230400}, {}))) == {"slot-guard"}


def test_calls_may_be_timed_from_their_end():
    calls = Run(*absent("mmi1"), seconds=2, bus={"call_from": "end"}).frames
    assert set(gaps(calls)) == {102_340_000}


@pytest.mark.parametrize("wait", [5, 90])
def test_the_first_bp_comes_when_it_is_set_to(wait):
    run = Run(seconds=1.5, bus={"first_bp_ms": wait})
    assert run.sent("BP")[0].start - run.sent("CC")[0].end == pytest.approx(wait * MS, abs=MS / 5)
    expected = {"first-bp"} if wait > 20 else set()
    assert broken(judge(records_of(run), link=BusLink({"first_bp_ms": 20}, {}))) == expected


@pytest.mark.parametrize("released", [("atp1", "atp2"), ("mmi1", "mmi2"), ("atp2", "mmi1"), NODES])
def test_the_first_release_links_with_this_one_and_verifies(released):
    run = Run(*CHANGE_OVERS, seconds=8, released=released, app=CHATTER)
    assert run.link() == ("atp2", "mmi2")
    assert run.longest_gap() < SECOND
    run.assert_chatter_intact()
    assert broken(judge(records_of(run))) <= {"framing"}


@pytest.mark.parametrize("node", ["atp1", "mmi1"])
@pytest.mark.parametrize("seconds", [0.01, 0.3, 2])
def test_the_first_releases_change_overs_are_no_finding(node, seconds):
    for phase in range(0, 200, 13):
        run = Run(event("kill", 2 + phase / 1000, node, seconds=seconds), seconds=5, released=NODES)
        assert broken(judge(records_of(run))) <= ({"framing"} if run.junk else set()), phase
