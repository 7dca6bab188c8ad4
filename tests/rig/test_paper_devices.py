"""The acceptance cases, in virtual time, against devices written from the paper alone."""

import tomllib

import pytest

from tests.bus.simulated_line import SimulatedLine
from tests.rig.conforming import conform
from tests.scenarios import MS, SECOND

PAPER = ("--rules", "paper")
USB = {"batch_ns": 16 * MS}
# It calls MMI2 first after a loss, and knows of no other ATP.
ALONE = {"call_first": "mmi2", "authority": "fixed"}


@pytest.fixture
def run(railbench):
    def start(command, *options, bus=None, **adapter):
        line = SimulatedLine(**(USB | adapter))
        line.add_paper_device(command)
        device = "mmi1" if command.startswith("mmi") else "atp"
        return conform(railbench, line, device, *options, bus=bus)

    return start


@pytest.mark.parametrize(
    "command",
    [
        *("mmi", "mmi -o quiet", "mmi -o noseq", "mmi -o linkseq", "mmi -o sharedseq"),
        *("mmi --delay 100", "mmi --delay 150", "mmi --delay 194", "mmi --payload 01"),
        *("atp", "atp -o noseq", "atp -o linkseq", "atp -o sharedseq", "atp -o regrace"),
        *("atp -o crgap", "atp --first 50", "atp --first 95"),
        *("atp --misses 1", "atp --misses 5", "atp --misses 1e9"),
    ],
)
@pytest.mark.parametrize("echo", [False, True])
def test_a_lawful_device_passes_by_the_paper_and_so_does_its_capture(run, command, echo):
    result = run(command, *PAPER, echo=echo)
    assert result.code == 0, result.out
    doubtful = {"keeps-the-grace"} if "atp" in command else set()
    assert result.named("not judged") <= doubtful, result.out
    assert {case["standing"] for case in result.cases.values()} == {"paper"}
    assert result.findings(*PAPER) == []


@pytest.mark.parametrize(
    ("command", "case"),
    [
        ("mmi -o nodrop", "drops-a-silent-link"),
        ("mmi -o nodrop,quiet", "drops-a-silent-link"),
        ("mmi -o nosleep", "sleeps-until-called"),
        ("mmi -o wrongdst", "sends-to-its-atp"),
        ("mmi -o atp1only", "follows-a-change-of-atp"),
        ("mmi --delay 50", "waits-for-its-slot"),
        ("mmi --delay 98", "waits-for-its-slot"),
        ("mmi --delay 202", "ends-within-its-slot"),
        ("mmi --delay 212", "ends-within-its-slot"),
        ("mmi --delay 218", "ends-within-its-slot"),
        ("atp --period 120", "keeps-the-cycle"),
        ("atp --first 115", "links-on-cc"),
        ("atp -o anycc", "ignores-misaddressed-cc"),
        ("atp --period 198", "keeps-the-cycle"),
        ("atp --period 202", "keeps-the-cycle"),
        ("atp --period 214", "keeps-the-cycle"),
        ("atp --period 260", "keeps-the-cycle"),
        ("atp --first 400", "links-on-cc"),
    ],
)
def test_a_breach_of_the_paper_fails_one_case(run, command, case):
    result = run(command, *PAPER)
    assert (result.code, result.named("fail")) == (1, {case}), result.out


@pytest.mark.parametrize(
    ("command", "cases"),
    [
        ("mmi -o hung", "sends-in-every-slot"),
        ("mmi -o nocrc", "ignores-damaged-cr"),
        ("mmi -o badcrc", "sends-whole-frames"),
        ("mmi -o anycr", "ignores-cr-from-an-mmi"),
        ("mmi -o anysrc", "obeys-only-its-atp"),
        ("atp -o nocrc", "ignores-damaged-cc gives-up-on-damaged-data"),
        ("atp -o never2", "changes-mmi calls-the-right-mmi-first"),
    ],
)
def test_a_fault_that_the_paper_does_not_name_fails_by_default(run, command, cases):
    result = run(command, bus=ALONE)
    assert result.named("fail") == set(cases.split()), result.out
    assert run(command, *PAPER).code == 0


@pytest.mark.parametrize(
    ("command", "bus", "case"),
    [
        ("mmi -o quiet", {}, "sends-in-every-slot"),
        ("mmi -o noseq", {}, "counts-its-frames"),
        ("mmi -o linkseq", {}, "counts-its-frames"),
        ("mmi -o sharedseq", {}, "counts-its-frames"),
        ("atp -o noseq", ALONE, "counts-its-frames"),
        ("atp -o linkseq", ALONE, "counts-its-frames"),
        ("atp -o sharedseq", ALONE, "counts-its-frames"),
        ("atp -o crgap", ALONE, "keeps-the-call-window"),
        ("atp -o regrace", ALONE | {"call_first": "mmi1"}, "changes-mmi"),
        ("atp --misses 2", ALONE, "rides-out-empty-slots"),
        ("atp --misses 5", ALONE, "gives-up-on-empty-slots"),
        ("atp --misses 1e9", ALONE, "gives-up-on-empty-slots"),
        ("atp", {"authority": "fixed"}, "calls-the-right-mmi-first"),
        ("atp --first 80", ALONE | {"first_bp_ms": 20}, "keeps-the-first-bp"),
        ("atp", ALONE | {"recovery_ms": 500}, "recovers-in-time"),
    ],
)
def test_another_choice_fails_one_case_and_the_setting_that_it_names_clears_it(
    run, command, bus, case
):
    result = run(command, bus=bus)
    assert result.named("fail") == {case}, result.out
    setting = result.cases[case]["setting"]
    assert f"[cleared by {setting}]" in result.out
    result = run(command, bus=bus | tomllib.loads(setting)["bus"])
    assert result.code == 0, result.out
    assert result.findings() == []


def test_a_wrong_crc_is_called_so(run):
    result = run("mmi -o badcrc", "--only", "sends-whole-frames")
    assert result.cases["sends-whole-frames"]["setting"] == "the check in a --profile"


def test_an_atp_that_knows_no_other_fails_only_to_stand_by(run):
    result = run("atp", bus={"call_first": "mmi2"})
    assert result.named("fail") == {"stands-by"}, result.out


def test_a_full_slot_fails_only_the_guard(run):
    result = run("mmi --delay 194.3", "--resolution-ms", 0.04, batch_ns=20_000)
    assert result.named("fail") == {"ends-before-the-guard"}, result.out
    assert result.cases["ends-before-the-guard"]["setting"] == "bus.guard_ms = 0.2"
    assert run("mmi --delay 194.3", bus={"guard_ms": 0}).code == 0


@pytest.mark.parametrize(
    ("command", "verdict"),
    [("atp", "pass"), ("atp -o never2", "fail"), ("atp --grace 60", "fail")],
)
def test_the_grace_is_timed_by_the_paper(run, command, verdict):
    result = run(command, *PAPER, "--grace", "--only", "keeps-the-grace")
    assert result.named(verdict) == {"keeps-the-grace"}, result.out


@pytest.mark.parametrize(
    ("delay", "adapter", "verdict"),
    [
        (85, {}, "fail"),
        (85, {"echo": True}, "fail"),
        (85, {"echo": True, "batch_ns": MS, "delay_ns": 18 * MS}, "fail"),
        (85, {"batch_ns": MS, "delay_ns": 18 * MS}, "not judged"),
        (100, {"echo": True, "batch_ns": MS, "delay_ns": 18 * MS}, "pass"),
        (100, {"echo": True, "batch_ns": 20 * MS}, "pass"),
        (102, {"stalls": {4 * SECOND: 60 * MS}}, "pass"),
        (85, {"stall_ns": 11 * MS}, "fail"),
    ],
)
def test_an_early_mmi_shows_through_an_adapter(run, delay, adapter, verdict):
    result = run(f"mmi --delay {delay}", "--only", "waits-for-its-slot", **adapter)
    assert result.named(verdict), result.out


@pytest.mark.parametrize("stall_ms", [0, 15, 45, 150, 330])
@pytest.mark.parametrize(("period", "verdict"), [(200, "pass"), (202, "fail")])
def test_one_stall_does_not_change_the_verdict_on_a_period(run, period, verdict, stall_ms):
    for at in range(SECOND, 5 * SECOND, 730 * MS):
        options = ("--only", "keeps-the-cycle")
        result = run(f"atp --period {period}", *options, stalls={at: stall_ms * MS})
        assert result.named(verdict), result.out


def test_the_tolerance_and_the_clocks_are_settings(run):
    assert run("atp --period 202", "--only", "keeps-the-cycle", bus={"tolerance_ms": 3}).code == 0
    for ppm, code in ((250, 1), (20_000, 0)):
        options = ("--only", "waits-for-its-slot", *PAPER)
        assert run("mmi --delay 97.5", *options, bus={"clock_ppm": ppm}).code == code


@pytest.mark.parametrize(
    ("command", "rule"),
    [
        ("mmi --delay 50", "mmi-slot"),
        ("mmi -o wrongdst", "sleeper"),
        ("mmi -o nosleep", "sleeper"),
        ("mmi -o nodrop", "sleeper"),
        ("mmi -o badcrc", "crc"),
        ("atp -o anycc", "no-link"),
        ("atp --first 400", "link-start"),
    ],
)
def test_the_capture_still_shows_the_devices_faults(run, command, rule):
    result = run(command, "--resolution-ms", 0.04, bus=ALONE, batch_ns=20_000)
    assert rule in dict(result.findings())


def test_a_dead_port_is_soon_given_up(railbench):
    line = SimulatedLine(**USB)
    assert conform(railbench, line, "atp", *PAPER).code == 1
    assert line.now() < 25 * SECOND
