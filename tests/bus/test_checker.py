"""No finding without a fault, and the right one for each fault."""

from functools import cache

import pytest

from railbench._bus.checker.checker import BusChecker
from railbench._bus.link import BusLink
from railbench._capture.records import Record
from railbench._link.policy import Policy
from tests.firmware.test_always import DRIFTS, random_scenario
from tests.scenarios import APPS, BUS, CHATTER, MS, NODES, SECOND, Run, absent, encode, event

CHAR = BUS.line.char_ns


def judge(records, resolution=1000, link=BUS):
    checker = BusChecker(link, resolution, Policy())
    for packet in link.packets(records, resolution):
        checker.check(packet)
    checker.finish()
    return checker


def records_of(run):
    return [Record(packet.time_ns, packet.data) for packet in run.packets]


def broken(checker):
    return {finding.rule for finding in checker.findings}


@cache
def change_overs():
    return Run(event("kill", 2.05, "mmi1"), event("kill", 5.05, "atp1"), seconds=8, app=CHATTER)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"app": CHATTER, "bus": {"baud": 9600, "parity": "even"}},
        {"app": str(APPS / "flood.py"), "bus": {"baud": 230400}},
        {"app": str(APPS / "flood.py"), "board": "pyboard"},
        {"board": "esp32", "bus": {"authority": "fixed", "master": "atp2"}},
        {"bus": {"atp_slot_ms": 50, "mmi_slot_ms": 300, "call_ms": 60, "guard_ms": 5}},
    ],
)
def test_a_fault_free_bus_has_no_finding(keys):
    run = Run(seconds=20, node=DRIFTS, **keys)
    checker = judge(records_of(run), link=run.bus_link)
    assert (checker.findings, checker.not_judged) == ([], {})
    assert checker.frames == len(run.frames) > 100


@pytest.mark.parametrize("bus", [{}, {"grace_after_loss": True, "grace_ms": 2000}])
@pytest.mark.parametrize("node", NODES)
@pytest.mark.parametrize("seconds", [None, 0.01, 0.3, 2])
def test_a_change_over_is_no_finding_but_for_the_frame_that_it_cuts(node, seconds, bus):
    for phase in range(0, 200, 7):
        kill = event("kill", 3 + phase / 1000, node, **({"seconds": seconds} if seconds else {}))
        run = Run(kill, seconds=7, bus=bus, node=DRIFTS)
        checker = judge(records_of(run), link=run.bus_link)
        assert broken(checker) <= ({"framing"} if run.junk else set()), phase


@pytest.mark.parametrize("missing", [["mmi1"], ["mmi1", "atp1"], ["mmi1", "mmi2"]])
def test_the_grace_is_kept_wherever_the_capture_begins(missing):
    records = records_of(Run(*absent(*missing), seconds=125))
    assert judge(records).verdict("grace") == "kept"
    for start in (0, 1, 256, 512, 1024, 1190):
        assert not judge(records[start:]).findings


def test_a_capture_may_begin_and_end_at_any_byte():
    records = records_of(change_overs())
    for index, (time, data, *_) in enumerate(records[:-40]):
        cut = index % len(data)
        last = records[index + 40]
        part = [Record(time + cut * CHAR, data[cut:]), *records[index + 1 : index + 40]]
        assert not judge([*part, last._replace(data=last.data[:5])]).findings, index


@pytest.mark.parametrize("resolution", [MS, 20 * MS, SECOND, None])
def test_a_coarse_capture_leaves_fine_rules_unjudged(resolution):
    step = resolution or 10**15
    records = [r._replace(time_ns=r.time_ns // step * step) for r in records_of(change_overs())]
    checker = judge(records, resolution)
    assert not checker.findings
    assert checker.verdict("bp-period") == ("kept" if resolution == MS else "not judged")
    assert checker.verdict("sequence") == "kept"


@pytest.mark.parametrize(
    "fault",
    [event("noise", 2, seconds=s) for s in (0.05, 0.3, 2)] + [event("bit_errors", 0, rate=2e-3)],
)
def test_damage_is_not_followed_by_a_cascade(fault):
    for seed in range(20):
        run = Run({**fault, "at": fault["at"] + seed / 100}, seconds=8, seed=seed, app=CHATTER)
        assert set() < broken(judge(records_of(run))) <= {"crc", "framing"}, seed


def test_random_faults_never_crash_it():
    for seed in range(30):
        events, keys = random_scenario(seed)
        run = Run(*events, **keys)
        assert judge(records_of(run), link=run.bus_link).frames == len(run.frames)


def script(text):
    """Frames as "milliseconds TYPE src dst [hex]", numbered in order unless SEQ is given."""
    counts, records = dict.fromkeys(NODES, 0), []
    for line in text.split(";"):
        time, kind, src, dst, *more = line.split()
        if more and more[0].startswith("seq="):
            counts[src] = int(more.pop(0)[4:])
        frame = encode(kind, src, dst, counts[src], bytes.fromhex("".join(more)))
        counts[src] += 1
        records.append(Record(round(float(time) * MS), frame))
    return records


def calls(*mmis, start=0):
    return ";".join(f"{start + 100 * n} CR atp1 {mmi}" for n, mmi in enumerate(mmis))


LINKED = "0 CR atp1 mmi1; 5 CC mmi1 atp1; 50 BP atp1 mmi1; 153 DT mmi1 atp1; 250 BP atp1 mmi1;"
LOST = LINKED + "450 BP atp1 mmi1; 650 BP atp1 mmi1;"
CAB = "253 DT atp1 mmi1 01" + "00" * 11 + ";"
INPUT = LINKED + CAB + "353 DT mmi1 atp1 0200010000; 450 BP atp1 mmi1;"
USED = "; 1653 DT mmi1 atp2"
TAKEN = (
    "CR atp2 mmi1; 1600 CR atp2 mmi2; 1700 CR atp2 mmi1; 1705 CC mmi1 atp2; 1750 BP atp2 mmi1;"
    "1853 DT mmi1 atp2"
)
FAULTS = [
    ("format", LINKED + "353 BP mmi1 atp1"),
    ("format", LINKED + "450 BP atp1 mmi1 00"),
    ("sequence", LINKED + "353 DT mmi1 atp1 seq=1"),
    ("sequence", LINKED + "353 DT mmi1 atp1 seq=9"),
    ("sequence", "0 CR atp1 mmi1; 100 CR atp1 mmi1 seq=0"),
    ("bp-period", LINKED + "452 BP atp1 mmi1"),
    ("atp-slot", LINKED + "348 DT atp1 mmi1"),
    ("slot-guard", LINKED + "346 DT atp1 mmi1"),
    ("mmi-slot", LINKED + "352 DT mmi1 atp1"),
    ("mmi-slot", LINKED + "448 DT mmi1 atp1"),
    ("slot-guard", LINKED + "446 DT mmi1 atp1"),
    ("empty-slot", LINKED + "450 BP atp1 mmi1; 553 DT mmi1 atp1"),
    ("link-loss", LOST + "850 BP atp1 mmi1"),
    ("link-loss", LINKED + "450 CR atp1 mmi1"),
    ("cr-period", "0 CR atp1 mmi1; 104 CR atp1 mmi1"),
    ("cr-period", "0 CR atp1 mmi1; 98 CR atp1 mmi1"),
    ("cr-window", "0 CR atp1 mmi1; 102.3 CR atp1 mmi1"),
    ("cr-window", "0 CR atp1 mmi1; 99 CC mmi1 atp1"),
    ("grace", calls("mmi1", "mmi2")),
    ("grace", calls(*["mmi1"] * 600, "mmi2", "mmi1")),
    ("grace", calls(*["mmi1"] * 1300)),
    ("grace", calls(*["mmi1"] * 176, "mmi2")),
    ("turn-taking", LOST + calls("mmi2", start=850)),
    ("turn-taking", LOST + calls("mmi1", "mmi1", start=850)),
    ("turn-taking", LINKED + "975 CR atp2 mmi2"),
    ("turn-taking", LINKED + "975 CR atp2 mmi1; 1075 CR atp2 mmi1"),
    ("cc-without-cr", "0 CR atp1 mmi1; 5 CC mmi2 atp1"),
    ("cc-without-cr", LINKED + "353 CC mmi2 atp1"),
    ("cc-time", "0 CR atp1 mmi1; 101 CC mmi1 atp1"),
    ("link-start", "0 CR atp1 mmi1; 5 CC mmi1 atp1; 110 BP atp1 mmi1"),
    ("link-start", "0 CR atp1 mmi1; 5 CC mmi1 atp1; 100 CR atp1 mmi1"),
    ("no-link", "0 CR atp1 mmi1; 50 BP atp1 mmi1"),
    ("sleeper", LINKED + "353 DT mmi2 atp1"),
    ("sleeper", "0 CR atp1 mmi1; 50 DT mmi1 atp1"),
    ("two-masters", LINKED + "300 BP atp2 mmi1"),
    ("two-masters", LINKED + "300 CR atp2 mmi1"),
    ("takeover", LINKED + "700 CR atp2 mmi1"),
    ("recovery", LINKED + "1500 CR atp2 mmi1; 1505 CC mmi1 atp2; 1550 BP atp2 mmi1" + USED),
    ("recovery", LINKED + "1500 " + TAKEN),
    ("payload", LINKED + CAB + "353 DT mmi1 atp1 02 00 01"),
    ("input-ack", INPUT + "553 DT mmi1 atp1; 650 BP atp1 mmi1; 850 BP atp1 mmi1"),
    ("input-ack", INPUT + "453 DT atp1 mmi1 03 07"),
]


@pytest.mark.parametrize(("rule", "text"), FAULTS, ids=[rule for rule, _ in FAULTS])
def test_each_fault_gives_one_finding_under_its_rule(rule, text):
    assert [finding.rule for finding in judge(script(text)).findings] == [rule]


def test_every_rule_has_a_fault_here():
    assert {rule for rule, _ in FAULTS} | {"crc", "framing", "slot-order"} == set(judge([]).rules)


def test_a_finding_has_its_time_node_value_and_limit():
    (finding,) = judge(script(LINKED + "452 BP atp1 mmi1")).findings
    assert (finding.time, finding.frame, finding.node) == (0.452, 6, "atp1")
    assert finding.detail == "time between BPs: 202 ms, expected 200 ms ± 1 ms"
    assert (finding.measured, finding.limit) == ("202 ms", "200 ms ± 1 ms")


def test_order_is_judged_without_times():
    text = LINKED + "353 DT mmi1 atp1; 360 DT atp1 mmi1"
    assert broken(judge(script(text), None)) == {"slot-order"}


def test_masters_that_take_turns_show_without_times():
    text = "0 CR atp1 mmi1; 50 CR atp2 mmi1; 100 CR atp1 mmi1"
    assert broken(judge(script(text), None)) == {"two-masters"}


def test_a_grace_that_may_have_begun_unheard_is_not_called_kept():
    checker = judge(script(calls(*["mmi1"] * 176, "mmi2", start=900_000)))
    assert checker.verdict("grace") == "did not arise"
    assert "may have begun unheard" in checker.events[0].text


def test_a_glitch_after_each_frame_hides_no_timing_fault():
    records = []
    for record in script(LINKED + "313 DT mmi1 atp1; 500 BP atp1 mmi1"):
        records += [record, Record(record.time_ns + 10 * CHAR, b"\0")]
    assert broken(judge(records)) == {"framing", "mmi-slot", "bp-period"}


def test_joined_captures_are_judged_apart():
    checker = judge(records_of(Run(seconds=3.02)) * 2)
    assert not checker.findings
    assert [event.text[:19] for event in checker.events].count("the time steps back") == 1


@pytest.mark.parametrize("bus", [{"mmi_slot_ms": 40}, {"lead_ms": 100}])
def test_an_input_that_misses_the_next_slot_is_no_fault(bus):
    run = Run(seconds=8, bus=bus, app=CHATTER)
    checker = judge(records_of(run), link=run.bus_link)
    assert (checker.findings, checker.verdict("input-ack")) == ([], "kept")


def test_a_bad_crc_and_junk_are_told_apart():
    records = script(LINKED + "353 DT mmi1 atp1; 450 BP atp1 mmi1")
    records[3] = records[3]._replace(data=records[3].data[:-2] + b"\0\3")
    records.insert(5, Record(300 * MS, b"\xff"))
    found = [(finding.rule, finding.node) for finding in judge(records).findings]
    assert found == [("crc", "mmi1"), ("framing", "")]


def test_nothing_is_judged_across_a_gap():
    records = script(LINKED + "999 BP atp2 mmi2 seq=77")
    records.insert(5, Record(300 * MS, b"", gap="unplugged"))
    assert not judge(records).findings


def test_only_the_fixed_master_may_call():
    link = BusLink({"authority": "fixed"}, {})
    assert broken(judge(script("0 CR atp2 mmi1"), link=link)) == {"authority"}
