"""The rules of linking, change-over and master authority, read from the wire."""

from itertools import pairwise

import pytest

from tests.scenarios import MS, NODES, SECOND, Run, absent, encode, event, gaps


def test_cr_then_cc_then_bp():
    run = Run(seconds=2)
    cr, cc, bp = run.frames[:3]
    assert [frame[2:5] for frame in (cr, cc, bp)] == [
        ("CR", "atp1", "mmi1"),
        ("CC", "mmi1", "atp1"),
        ("BP", "atp1", "mmi1"),
    ]
    assert cc.end < cr.start + 98 * MS
    assert bp.start < cc.end + 100 * MS
    assert run.states == {"atp1": "linked", "atp2": "standby", "mmi1": "linked", "mmi2": "asleep"}
    assert not run.drives("atp2")
    assert not run.drives("mmi2")
    assert not run.junk


def test_each_sender_counts_its_own_frames():
    run = Run(seconds=60)
    for node in ("atp1", "mmi1"):
        numbers = [frame.seq for frame in run.sent(src=node)]
        assert len(numbers) > 256
        assert numbers == [n % 256 for n in range(len(numbers))]


def test_mmi1_is_called_for_120_s_and_then_each_in_turn():
    calls = Run(*absent("mmi1", "mmi2"), seconds=123).frames
    assert {(frame.kind, frame.src) for frame in calls} == {("CR", "atp1")}
    assert set(gaps(calls)) == {100 * MS}
    assert [frame.dst for frame in calls[:1210]] == ["mmi1"] * 1200 + ["mmi2", "mmi1"] * 5


def test_mmi2_sleeps_through_the_grace_and_then_links():
    run = Run(*absent("mmi1"), seconds=122)
    assert run.sent("CC")[0].start - run.frames[0].start == pytest.approx(120 * SECOND, abs=10 * MS)
    assert run.link() == ("atp1", "mmi2")


def test_mmi1_may_come_late_in_the_grace():
    assert Run(event("boot", 119, "mmi1"), seconds=122).link() == ("atp1", "mmi1")


def test_three_empty_slots_then_the_same_mmi_once_then_each_in_turn():
    run = Run(event("kill", 2, "mmi1"), *absent("mmi2"), seconds=4)
    last_answer = run.sent(src="mmi1")[-1]
    after = [frame for frame in run.sent(after=last_answer.end) if frame.kind != "DT"]
    assert [frame.kind for frame in after[:4]] == ["BP", "BP", "BP", "CR"]
    assert [frame.dst for frame in after[3:7]] == ["mmi1", "mmi2", "mmi1", "mmi2"]


def test_the_literal_reading_waits_out_the_grace_after_every_loss():
    run = Run(event("kill", 2, "mmi1"), seconds=124, bus={"grace_after_loss": True})
    calls = run.sent("CR", after=2 * SECOND)
    assert [frame.dst for frame in calls] == ["mmi1"] * 1200 + ["mmi2"]


def test_a_returning_mmi_does_not_take_the_link_back():
    run = Run(event("kill", 2, "mmi1", seconds=2), seconds=8)
    assert run.link() == ("atp1", "mmi2")
    assert not run.sent(src="mmi1", after=2 * SECOND)


def test_a_new_master_calls_the_mmi_that_it_saw_linked():
    run = Run(event("kill", 2, "mmi1", seconds=2), event("kill", 5, "atp1"), seconds=7)
    assert [frame.dst for frame in run.sent("CR", "atp2")] == ["mmi2"]


def test_a_new_master_gives_no_second_grace():
    run = Run(event("kill", 2, "mmi1"), event("kill", 2, "atp1"), seconds=4)
    assert run.link() == ("atp2", "mmi2")


def test_an_mmi_drops_the_link_after_one_silent_atp_slot_and_later_sleeps():
    run = Run(event("kill", 2, "atp1"), *absent("atp2"), seconds=6)
    (dropped, waiting), (slept, asleep) = run.changes("mmi1", after=2 * SECOND)
    assert (waiting, asleep) == ("waiting", "asleep")
    assert dropped - run.sent("BP")[-1].start == pytest.approx(300 * MS, abs=MS)
    assert slept - dropped == pytest.approx(2 * SECOND, abs=MS)
    assert run.world.boards["mmi1"].node.bus.cab.stale


def test_an_mmi_that_missed_bp_keeps_the_link_and_keeps_silent():
    bp = Run(seconds=2).sent("BP")[3]
    run = Run(event("noise", bp.start / SECOND, seconds=0.001), seconds=2.5)
    answers = gaps(run.sent("DT", "mmi1"))
    assert sorted({round(gap / MS) for gap in answers}) == [200, 400]
    assert run.counters["mmi1"]["links"] == 1


def test_a_cr_for_the_other_mmi_puts_a_linked_mmi_to_sleep():
    cr = encode("CR", "atp1", "mmi2").hex()
    run = Run(event("inject", 1.3, hex=cr), *absent("mmi2"), seconds=1.45)
    assert run.states["mmi1"] == "asleep"
    assert not run.sent(src="mmi1", after=1.3 * SECOND)


def test_a_cc_that_was_not_called_for_makes_no_link():
    cc = encode("CC", "mmi2", "atp1").hex()
    run = Run(event("inject", 1.02, hex=cc), *absent("mmi1", "mmi2"), seconds=2)
    assert run.counters["atp1"]["heard"] == 1
    assert not run.sent("BP")


def test_the_authority_pin_hands_the_bus_over():
    grants = event("grant", 1, "atp2", seconds=2), event("grant", 3, "atp1")
    run = Run(*grants, seconds=5, bus={"authority": "pin"})
    assert run.frames[0].start > SECOND
    assert not run.sent(src="atp2", after=3.1 * SECOND)
    assert run.link() == ("atp1", "mmi1")
    assert run.longest_gap() < SECOND
    run.assert_slots_kept()


def test_two_high_authority_pins_give_one_master():
    run = Run(
        event("grant", 2, "atp1"), event("grant", 2, "atp2"), seconds=5, bus={"authority": "pin"}
    )
    assert [run.states["atp1"], run.states["atp2"]].count("standby") == 1
    assert len(run.link()) == 2


def test_a_fixed_standby_never_takes_over():
    run = Run(event("kill", 2, "atp2"), seconds=6, bus={"authority": "fixed", "master": "atp2"})
    assert run.sent("BP", "atp2")
    assert not run.drives("atp1")


def test_every_time_can_be_changed():
    bus = {"atp_slot_ms": 60, "mmi_slot_ms": 40, "call_ms": 50, "grace_ms": 500, "guard_ms": 3}
    run = Run(*absent("mmi1"), seconds=3, bus=bus)
    assert [frame.dst for frame in run.sent("CR")] == ["mmi1"] * 10 + ["mmi2"]
    assert set(gaps(run.sent("CR"))) == {50 * MS}
    assert set(gaps(run.sent("BP"))) == {100 * MS}
    assert len(run.sent("DT", "mmi2")) > 10
    run.assert_slots_kept()


def test_another_profile_links(tmp_path):
    path = tmp_path / "profile.toml"
    path.write_text(
        "frame = {stx = 0x7E, etx = 0x7F, length_extra = 9}\n"
        "crc = {initial = 0xFFFF, reflected = true, byte_order = 'little', first_field = 'stx'}\n"
        "types = {bp = 1, cr = 0, cc = 3, dt = 4}\n"
        "addresses = {atp1 = 9, atp2 = 8, mmi1 = 0, mmi2 = 255}\n"
    )
    run = Run(event("kill", 2, "atp1"), seconds=4, profile=str(path))
    assert run.of("bytes")[0][2][:2] == b"\x7e\x09"
    assert run.link() == ("atp2", "mmi1")
    assert not run.junk


def test_the_train_carries_on_across_change_overs():
    run = Run(event("kill", 30, "mmi1"), event("kill", 60, "atp1"), seconds=600)
    speeds = [speed for *_, speed in run.of("cab")]
    assert max(speeds) > 250
    assert max(abs(b - a) for a, b in pairwise(speeds)) <= 10
    assert 0 in speeds[1000:]
    acknowledged = {frame.payload[2:] for frame in run.sent("DT", "mmi2")}
    assert {b"\x02\x00\x01", b"\x02\x00\x02"} <= acknowledged
    assert not any(run.counters[node]["malformed"] for node in NODES)
