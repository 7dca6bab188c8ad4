"""The public library: it says what the commands say, as plain data, and keeps quiet."""

import json
import logging
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

import pandas
import pytest

import railbench as library
from railbench._files.shipped import EXAMPLES

NOSEQ = Path(__file__).parent / "bus/samples/lawful/noseq.log"
KRS_LOG, ELEMENTS = EXAMPLES / "logs/point.log", EXAMPLES / "elements/station.csv"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    path = tmp_path_factory.mktemp("library") / "demo.pcapng"
    return path, library.simulate("demo", output=path)


def test_it_offers_these_names_and_imports_nothing_until_one_is_used():
    assert dir(library) == [
        "Dictionary",
        "InputError",
        "Rig",
        "interlocking_table",
        "read",
        "simulate",
        "verify",
    ]
    code = "import sys, railbench; print([m for m in sys.modules if m.startswith('railbench.')])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
    with pytest.raises(AttributeError):
        library.decode  # noqa: B018


@pytest.mark.parametrize(
    ("file", "options"),
    [(NOSEQ, {}), (KRS_LOG, {"elements": ELEMENTS}), (EXAMPLES / "tornad/apu.hex", {})],
)
def test_frames_are_those_of_decode(file, options, railbench):
    flags = [word for key, value in options.items() for word in (f"--{key}", value)]
    lines = railbench("decode", file, "--json", *flags)[1].splitlines()
    frames = [
        {"time": f.time, "ok": f.ok, "raw": f.raw.hex(), "type": f.type, **f.fields}
        for f in library.read(str(file), **options)
    ]
    assert frames == [json.loads(line) for line in lines] != []


def test_a_verdict_is_that_of_verify(railbench):
    printed = json.loads(railbench("verify", NOSEQ, "--json", "--waive", "crc")[1])
    verdict = library.verify(NOSEQ, waive="crc")
    printed["findings"] = printed.pop("violations")
    assert asdict(verdict) == printed
    assert not verdict
    assert (verdict.findings[0].rule, verdict.findings[0].standing) == ("sequence", "assumed")


def test_it_takes_the_choices_of_verify(tmp_path):
    assert library.verify(NOSEQ, rules="paper", strict=True)
    assert not library.verify(NOSEQ, rules="paper", strict=True, resolution_ms=20)
    verdict = library.verify(NOSEQ, waive={"sequence": "No counter"}, report=tmp_path / "a.html")
    assert verdict.waivers == {"sequence": {"reason": "No counter", "findings": 90}}
    assert "No counter" in (tmp_path / "a.html").read_text()


def test_a_run_and_its_capture_have_the_same_outages(demo):
    path, run = demo
    assert run.outages == library.verify(path).outages
    assert [outage.ending for outage in run.outages] == ["atp1 to mmi2", "atp2 to mmi2"]
    assert (run.ok, run.states["atp2"], run.counters["mmi2"]["links"]) == (True, "linked", 2)


def test_a_scenario_may_be_a_dict_and_an_application_cannot_end_the_caller(tmp_path, capsys):
    (tmp_path / "app.py").write_text("def setup(bus):\n    print('hi')\n    raise SystemExit(3)")
    run = library.simulate({"node": {"atp1": {"app": str(tmp_path / "app.py")}}}, seconds=2)
    assert not run
    crash = f"ATP1: SystemExit: 3 ({tmp_path / 'app.py'}: line 3)"
    assert [e.text for e in run.log if e.kind == "print"] == ["ATP1: hi", crash]
    assert capsys.readouterr() == ("", "")


def test_threads_get_the_same_run(demo):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(library.simulate, ["demo"] * 8)) == [demo[1]] * 8


def test_a_scenario_takes_numbers_from_pandas():
    hang = {"do": "hang", "node": "mmi1", "at": pandas.Series([1.5])[0]}
    scenario = {"event": (hang,), "bus": {"baud": pandas.Series([9600])[0]}}
    assert library.simulate(scenario, seconds=pandas.Series([3])[0]).states["mmi2"] == "linked"


def test_a_table_is_that_of_the_command(railbench):
    printed = json.loads(railbench("interlock", "table", "passing", "--json")[1])
    assert asdict(library.interlocking_table("passing")) == printed


def test_results_go_into_pandas_and_pickle(demo):
    path, run = demo
    verdict, table = library.verify(NOSEQ), library.interlocking_table("passing")
    assert pandas.DataFrame(library.read(path)).type.value_counts()["CC"] == 3
    assert pandas.DataFrame(verdict.findings).groupby("rule").size().to_dict() == {"sequence": 90}
    assert pandas.DataFrame(run.outages).duration.max() == pytest.approx(0.812, abs=1e-3)
    assert pandas.DataFrame(run.log).time.iloc[-1] > 10
    assert len(pandas.DataFrame(table.routes).set_index("route")) == 8
    for result in (run, verdict, table, next(library.read(path))):
        assert pickle.loads(pickle.dumps(result)) == result


def test_notes_are_logged_and_never_printed(caplog, capfd):
    with caplog.at_level(logging.INFO, "railbench"):
        library.verify(NOSEQ)
    assert "not in our layout" in caplog.text
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: library.read("nowhere.pcapng"), "nowhere.pcapng: No such file"),
        (lambda: library.read(NOSEQ, link="can"), "link: expected one of bus, krs, tornad"),
        (lambda: library.read(NOSEQ, baud="fast"), "baud: expected 50 to"),
        (lambda: library.verify(NOSEQ, rules="Paper"), "rules: expected one of all, paper"),
        (lambda: library.verify(NOSEQ, resolution_ms=float("nan")), "resolution_ms: expected"),
        (lambda: library.verify(NOSEQ, waive=["nothing"]), "no such rule"),
        (lambda: library.verify(NOSEQ, report=NOSEQ), "is also an input"),
        (lambda: library.simulate({"second": 1}), "unknown key `second`"),
        (lambda: library.simulate("demo", seconds=-1), "expected more than 0"),
        (lambda: library.simulate("demo", seconds="2"), "expected more than 0"),
        (lambda: library.simulate("demo", seed=1.5), "expected a whole number"),
        (lambda: library.interlocking_table("nowhere"), "no such layout"),
    ],
)
def test_bad_input_raises_input_error(call, message):
    with pytest.raises(library.InputError, match=message):
        call()


def test_a_misspelt_option_is_a_type_error():
    with pytest.raises(TypeError, match="no option strict; there are link, profile"):
        library.read(NOSEQ, strict=True)


def test_a_damaged_capture_is_read_up_to_the_damage(demo, tmp_path, railbench):
    (tmp_path / "cut.pcapng").write_bytes(demo[0].read_bytes()[:2001])
    frames = []
    with pytest.raises(library.InputError, match="cut short"):
        frames.extend(library.read(tmp_path / "cut.pcapng"))
    assert frames == list(library.read(demo[0]))[: len(frames)] != []
    code, output, _ = railbench("verify", "cut.pcapng", "--json")
    assert (code, json.loads(output)["ok"]) == (2, False)
