"""The acceptance cases, in virtual time, against the firmware and against broken copies of it."""

import json
from pathlib import Path
from types import MethodType
from xml.etree import ElementTree

import pytest

from atpbus._ticks import ticks_add
from railbench._bus.link import BusLink
from railbench._rig.bus_cases.suite import bus_suite
from tests.bus.simulated_line import SimulatedLine
from tests.rig.conforming import conform
from tests.scenarios import APPS, MS, SECOND

FINE = ("--resolution-ms", 0.04)
USB = {"batch_ns": 16 * MS}


@pytest.fixture
def run(railbench):
    def start(device, *options, fault=None, bus=None, **keys):
        line = SimulatedLine(device, bus=bus or {}, **keys)
        if fault:
            fault(line.station)
        return conform(railbench, line, device, *options, bus=bus)

    return start


def assert_clean(result, *unjudged):
    assert result.code == 0, result.out
    assert result.named("not judged") <= {"keeps-the-grace", *unjudged}, result.out
    assert result.findings() == result.findings("--rules", "paper") == []


@pytest.mark.parametrize("echo", [False, True])
@pytest.mark.parametrize("device", ["atp1", "mmi1", "mmi2"])
def test_the_firmware_passes_every_case_and_so_does_the_capture(run, device, echo):
    assert_clean(run(device, *FINE, "--strict", "--grace", echo=echo))


@pytest.mark.parametrize("device", ["atp2", "mmi1"])
def test_a_usb_adapter_with_an_echo_leaves_nothing_unjudged(run, device):
    assert_clean(run(device, echo=True, **USB))


@pytest.mark.parametrize("device", ["atp1", "mmi1"])
def test_the_first_release_passes_too(run, device):
    assert_clean(run(device, released=[device], echo=True, **USB))


@pytest.mark.parametrize("device", ["atp2", "mmi1"])
@pytest.mark.parametrize("guard", [0, 2])
@pytest.mark.parametrize("echo", [False, True])
def test_full_slots_fail_nothing_through_a_usb_adapter(run, device, guard, echo):
    result = run(device, app=str(APPS / "flood.py"), bus={"guard_ms": guard}, echo=echo, **USB)
    assert_clean(result, "waits-for-its-slot", "ends-within-its-slot", "ends-before-the-guard")


@pytest.mark.parametrize("device", ["atp1", "mmi1"])
@pytest.mark.parametrize(
    "bus",
    [
        {"sequence": "link", "call_first": "other", "first_bp_ms": 5, "takeover_ms": 400},
        {"sequence": "shared", "call_first": "mmi1", "call_from": "end", "recovery_ms": 1200},
        {"sequence": "none", "idle_mmi": "silent", "empty_slots": 7, "raw_data": True},
        {"empty_slots": 1, "guard_ms": 0, "grace_after_loss": True},
        {"empty_slots": 0, "takeover_ms": 2000},
        {"atp_slot_ms": 150, "mmi_slot_ms": 60, "call_ms": 70, "baud": 115200},
        {"takeover_call_first": "other", "grace_after_takeover": True},
        {"accept": "paper"},
        {"baud": 9600},
    ],
    ids=lambda bus: ",".join(bus),
)
def test_the_cases_follow_the_settings(run, device, bus):
    app = Path("talker.py").resolve()
    app.write_text("def setup(bus):\n    bus.on_slot = lambda: bus.send(b'data')")
    result = run(device, *FINE, bus=bus, app=str(app))
    assert result.code == 0, result.out
    assert result.named("not judged") <= {"keeps-the-grace"}, result.out
    assert result.findings() == []


@pytest.mark.parametrize(
    ("scheme", "numbers"),
    [("sender", [0, 1, 2, 3]), ("link", [0, 1, 0, 1]), ("shared", [0, 1, 3, 5]), ("none", [0] * 4)],
)
def test_our_own_frames_are_numbered_as_the_settings_say(run, railbench, scheme, numbers):
    run("mmi1", "--only", "sends-in-every-slot", bus={"sequence": scheme})
    frames = map(json.loads, railbench("decode", "run.pcapng", "--json")[1].splitlines())
    assert [frame["seq"] for frame in frames if frame["src"] == "atp1"][:4] == numbers


def setting(**values):
    return lambda station: vars(station._bus).update(values)


def attribute(**values):
    return lambda station: vars(station).update(values)


def wrap(name, replacement, part=None):
    """`replacement` is given the object, the real method and its arguments."""

    def fault(station):
        owner = getattr(station, part) if part else station
        real = getattr(owner, name)
        setattr(owner, name, MethodType(lambda self, *a: replacement(self, real, *a), owner))

    return fault


def ignoring_crc(station):
    station._codec._check.follows = lambda data, start, end: True


def skipping_numbers(burst, collect):
    collect()
    burst.seq += 1


def late_and_unbounded(delay):
    def begin(_, real, to, start, end):
        real(to, start, ticks_add(end, delay))

    def fault(station):
        station.burst.data += bytes(100)
        station.burst._most_room += 100
        station.endpoint.on_slot = lambda: [station.endpoint.send(bytes(5)) for _ in range(40)]
        wrap("begin", begin, "burst")(station)

    return fault


def never_timing_out(mmi, advance, now, wait):
    mmi._timeout = ticks_add(now, 10**6)
    return advance(now, wait)


def loyal(mmi, on_cr, atp):
    if atp == mmi._peers[0]:
        on_cr(atp)


def forgetful(atp, on_twin, kind, _):
    on_twin(kind, atp._peers[0])


def frames_seen_as(change):
    return wrap("_on_frame", lambda self, real, *frame: real(*change(self, *frame)))


def answering_late(delay):
    def on_cr(mmi, real, atp):
        real(atp)
        mmi._start, mmi._deadline = ticks_add(mmi._start, delay), ticks_add(mmi._deadline, delay)

    return wrap("_on_cr", on_cr)


def changing_bursts(change):
    return wrap("begin", lambda _, real, to, *window: real(change(to), *window), "burst")


def linking_late(delay):
    def link(atp, real, *arguments):
        real(*arguments)
        atp._next = ticks_add(atp._next, delay)

    return wrap("_link", link)


unknown_types = wrap("_fill", lambda _, real, burst: (burst.add(0x77), real(burst)), "endpoint")
to_anyone = frames_seen_as(lambda s, kind, _, src: (kind, s._address, src))
from_the_peer = frames_seen_as(lambda s, kind, dst, _: (kind, dst, s._peer))

MMI_FAULTS = {
    "answers-cr": answering_late(105_000),
    "answers-before-the-next-cr": answering_late(94_500),
    "answers-cr-while-linked": wrap("_on_cr", lambda s, real, a: s._state == "linked" or real(a)),
    "ignores-misaddressed-cr": to_anyone,
    "ignores-cr-from-an-mmi": from_the_peer,
    "ignores-damaged-cr": ignoring_crc,
    "recovers-from-junk": attribute(_pause=10**8),
    "sleeps-until-called": attribute(_twin=0),
    "sends-to-its-atp": changing_bursts(lambda to: to ^ 3),
    "sends-in-every-slot": wrap("_on_bp", lambda *_: None),
    "sends-whole-frames": unknown_types,
    "counts-its-frames": wrap("collect", skipping_numbers, "burst"),
    "waits-for-its-slot": attribute(_timer2=99_000),
    "ends-within-its-slot": late_and_unbounded(8000),
    "ends-before-the-guard": late_and_unbounded(8000),
    "is-silent-after-a-missed-bp": frames_seen_as(
        lambda s, kind, *ends: (s._bp if kind == s._dt else kind, *ends)
    ),
    "drops-a-silent-link": wrap("_advance", never_timing_out),
    "follows-a-change-of-atp": wrap("_on_cr", loyal),
    "obeys-only-its-atp": frames_seen_as(lambda s, kind, dst, _: (kind, dst, s._peers[0])),
}
ATP_FAULTS = {
    "keeps-the-grace": setting(grace=60_000_000),
    "paces-its-calls": attribute(_call_period=104_000),
    "keeps-the-call-window": attribute(_call_period=102_000),
    "ignores-damaged-cc": ignoring_crc,
    "ignores-misaddressed-cc": frames_seen_as(lambda s, kind, dst, _: (kind, dst, s._called)),
    "ignores-cc-for-its-twin": to_anyone,
    "links-on-cc": wrap("_link", lambda *_: None),
    "keeps-the-first-bp": linking_late(45_000),
    "keeps-the-cycle": setting(cycle=202_000),
    "ends-within-its-slot": late_and_unbounded(8000),
    "ends-before-the-guard": late_and_unbounded(8000),
    "sends-whole-frames": unknown_types,
    "counts-its-frames": wrap("collect", skipping_numbers, "burst"),
    "rides-out-empty-slots": setting(empty_slots=2),
    "gives-up-on-empty-slots": setting(empty_slots=4),
    "gives-up-on-damaged-data": ignoring_crc,
    "changes-mmi": setting(grace_after_loss=True),
    "recovers-in-time": setting(empty_slots=5),
    "calls-the-right-mmi-first": wrap("_on_twin", forgetful),
    "stands-by": wrap("_on_twin", lambda *_: None),
    "takes-over": attribute(_silence=450_000),
}
LIMITS = {"first_bp_ms": 50, "recovery_ms": 1000}  # each adds a case


@pytest.mark.parametrize(
    ("device", "case"),
    [
        (device, case.name)
        for device in ("mmi1", "atp1")
        for case in bus_suite(BusLink(LIMITS, {}), device, False, False, False).cases
    ],
)
def test_each_case_passes_alone_and_catches_a_faulty_device(run, device, case):
    options = (*FINE, "--grace", "--only", case)
    result = run(device, *options, bus=LIMITS)
    assert (result.named("pass"), result.findings()) == ({case}, []), result.out
    fault = (MMI_FAULTS if device == "mmi1" else ATP_FAULTS)[case]
    result = run(device, *options, bus=LIMITS, fault=fault)
    assert result.named("fail") == {case}, result.out


def test_a_stalled_computer_fails_nothing(run):
    result = run("mmi1", "--only", "sends-in-every-slot", stall_ns=150 * MS)
    assert result.named("not judged")
    assert "this computer stalled" in result.out


def test_a_stall_is_a_gap_in_the_capture(run):
    result = run("atp1", *FINE, "--only", "keeps-the-cycle", stalls={2 * SECOND: 150 * MS})
    assert_clean(result)
    assert "this computer stalled" in result.railbench("verify", "run.pcapng")[1]


def test_a_waiver_names_a_case_or_a_rule_and_keeps_its_reason(run):
    Path("waivers.toml").write_text('[waive]\nsequence = "agreed"\npayload = "for verify"')
    options = ("--only", "counts-its-frames", "--only", "answers-cr")
    fault = MMI_FAULTS["counts-its-frames"]
    assert run("mmi1", *options, fault=fault).code == 1
    for waiver in (("--waive", "counts-its-frames"), ("--config", "waivers.toml")):
        result = run("mmi1", *options, *waiver, "--strict", fault=fault)
        assert (result.code, result.named("waived")) == (0, {"counts-its-frames"})
        assert "1 passed, 0 failed, 0 not judged. 1 waived." in result.out
    assert "assumed  agreed (fail: SEQ" in result.out
    assert result.cases["counts-its-frames"]["waiver"] == "agreed"
    assert ElementTree.parse("run.xml").find(".//skipped").get("message")[:14] == "waived: agreed"


def test_strict_makes_doubt_a_failure_in_junit_too(run):
    for options, code in (((), 0), (("--strict",), 1)):
        assert run("atp1", "--only", "keeps-the-grace", *options).code == code
        assert ElementTree.parse("run.xml").getroot().get("failures") == str(code)


def test_a_case_is_ours_once_its_time_is(run):
    for bus, standing in (({}, "paper"), ({"mmi_slot_ms": 150}, "assumed")):
        result = run("atp1", "--only", "keeps-the-cycle", bus=bus)
        assert result.cases["keeps-the-cycle"] == {"standing": standing, "verdict": "pass"}
    assert run("atp1", "--only", "keeps-the-cycle", "--rules", "paper", bus=bus).code == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--waive", "x"), "no such rule"),
        (("--rules", "paper", "--only", "stands-by"), "the paper does not demand it"),
    ],
)
def test_bad_choices_are_refused_before_the_port_is_opened(refused, options, message):
    assert message in refused("conform", "--dut", "atp", "--port", "none", *options)
