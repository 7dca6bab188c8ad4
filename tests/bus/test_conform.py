"""The acceptance cases, in virtual time, against the firmware and against broken copies of it."""

from types import MethodType

import pytest

from atpbus._ticks import ticks_add
from railbench.bus._conform.suite import bus_suite
from railbench.hil._cases import name_of, run_cases, select_cases
from railbench.hil._framed_line import FramedLine
from tests.bus.simulated_line import SimulatedLine
from tests.rig import APPS, BUS, MS


def conform(device, only=(), fault=None, resolution=20_000, **options):
    line = SimulatedLine(device, **options)
    if fault:
        fault(line.station)
    framed = FramedLine(line, BUS, resolution)
    suite = bus_suite(BUS, device, waits_for_grace=True)
    cases = select_cases(suite.cases, only)
    return list(run_cases(cases, suite.bench(framed), framed, suite.tolerance_ns))


@pytest.mark.parametrize("echo", [False, True])
@pytest.mark.parametrize("device", ["atp1", "mmi1", "mmi2"])
def test_the_firmware_passes_every_case(device, echo):
    results = conform(device, echo=echo, resolution=40_000)
    assert [result for result in results if result.verdict != "pass"] == []


@pytest.mark.parametrize("device", ["atp2", "mmi1"])
@pytest.mark.parametrize("keys", [{}, {"app": str(APPS / "flood.py")}], ids=["train", "flood"])
def test_a_usb_adapter_fails_nothing_and_leaves_fine_cases_unjudged(device, keys):
    results = conform(device, resolution=20 * MS, batch_ns=16 * MS, **keys)
    assert [result for result in results if result.verdict == "fail"] == []
    assert 1 <= [result.verdict for result in results].count("not judged") <= 4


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
    station._deframer._codec.is_frame = lambda data, start, end: end - start >= 9


def skipping_numbers(burst, collect):
    collect()
    burst._seq += 1


def late_and_unbounded(delay):
    def begin(_, real, to, start, end):
        real(to, start, ticks_add(end, delay))

    def fault(station):
        station.burst.data += bytes(100)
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


MMI_FAULTS = {
    "answers-cr": wrap("_on_cr", lambda *_: None),
    "ignores-misaddressed-cr": frames_seen_as(lambda s, kind, _, src: (kind, s._address, src)),
    "ignores-damaged-cr": ignoring_crc,
    "recovers-from-junk": attribute(_pause=10**8),
    "sleeps-until-called": attribute(_twin=0),
    "sends-in-every-slot": wrap("collect", skipping_numbers, "burst"),
    "waits-for-its-slot": attribute(_timer2=99_000),
    "ends-before-the-guard": late_and_unbounded(8000),
    "is-silent-after-a-missed-bp": frames_seen_as(
        lambda s, kind, *ends: (s._bp if kind == s._dt else kind, *ends)
    ),
    "drops-a-silent-link": wrap("_advance", never_timing_out),
    "follows-a-change-of-atp": wrap("_on_cr", loyal),
}
ATP_FAULTS = {
    "keeps-the-grace": setting(grace=60_000_000),
    "paces-its-calls": attribute(_call_period=103_000),
    "links-on-cc": wrap("_link", lambda *_: None),
    "ignores-damaged-cc": ignoring_crc,
    "ignores-misaddressed-cc": frames_seen_as(lambda s, kind, _, src: (kind, s._address, src)),
    "keeps-the-cycle": setting(cycle=202_000),
    "ends-before-the-guard": late_and_unbounded(8000),
    "counts-its-frames": wrap("collect", skipping_numbers, "burst"),
    "rides-out-empty-slots": setting(empty_slots=2),
    "gives-up-on-damaged-data": ignoring_crc,
    "changes-mmi": setting(grace_after_loss=True),
    "stands-by": attribute(_silence=450_000),
    "takes-over": wrap("_on_twin", forgetful),
}


@pytest.mark.parametrize(
    ("device", "case"),
    [
        (device, name_of(case))
        for device in ("mmi1", "atp1")
        for case in bus_suite(BUS, device, False).cases
    ],
)
def test_each_case_catches_a_faulty_device(device, case):
    fault = (MMI_FAULTS if device == "mmi1" else ATP_FAULTS)[case]
    assert [result.verdict for result in conform(device, [case])] == ["pass"]
    assert [result.verdict for result in conform(device, [case], fault)] == ["fail"]


def test_a_stalled_computer_fails_nothing():
    (result,) = conform("mmi1", ["sends-in-every-slot"], stall_ns=150 * MS)
    assert (result.verdict, result.detail[:21]) == ("not judged", "this computer stalled")
