"""Each way of spoiling a node's traffic, as the checker and the other nodes see it."""

import json
from itertools import pairwise
from pathlib import Path

import pytest

from railbench import InputError, Rig, read
from tests.profiles import write_profile

ROLES = ("atp1", "atp2", "mmi1", "mmi2")
SPOILERS = ("atp1", "mmi1")
CHATTER = str(Path(__file__).parents[1] / "apps/chatter.py")
CYCLE = 0.2
OF_A_FRAME = {
    "bad-crc": "crc",
    "drop": "sequence",
    "repeat": "sequence",
    "cut": "framing",
    "wrong-address": "format",
    "wrong-sequence": "sequence",
}
LASTING = ("hang", "deaf", "mute", "babble")
STUFFED = {
    "format": 2,
    "frame": {"layout": "start type seq dst src data check end", "start": "10 02", "end": "10 03"},
    "stuffing": {"kind": "double", "escape": 0x10},
    "check": {"kind": "crc", "polynomial": 0x1021},
}


def cast(**keys):
    return {role: {"player": "sim", **keys} for role in ROLES}


@pytest.fixture(params=["pico", "esp32", "pyboard", "stuffed", "shared"])
def source(request, tmp_path):
    if request.param == "stuffed":
        return cast() | {"profile": write_profile(tmp_path / "profile.toml", STUFFED)}
    if request.param == "shared":
        return cast() | {"bus": {"sequence": "shared"}}
    return cast(board=request.param)


@pytest.fixture
def varied(source):
    with Rig(source) as rig:
        yield settled(rig)


@pytest.fixture
def plain():
    with Rig() as rig:
        yield settled(rig)


def settled(rig):
    """Just after the MMI's slot, when no burst has been built yet."""
    rig.wait_for_link()
    rig.wait(1)
    rig.atp1.set_cab(speed=16)  # which the stuffed profile must escape
    rig.expect("DT", src="mmi1")
    return rig


def rules(rig):
    return [finding.rule for finding in rig.verify().findings]


def times_of(node, kind):
    return [event.time for event in node.events if event.kind == kind]


def assert_recovers(rig):
    rig.wait(4)
    since = rig.now()
    rig.wait(2)
    (atp,) = (node for node in (rig.atp1, rig.atp2) if node.state == "linked")
    atp.set_cab(speed=77)
    getattr(rig, atp.peer).expect("cab", speed=77, within=2 * CYCLE)
    verdict = rig.verify()
    assert [finding for finding in verdict.findings if finding.time > since] == []
    assert all(outage.mended and outage.end < since for outage in verdict.outages)


def test_a_healthy_run_has_no_finding_and_no_outage(varied):
    varied.wait(5)
    verdict = varied.verify()
    assert (verdict.findings, verdict.outages) == ([], [])
    assert verdict.frames > 75


@pytest.mark.parametrize("role", SPOILERS)
@pytest.mark.parametrize(("fault", "rule"), OF_A_FRAME.items())
def test_a_spoilt_frame_gives_its_finding(source, varied, role, fault, rule):
    if "bus" in source and (role, fault) == ("mmi1", "drop"):
        rule = "empty-slot"  # the ATP uses a shared number that it has not heard
    node = getattr(varied, role)
    node.spoil(fault)
    struck = node.expect("spoilt", fault=fault)
    assert_recovers(varied)
    found = [finding for finding in varied.verify().findings if finding.rule == rule]
    assert found, rules(varied)
    assert struck.time - 0.001 <= found[0].time < struck.time + CYCLE + 0.01
    assert len(times_of(node, "spoilt")) == 1


@pytest.mark.parametrize(
    ("role", "fault", "by", "rule"),
    [
        ("atp1", "early", 0.005, "bp-period"),
        ("atp1", "late", 0.005, "bp-period"),
        ("mmi1", "early", 0.005, "mmi-slot"),
        ("mmi1", "late", 0.097, "framing"),  # it runs into the next BP
    ],
)
def test_a_burst_out_of_its_time_gives_its_finding(varied, role, fault, by, rule):
    getattr(varied, role).spoil(fault, by=by)
    assert_recovers(varied)
    assert rules(varied)[0] == rule


def test_an_mmi_that_is_late_into_the_atps_slot_is_found(plain):
    plain.mmi1.spoil("late", by=0.13)
    assert_recovers(plain)
    assert "mmi-slot" in rules(plain)


def test_an_mmi_that_is_late_within_its_slot_breaks_no_rule(plain):
    plain.mmi1.spoil("late", by=0.02)
    plain.mmi1.expect("spoilt")
    plain.wait(1)
    assert rules(plain) == []


@pytest.mark.parametrize("role", SPOILERS)
@pytest.mark.parametrize(("fault", "shift"), [("early", -0.003), ("late", 0.003)])
def test_a_burst_moves_by_just_the_time_given(plain, role, fault, shift):
    first = {"atp1": "BP", "mmi1": "DT"}[role]
    before = plain.expect(first, src=role)
    getattr(plain, role).spoil(fault, by=abs(shift))
    after = plain.expect(first, src=role)
    assert after.time - before.time == pytest.approx(CYCLE + shift, abs=20e-6)


@pytest.mark.parametrize("role", SPOILERS)
@pytest.mark.parametrize("fault", LASTING)
def test_a_lasting_fault_gives_an_outage_and_a_standby_takes_over(varied, role, fault):
    node = getattr(varied, role)
    node.spoil(fault, seconds=1.5)
    assert_recovers(varied)
    (began,), (ended,) = times_of(node, "spoilt"), times_of(node, "mended")
    assert ended - began == pytest.approx(1.5, abs=0.02)
    assert varied.verify().outages
    assert ("framing" in rules(varied)) == (fault == "babble")
    if (role, fault) != ("atp1", "deaf"):  # it goes on calling, so its standby stays one
        assert node.state != "linked"


@pytest.mark.parametrize("role", SPOILERS)
@pytest.mark.parametrize("fault", ["hang", "mute"])
def test_a_fault_that_lasts_keeps_data_off_the_line_until_it_is_mended(tmp_path, role, fault):
    with Rig({each: {"player": "sim"} for each in SPOILERS}, capture=tmp_path / "a.pcapng") as rig:
        node = getattr(settled(rig), role)
        node.spoil(fault)
        with pytest.raises(AssertionError):
            rig.expect("DT", src=role, within=10)
        node.mend()
        node.expect("mended", fault=fault)
        rig.expect("DT", src=role, within=4)


@pytest.mark.parametrize("role", SPOILERS)
@pytest.mark.parametrize("times", [1, 2, 5])
def test_a_fault_strikes_as_many_times_as_asked(varied, role, times):
    node = getattr(varied, role)
    node.spoil("bad-crc", frame="DT", every=3, times=times)
    varied.wait(5)
    assert rules(varied).count("crc") == len(times_of(node, "spoilt")) == times


@pytest.mark.parametrize("every", [2, 3, 7])
def test_every_nth_frame_is_struck_wherever_it_stands_in_its_burst(every):
    with Rig(cast(app=CHATTER)) as rig:
        since = settled(rig).now()
        rig.atp1.spoil("bad-crc", frame="DT", every=every)
        rig.wait(2)
        frames = [frame for frame in read(rig.capture) if frame.time > since]
    sent = [f.ok for f in frames if not f.ok or (f.type, f.fields["src"]) == ("DT", "atp1")]
    assert len(sent) > 30
    assert sent == [bool(number % every) for number in range(1, len(sent) + 1)]


def test_several_strikes_may_fall_in_one_burst():
    with Rig(cast(app=CHATTER)) as rig:
        settled(rig).atp1.spoil("bad-crc", frame="DT", times=3)
        rig.wait(1)
        assert rules(rig).count("crc") == 3
        assert len(set(times_of(rig.atp1, "spoilt"))) == 1


def test_a_fault_for_a_while_strikes_only_in_that_while(plain):
    plain.atp1.spoil("bad-crc", frame="DT", seconds=5 * CYCLE)
    plain.wait(3)
    assert rules(plain) == ["crc"] * 5


def test_only_frames_of_the_given_type_count(plain):
    plain.atp1.spoil("drop", frame="BP", every=4, times=3)
    plain.mmi1.spoil("bad-crc", frame="CC")
    plain.wait(4)
    gaps = [b - a for a, b in pairwise(times_of(plain.atp1, "spoilt"))]
    assert gaps == pytest.approx([4 * CYCLE] * 2, abs=0.001)
    assert "crc" not in rules(plain)
    assert plain.mmi1.counters["lost"] == 3


@pytest.mark.parametrize("phase", range(0, 200, 25))
def test_mending_ends_one_fault_and_the_events_count_what_reached_the_line(plain, phase):
    plain.atp1.spoil("bad-crc", frame="DT", every=1)
    plain.atp1.spoil("late", by=0.003, every=2)
    plain.wait(1 + phase / 1000)
    plain.atp1.mend("bad-crc")
    mended = plain.now()
    plain.wait(2)
    strikes = [(e.fields["fault"], e.time) for e in plain.atp1.events if e.kind == "spoilt"]
    damaged = [time for fault, time in strikes if fault == "bad-crc"]
    assert len(damaged) == rules(plain).count("crc") >= 5
    assert damaged[-1] < mended + 0.05  # a burst that was built already still goes
    assert strikes[-1][1] > mended + 1.5
    plain.atp1.mend()
    assert_recovers(plain)


def test_a_fault_takes_the_place_of_an_earlier_one_of_its_kind(plain):
    plain.atp1.spoil("bad-crc", frame="DT", every=1)
    plain.atp1.spoil("bad-crc", frame="DT", times=2)
    plain.wait(2)
    assert rules(plain) == ["crc"] * 2


def test_a_lasting_fault_is_on_for_one_cycle_in_n(plain):
    plain.mmi1.spoil("mute", every=4, times=3)
    plain.wait(5)
    began, ended = times_of(plain.mmi1, "spoilt"), times_of(plain.mmi1, "mended")
    assert [time - began[0] for time in began] == pytest.approx([0, 0.8, 1.6], abs=0.005)
    assert [time - began[0] for time in ended] == pytest.approx([0.2, 1, 1.8], abs=0.005)
    assert plain.atp1.counters["lost"] == 3


@pytest.mark.parametrize(("to", "name"), [("mmi2", "mmi2"), (0x55, "0x55")])
def test_a_wrong_address_may_be_chosen(plain, to, name):
    plain.atp1.spoil("wrong-address", frame="DT", to=to)
    assert plain.expect("DT", src="atp1").fields["dst"] == name


@pytest.mark.parametrize("role", SPOILERS)
@pytest.mark.parametrize("fault", ["bad-crc", "drop", "repeat", "cut", "wrong-address"])
def test_no_damaged_or_repeated_frame_reaches_the_peers_application(source, role, fault):
    chatty = source | {each: source[each] | {"app": CHATTER} for each in ROLES}
    with Rig(chatty) as rig:
        node, peer = (rig.atp1, rig.mmi1) if role == "atp1" else (rig.mmi1, rig.atp1)
        settled(rig)
        node.spoil(fault, frame="DT", every=7)
        rig.wait(3)
        assert len(times_of(node, "spoilt")) >= 5
        printed = [event.fields["text"].split() for event in peer.events if event.kind == "print"]
    assert [words for words in printed if words[0] == "wrong"] == []
    numbers = [int(words[2]) for words in printed if words[0] == "data"]
    assert len(numbers) > 25
    assert numbers == sorted(set(numbers))
    assert (len(numbers) == numbers[-1] + 1) == (fault == "repeat")


def console_line(*command):
    return b"\x1e" + json.dumps(command).encode() + b"\n"


COMMANDS = [console_line("stop"), console_line("spoil", {"kind": "mute"}), b"\x03\x03\x04"]


def test_commands_sent_as_payloads_are_only_data(plain):
    for command in COMMANDS:
        plain.atp1.send(command)
        plain.mmi1.send(command)
        plain.wait(2 * CYCLE)
    assert plain.atp1.received == plain.mmi1.received == COMMANDS
    assert (plain.atp1.peer, plain.mmi1.peer) == ("mmi1", "atp1")
    assert not plain.verify().outages


def test_commands_written_onto_the_line_are_only_junk():
    with Rig(models={"mmi2": lambda port: port}) as rig:
        settled(rig)
        for command in COMMANDS:
            rig.wait(0.02)
            rig.mmi2.model.write(command)
            rig.wait(CYCLE - 0.02)
        rig.wait(1)
        for node in (rig.atp1, rig.atp2, rig.mmi1):
            assert node.counters["junk_bytes"] == len(b"".join(COMMANDS))
            assert not times_of(node, "spoilt")
        assert [rig.atp1.state, rig.atp2.state, rig.mmi1.state] == ["linked", "standby", "linked"]


@pytest.mark.parametrize(
    ("fault", "options", "message"),
    [
        ("melt", {}, "no fault is called 'melt'; there are bad-crc, drop"),
        ("drop", {"every": 0}, "every: expected a whole number from 1"),
        ("drop", {"times": 1.5}, "times: expected a whole number from 1"),
        ("drop", {"seconds": -1}, "seconds: expected a number of seconds"),
        ("drop", {"frame": "XX"}, "frame: expected one of BP"),
        ("drop", {"by": 0.1}, "takes no `by`, which is for early, late"),
        ("mute", {"frame": "DT"}, "takes no `frame`"),
        ("late", {}, "needs `by`, in seconds"),
        ("early", {"by": 5}, "bus.lead_ms sets that"),
        ("wrong-address", {"to": 256}, "to: expected one of atp1"),
    ],
)
def test_a_fault_that_makes_no_sense_is_refused(fault, options, message):
    with Rig() as rig, pytest.raises(InputError, match=message):
        rig.atp1.spoil(fault, **options)


@pytest.mark.parametrize(("fault", "lack"), [("bad-crc", "check"), ("wrong-sequence", "sequence")])
def test_a_field_that_the_profile_lacks_cannot_be_spoilt(tmp_path, fault, lack):
    frame = STUFFED["frame"] | {"layout": "start type dst src data end"}
    bare = {"format": 2, "frame": frame, "stuffing": STUFFED["stuffing"]}
    profile = write_profile(tmp_path / "profile.toml", bare)
    with Rig(profile=profile) as rig, pytest.raises(InputError, match=f"have no {lack}"):
        rig.atp1.spoil(fault)
