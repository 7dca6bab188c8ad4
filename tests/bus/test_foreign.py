"""`verify` on equipment that was written from the paper alone, and on long outages."""

import json
import re
from pathlib import Path

import pytest

from tests.scenarios import encode

SAMPLES = Path(__file__).with_name("samples")
LAWFUL = sorted(path.stem for path in SAMPLES.glob("lawful/*"))


@pytest.fixture
def verify(railbench):
    def run(file, *options):
        code, output, _ = railbench("verify", file, "--json", *options)
        result = json.loads(output)
        assert result["ok"] == (code == 0)
        return result

    return run


def lawful(name):
    return SAMPLES / f"lawful/{name}.log"


@pytest.mark.parametrize("name", LAWFUL)
def test_a_lawful_device_breaks_no_paper_rule(name, verify):
    result = verify(lawful(name), "--rules", "paper", "--strict")
    assert result["ok"]
    assert set(result["standing"].values()) == {"paper"}
    assert result["rules"]["bp-period"] == result["rules"]["mmi-slot"] == "kept"
    assert {found["standing"] for found in verify(lawful(name))["violations"]} <= {"assumed"}


@pytest.mark.parametrize("name", LAWFUL)
def test_the_settings_that_the_findings_name_clear_them(name, verify):
    named = {}
    for found in verify(lawful(name))["violations"]:
        key, value = found["setting"].split(" = ")
        named[key] = {"miss5": 5, "quiet": 0}[name] if key == "bus.empty_slots" else value
    Path("rig.toml").write_text("".join(f"{key} = {value}\n" for key, value in named.items()))
    assert verify(lawful(name), "--config", "rig.toml")["violations"] == []


@pytest.mark.parametrize("name", LAWFUL)
def test_a_rig_that_accepts_the_paper_is_judged_by_it(name, verify):
    Path("rig.toml").write_text('bus.accept = "paper"')
    assert verify(lawful(name), "--config", "rig.toml")["ok"]


@pytest.mark.parametrize("name", ["ownpayload", "bp_at_once"])
def test_no_cab_data_is_made_up(name, railbench):
    for command in (["decode"], ["decode", "--json"], ["verify"]):
        _, output, note = railbench(*command, lawful(name))
        assert not re.search("km/h|speed|input ", output)
        assert "not in our layout" in note


@pytest.mark.parametrize(
    ("name", "rule"), [("early", "mmi-slot"), ("period", "bp-period"), ("nodata", "link-start")]
)
@pytest.mark.parametrize("rules", ["all", "paper"])
def test_a_faulty_device_breaks_a_paper_rule(name, rule, rules, verify):
    found = verify(SAMPLES / f"faulty/{name}.log", "--rules", rules)["violations"]
    assert {(each["rule"], each["standing"], each["setting"]) for each in found} == {
        (rule, "paper", None)
    }


def test_a_hung_mmi_is_a_finding_and_no_recovery(verify):
    result = verify(SAMPLES / "faulty/hung-mmi.pcapng")
    assert [(each["rule"], each["node"]) for each in result["violations"]] == [
        ("empty-slot", "mmi1")
    ]
    (outage,) = result["outages"]
    assert (round(outage["duration"], 1), outage["mended"]) == (9.2, False)
    assert result["rules"]["recovery"] == "not judged"


def test_a_waiver_shows_with_its_reason(verify, railbench):
    Path("rig.toml").write_text('[waive]\nsequence = "No <b>counter</b>"\nchanges-mmi = "A case"')
    options = "--config", "rig.toml", "--waive", "payload"
    result = verify(lawful("noseq"), *options)
    assert (result["ok"], result["rules"]["sequence"]) == (True, "waived")
    assert result["waivers"] == {
        "sequence": {"reason": "No <b>counter</b>", "findings": 90},
        "payload": {"reason": None, "findings": 0},
    }
    _, text, _ = railbench("verify", lawful("noseq"), *options, "--report", "a.html")
    assert re.search(r"sequence +waived \(90\) +assumed .* Waived: No <b>counter", text)
    assert "Waived: No &lt;b&gt;counter" in Path("a.html").read_text()


def test_a_finding_shows_its_standing_and_its_setting(railbench):
    _, text, _ = railbench("verify", lawful("crgap"), "--report", "a.html")
    assert '[assumed; cleared by bus.call_from = "end"]' in text
    assert re.search("cr-window<td>assumed<td>atp1.*bus.call_from", Path("a.html").read_text())


def test_a_waiver_needs_a_known_rule_or_a_reason(refused):
    assert "no such rule; there are crc," in refused("verify", lawful("noseq"), "--waive", "seq")
    Path("rig.toml").write_text("waive.sequence = true")
    assert "waive.sequence: expected the reason" in refused(
        "verify", lawful("noseq"), "--config", "rig.toml"
    )


def test_strict_fails_what_is_not_judged(verify):
    options = lawful("bp_at_once"), "--resolution-ms", 20
    assert verify(*options)["ok"]
    assert not verify(*options, "--strict")["ok"]


@pytest.mark.parametrize("options", [["--rules", "paper"], ["--waive", "format"]])
def test_a_capture_with_no_known_frame_is_no_pass(options, railbench):
    frames = (encode("BP", "mmi1", "mmi2", seq).hex(" ") for seq in range(20))
    Path("a.hex").write_text("\n".join(frames))
    code, output, error = railbench("verify", "a.hex", *options)
    assert code == 2
    assert "nothing to judge" in output
    assert "no frame of a type that we know" in error


def kill(node, at, more=""):
    return f"event = [{{do = 'kill', node = '{node}', at = {at}{more}}}]\n"


CUT = "event = [{do = 'cut', nodes = ['atp2', 'mmi2'], at = 2, seconds = 3}]"
SLOTS_150 = "bus = {atp_slot_ms = 150, mmi_slot_ms = 150}\n"


@pytest.fixture
def simulate(railbench, verify):
    """Returns what `verify` says, once it has agreed with `sim` on every outage."""

    def run(text, seconds):
        Path("s.toml").write_text(f"seconds = {seconds}\n{text}")
        _, story, _ = railbench("sim", "s.toml", "-o", "s.pcapng")
        _, verdict, _ = railbench("verify", "s.pcapng")
        row = re.compile(r"^  (\d+\.\d{3}) +([\d.]+ m?s) +(\w+ to \w+|never mended)", re.MULTILINE)
        result = verify("s.pcapng")
        assert row.findall(story) == row.findall(verdict)
        assert len(row.findall(story)) == len(result["outages"])
        return story, result

    return run


def test_a_brownout_loop_ends_in_a_change_over(simulate):
    _, result = simulate(kill("mmi1", 2.05, ", seconds = 0.2, every = 0.328, times = 45"), 20)
    (outage,) = result["outages"]
    assert (outage["ending"], outage["duration"] < 1) == ("atp1 to mmi2", True)
    assert result["rules"]["recovery"] == "kept"


@pytest.mark.parametrize(
    ("text", "seconds", "duration", "is_mended"),
    [
        ("bus.grace_after_loss = true\n" + kill("mmi1", 3), 130, 121, True),
        ("bus.authority = 'fixed'\n" + kill("atp1", 3), 8, 5, False),
        (kill("mmi1", 0.5), 130, 120, True),
    ],
    ids=["grace after loss", "fixed authority", "mmi1 dies at start-up"],
)
def test_a_long_outage_is_listed_and_never_called_mended_in_time(
    text, seconds, duration, is_mended, simulate, verify
):
    story, result = simulate(text, seconds)
    (outage,) = result["outages"]
    assert (round(outage["duration"]), outage["mended"]) == (duration, is_mended)
    assert result["rules"]["recovery"] != "kept"
    assert "recovered" not in story
    if not is_mended:
        assert result["ok"]
        assert not verify("s.pcapng", "--strict", "--waive", "recovery")["ok"]


def test_a_quick_recovery_is_not_kept_beside_a_long_start(simulate):
    events = "event = [{do='kill', node='mmi1', at=0.5}, {do='kill', node='atp1', at=125}]"
    _, result = simulate(events, 128)
    assert [round(outage["duration"]) for outage in result["outages"]] == [120, 1]
    assert result["rules"]["recovery"] == "not judged"


def test_the_limits_follow_the_slots_but_the_papers_do_not(simulate, verify):
    _, result = simulate(SLOTS_150 + kill("mmi1", 3), 8)
    assert (result["ok"], result["rules"]["recovery"]) == (True, "kept")
    assert result["outages"][0]["duration"] > 1
    assert result["standing"]["bp-period"] == "assumed"
    assert verify("s.pcapng", "--rules", "paper")["rules"]["bp-period"] == "broken"


def test_two_halves_of_a_cable_are_one_link_once_it_heals(simulate):
    story, result = simulate(CUT, 8)
    assert "ATP2 is linked to MMI2" in story
    assert len(re.findall(r"^  (ATP|MMI)\d +linked", story, re.MULTILINE)) == 2
    assert all(outage["mended"] for outage in result["outages"])


def test_the_demos_outages_are_the_same_under_either_set_of_rules(railbench, verify):
    railbench("sim", "demo", "-o", "a.pcapng")
    outages = verify("a.pcapng")["outages"]
    assert [round(outage["duration"], 3) for outage in outages] == [0.812, 0.662]
    assert verify("a.pcapng", "--rules", "paper")["outages"] == outages


def test_two_failures_at_once_leave_recovery_unjudged(simulate):
    events = "event = [{do='kill', node='mmi1', at=2}, {do='kill', node='atp1', at=2.5}]"
    _, result = simulate(events, 5)
    assert result["outages"][0]["duration"] > 1
    assert (result["ok"], result["rules"]["recovery"]) == (True, "not judged")


def test_lawful_silence_is_no_part_of_an_outage(simulate):
    _, result = simulate("bus.idle_mmi = 'silent'\n" + kill("mmi1", 30), 35)
    assert (result["ok"], result["rules"]["recovery"]) == (True, "kept")


def test_a_grace_recorded_from_a_wrap_of_the_count_breaks_no_paper_rule(verify):
    calls = [encode("CR", "atp1", "mmi1" if n < 1200 else "mmi2", n) for n in range(256, 1201)]
    lines = (
        f"[10:{n // 600:02}:{n % 600 / 10:09.6f}] {cr.hex(' ')}\n" for n, cr in enumerate(calls)
    )
    Path("a.log").write_text("".join(lines))
    assert verify("a.log", "--rules", "paper")["rules"]["grace"] == "did not arise"


def test_with_no_times_no_grace_is_too_short(verify):
    lines = lawful("regrace").read_text().splitlines()
    Path("a.hex").write_text("\n".join(line.partition("] ")[2] for line in lines))
    Path("rig.toml").write_text("bus.grace_after_loss = true")
    assert verify("a.hex", "--config", "rig.toml")["ok"]
