import re
from pathlib import Path

import pytest


def test_the_demo_shows_each_recovery(railbench):
    code, out, _ = railbench("sim", "demo")
    assert code == 0
    recoveries = re.findall(r"recovered in (\d+) ms: (\w+ to \w+)", out)
    assert [link for _, link in recoveries] == ["ATP1 to MMI2", "ATP2 to MMI2"]
    assert all(200 < int(time) < 1000 for time, _ in recoveries)


@pytest.mark.parametrize("scenario", ["demo", "faults"])
def test_both_interpreters_give_the_same_capture(scenario, railbench):
    _, here, _ = railbench("sim", scenario, "-o", "a.pcapng")
    _, there, _ = railbench("sim", scenario, "-o", "b.pcapng", "--micropython")
    assert "MicroPython 1." in there.splitlines()[0]
    assert here.splitlines()[1:-1] == there.splitlines()[1:-1]
    assert Path("a.pcapng").stat().st_size > 5000
    assert Path("a.pcapng").read_bytes() == Path("b.pcapng").read_bytes()


def test_the_seed_decides_the_noise(railbench):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        railbench("sim", "faults", "--seconds", 8, "--seed", seed, "-o", name)
    assert Path("a").read_bytes() == Path("b").read_bytes() != Path("c").read_bytes()


def test_a_node_whose_first_event_is_boot_starts_off(railbench):
    _, out, _ = railbench("sim", "--boot", "atp1@3", "--kill", "ATP2@5")
    assert "ATP2 is linked to MMI1" in out.split("ATP1 is switched on")[0]
    assert "ATP1 to MMI1" in out.split("ATP2 loses power")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--kill", "atp3@1"], "NODE in atp1, atp2, mmi1, mmi2"),
        (["--kill", "atp1"], "--kill atp1: expected NODE@T"),
        (["--boot", "atp1@nan"], "T from 0"),
        (["--seconds", "2", "--kill", "atp1@5"], "the run ends at 2 s"),
        (["--seconds", "-1"], "--seconds -1"),
        (["--seconds", "soon"], "--seconds"),
        (["--frobnicate"], "--frobnicate"),
        (["nowhere.toml"], "no such scenario; give a TOML file or one of demo, faults"),
        (["--hunt", "50", "-o", "x"], "--hunt: makes its own runs"),
        (["-o", "no/folder/x.pcapng"], "No such file"),
    ],
)
def test_a_bad_option(arguments, message, refused):
    assert message in refused("sim", *arguments)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seconds = ", "not valid TOML"),
        ("second = 3", "unknown key `second`"),
        ("format = 2", "format"),
        ("bus.baud = 300", "bus.baud: expected a whole number from 9600"),
        ("node.atp3.echo = true", "node.atp3: unknown node"),
        ("node.atp1.echo = 1", "node.atp1.echo: expected `bool`"),
        ("event = [{do = 'explode', at = 1}]", "event 1: do: invalid value 'explode'; expected"),
        ("event = [{do = 'kill', at = 1}]", "event 1: missing key `node`"),
        ("event = [{do = 'inject', at = 1, hex = 'xy'}]", "pairs of hex digits"),
        ("event = [{do = 'noise', at = 1, every = 1}]", "`every` must be given `seconds`"),
        ("event = [{do = 'noise', at = 1, seconds = 1, every = 1}]", "more than `seconds`"),
        ("event = [{do = 'noise', at = 1, times = 2}]", "`times` needs `every`"),
        ("app = 'missing.py'", "missing.py: No such file"),
    ],
)
def test_a_bad_scenario(text, message, refused):
    Path("bad.toml").write_text(text)
    assert message in refused("sim", "bad.toml")


def test_an_event_repeats_so_many_times_or_to_the_end(railbench):
    Path("s.toml").write_text(
        "event = [{do = 'deaf', node = 'mmi2', at = 1, seconds = 0.5, every = 2, times = 3},"
        "{do = 'inject', hex = '00', at = 0.16, every = 3}]"
    )
    _, out, _ = railbench("sim", "s.toml")
    assert re.findall(r"(\S+) s > MMI2 hears again", out) == ["1.500", "3.500", "5.500"]
    assert re.findall(r"(\S+) s > a stranger", out) == ["0.160", "3.160", "6.160", "9.160"]


def test_the_hunt_prints_events_that_a_scenario_takes(railbench):
    Path("s.toml").write_text("bus.trial_slots = 0")
    code, out, _ = railbench("sim", "s.toml", "--hunt", 96)
    length, event = re.search(r"(\d+ ms) or more +too long +({.*})", out).groups()
    assert code == 1
    Path("s.toml").write_text(f"event = [{event}]\nbus.trial_slots = 0")
    assert re.search("over the 1000 ms allowed|never mended", railbench("sim", "s.toml")[1]), length


def test_the_output_may_not_be_the_scenario(refused):
    Path("mine.toml").write_text("seconds = 1")
    assert "is also an input" in refused("sim", "mine.toml", "-o", "mine.toml")
    assert Path("mine.toml").read_text() == "seconds = 1"


def test_a_crashing_application_is_exit_1(railbench):
    Path("app.py").write_text("def setup(bus):\n    bus.on_slot = lambda: 1 / 0\n")
    Path("s.toml").write_text("app = 'app.py'\nseconds = 2")
    code, out, _ = railbench("sim", "s.toml")
    assert code == 1
    assert "ZeroDivisionError" in out
