"""The report that a supplier signs, and the same facts in JUnit."""

import hashlib
import html
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from railbench._bus.link import BusLink
from railbench._capture import MS
from railbench._output import Phrase
from railbench._rig import conformance
from railbench._rig.bus_cases.suite import bus_suite
from railbench._rig.measures import Measure, measured, measures_in
from tests.bus.simulated_line import SimulatedLine
from tests.rig.conforming import conform

FILES = ("--report", "run.html", "--junit", "run.xml")
ONE_CASE = ("--only", "answers-cr")
HOSTILE = '<script>alert("x")</script> {0} & </style>'


@pytest.fixture
def simulate(railbench):
    def run(*options, device="mmi1"):
        code, _, errors = railbench(
            "conform", "--dut", device, "--port", "sim://", *FILES, *options
        )
        assert code == 0, errors
        return page()

    return run


@pytest.fixture
def misbehaving(railbench):
    """A device whose slots are not the paper's, and which numbers its frames in its own way."""

    def run(*options, device="mmi1"):
        line = SimulatedLine(
            device, bus={"atp_slot_ms": 90, "mmi_slot_ms": 120, "sequence": "none"}
        )
        options = ("--report", "run.html", "--resolution-ms", 0.04, *options)
        return conform(railbench, line, device, *options)

    return run


def page():
    return Path("run.html").read_text("utf-8")


def words(markup):
    return html.unescape(re.sub(r"(?s)<style>.*?</style>|<[^>]*>", " ", markup))


def section(name):
    return re.search(rf'(?s)<section class="case" id="{name}">.*?</section>', page())[0]


def facts(case=None):
    suite = ElementTree.parse("run.xml").find("testsuite")
    parent = suite.find(f"testcase[@name='{case}']") if case else suite
    return {each.get("name"): each.get("value") for each in parent.find("properties")}


def test_it_names_the_device_and_the_closed_capture_and_so_does_junit(simulate):
    markup = simulate("--device", "DMI-200", "--serial", "SN 42", "--operator", "김민수")
    digest = hashlib.sha256(Path("run.pcapng").read_bytes()).hexdigest()
    run = facts()
    named = [run[key] for key in ("device", "serial", "operator", "capture_sha256")]
    assert named == ["DMI-200", "SN 42", "김민수", digest]
    for text in (*named, run["tool"], run["date"][:10], "not a safety certification"):
        assert text in words(markup)
    assert "PASSED · SIMULATION" in markup
    assert (run["simulated"], run["complete"]) == ("true", "true")
    assert markup.count("<svg") == markup.count("<section") == 21
    assert not re.search(r"https?:|src=|<script", markup)


def test_what_is_not_given_is_left_blank_and_the_capture_follows_o(simulate):
    assert simulate(*ONE_CASE, "-o", "own.pcapng").count('class="blank"') == 3
    assert "device" not in facts()
    assert facts()["capture_sha256"] == hashlib.sha256(Path("own.pcapng").read_bytes()).hexdigest()
    assert not Path("run.pcapng").exists()


def test_a_failed_time_has_its_numbers_and_is_drawn_from_frame_to_frame(misbehaving):
    misbehaving("--only", "waits-for-its-slot")
    case = facts("waits-for-its-slot")
    assert (case["verdict"], case["unit"], case["limit_min"]) == ("fail", "ms", "100")
    assert float(case["measured"]) == pytest.approx(90, abs=0.2)
    assert 0 < float(case["doubt"]) < 0.2
    assert "FAILED" in page()
    assert "SIMULATION" not in page()
    drawn = section("waits-for-its-slot")
    start, end = map(float, re.search(r'd="M([\d.]+) 42H([\d.]+)', drawn).groups())
    bp = re.search(r'class="ours" x="([\d.]+)" y="\d+" width="([\d.]+)', drawn)
    assert start == pytest.approx(float(bp[1]) + float(bp[2]), abs=0.3)
    assert end == pytest.approx(float(re.search(r'class="theirs" x="([\d.]+)', drawn)[1]), abs=0.3)
    limit = float(re.search(r'class="limit" d="M([\d.]+)', drawn)[1])
    assert (end - start) / (limit - start) == pytest.approx(0.9, abs=0.01)


def test_a_margin_has_a_number_for_each_side(simulate):
    simulate("--only", "accepts-cr-off-the-baud-rate")
    case = facts("accepts-cr-off-the-baud-rate")
    assert (case["unit"], case["limit_max"], case["limit_min_2"]) == ("%", "-2", "2")
    assert float(case["measured"]) < -2 < 2 < float(case["measured_2"])


def test_an_eis_has_its_settings_and_a_split_poll_is_not_called_junk(simulate):
    simulate("--only", "split-request", "--only", "response-time", device="eis")
    run = facts()
    assert run["timing.timeout_ms"] == facts("response-time")["limit_max"]
    assert run["timing.timeout_ms.origin"] == "assumed"
    assert 'class="limit"' in section("response-time")
    assert "part of a frame" in section("split-request")
    assert "junk" not in section("split-request")


def test_numbers_survive_in_a_longer_phrase():
    measure = Measure("wait", 5 * MS, None, 6 * MS, 1)
    assert measures_in(Phrase("{it}!", it=measured("5 ms", measure))) == (measure,)
    assert measure.doubt_text == "0.001 ms"


def test_a_waiver_shows_its_reason_or_that_it_has_none_and_what_it_hides(misbehaving):
    Path("own.toml").write_text('[bus]\nguard_ms = 3\n[waive]\nsequence = "Agreed in letter 7"\n')
    only = ("--only", "counts-its-frames", *ONE_CASE, "--only", "sends-to-its-atp")
    misbehaving("--config", "own.toml", "--waive", "answers-cr", *only)
    assert facts("counts-its-frames")["unwaived_verdict"] == "fail"
    assert 'class="blamed"' in section("counts-its-frames")
    assert "Agreed in letter 7" in section("counts-its-frames")
    assert "No reason was given" in section("answers-cr")
    assert "PASSED, WITH EXCEPTIONS" in page()
    run = facts()
    origins = [run[f"bus.{key}.origin"] for key in ("guard_ms", "call_ms", "empty_slots")]
    assert origins == ["given", "paper", "assumed"]
    assert run["sha256.own.toml"] in page()


@pytest.mark.parametrize("options", [ONE_CASE, ("--rules", "paper")])
def test_a_part_of_the_cases_does_not_pass_for_all(simulate, options):
    text = words(simulate(*options))
    assert "PASSED THE CHOSEN CASES" in text
    assert "CHOSEN CASES ONLY" in text
    assert options[0] in text


def test_a_run_that_is_cut_short_says_so(railbench, monkeypatch):
    whole = conformance.run_cases

    def interrupted(*arguments):
        yield next(whole(*arguments))
        raise KeyboardInterrupt

    monkeypatch.setattr(conformance, "run_cases", interrupted)
    assert railbench("conform", "--dut", "mmi1", "--port", "sim://", *FILES)[0] != 0
    assert "after 1 of 21 cases" in page()
    assert "PASSED" not in page()
    assert facts()["complete"] == "false"
    assert hashlib.sha256(Path("run.pcapng").read_bytes()).hexdigest() in page()


@pytest.mark.parametrize("language", ["en", "ko"])
def test_users_text_stays_text(simulate, language):
    Path("own.toml").write_text(f"[waive]\nanswers-cr = '{HOSTILE}'\n")
    names = ("--device", HOSTILE, "--serial", "Device", "--operator", "a\x1b\udcff")
    markup = simulate(*ONE_CASE, *names, "--config", "own.toml", "--lang", language)
    assert "<script" not in markup
    assert words(markup).count(HOSTILE) == 4
    assert "<td>Device<" in markup.replace("\n", "")
    assert facts()["device"] == facts("answers-cr")["waiver"] == HOSTILE


@pytest.mark.parametrize(
    "options",
    [
        ("--report", "a.pcapng"),
        ("--report", "a", "--junit", "a"),
        ("--report", "missing/a.html", "-o", "a.pcapng"),
    ],
)
def test_a_report_that_cannot_be_kept_is_refused_before_the_run(railbench, options):
    code, out, _ = railbench("conform", "--dut", "mmi1", "--port", "sim://", *options)
    assert (code, out) == (2, "")
    assert not Path("a.pcapng").exists()


def english_left():
    """All but names: of cases, settings, options, nodes, units and frame types."""
    text = words(re.sub(r"(?s)<code.*?</code>", " ", page()))
    text = re.sub(r"--\w+|\w+[._][\w.]+|(atp|mmi)\d", " ", text)
    return set(re.findall("[a-z]{2,}", text)) - {"ms", "railbench", "poll", "update", "ack", "nak"}


@pytest.mark.parametrize("device", ["mmi1", "atp", "eis"])
def test_a_korean_report_has_no_english_left(simulate, device):
    assert "적합성 시험 성적서" in simulate("--lang", "ko", device=device)
    assert english_left() <= {"leep"}  # the paper's own "Sleep"


@pytest.mark.parametrize("device", ["mmi1", "atp1"])
def test_nor_has_that_of_a_device_that_fails(misbehaving, device):
    assert misbehaving("--lang", "ko", device=device).named("fail")
    assert english_left() <= {"leep", "virtual"}  # the name of the port


def test_each_case_says_what_it_requires():
    suites = (bus_suite(BusLink({}, {}), device, True, False, True) for device in ("atp", "mmi1"))
    assert all(case.requirement.endswith(".") for suite in suites for case in suite.cases)
