"""The EIS and the LDTS against each other, in virtual time."""

import random
from functools import partial

import pytest

from railbench._analysis.choices import Choices
from railbench._analysis.selection import open_source
from railbench._files.shipped import EXAMPLES
from railbench._krs.faults import parse_fault
from railbench._krs.link import KrsLink
from railbench._krs.script import read_script, replay_cues
from tests.krs.stations import ELEMENTS, TABLE_4, Bench, frame, listed_link, log_line, many_points

SCRIPTS = EXAMPLES / "scripts"


def test_a_route_control_moves_points_locks_them_and_clears_the_signal():
    bench = Bench(layout="passing", controls=["1A-2P=set@1"]).run(0.9)
    assert [bench.flags(name) for name in ("21", "1A", "1A-2P")] == ["NP", "STOP", ""]
    bench.run(0.7)
    assert [bench.flags(name) for name in ("21", "1A", "1A-2P")] == ["MR", "STOP", "SET"]
    bench.run(2)
    assert [bench.flags(name) for name in ("21", "1A", "1A-2P")] == [
        "RP LK",
        "PROCEED",
        "SET LOCKED",
    ]
    assert bench.findings() == []


def test_the_interlocking_refuses_what_is_unsafe():
    bench = Bench(layout="passing", controls=["1A-2P=set", "21=normal@3"]).run(7)
    assert "control point 21: normal: refused" in bench.heard
    assert "control point 21: normal: refused: point 21 is locked reverse by 1A-2P" in bench.told
    assert (bench.flags("21"), bench.ldts.failed_orders, bench.findings()) == ("RP LK", 1, [])


def test_the_example_train_obeys_its_signals_and_leaves_all_as_it_was():
    bench = Bench(layout="passing", cues=partial(read_script, SCRIPTS / "trains.toml")).run(2.9)
    assert (bench.flags("WT"), bench.flags("21T")) == ("OCCUPIED", "")
    bench.run(57)
    entered = [text.split()[1] for text in bench.heard if "OCCUPIED" in text]
    assert list(dict.fromkeys(entered)) == ["WT:", "21T:", "2T:", "22T:", "ET:"]
    logic = bench.station.interlocking
    assert (logic.routes, logic.occupied) == ({}, set())
    assert not [text for text in bench.run(60).told if "refused" in text]


def test_a_list_alone_plays_its_script_again_and_again():
    bench = Bench(cues=partial(read_script, SCRIPTS / "states.toml")).run(15)
    states = [text[10:12] for text in bench.heard if text.startswith("point 21")]
    assert states == ["01", *["05", "08", "01"] * 2]


def test_a_log_is_replayed_at_its_pace():
    def cues(station):
        with open_source(TABLE_4, Choices()) as source:
            return replay_cues(source, None, 1000, station)

    bench = Bench(cues=cues)
    assert [bench.run(1).flags("21") for _ in range(2)] == ["NP", "NP LK"]
    assert sum("point 21" in text for text in bench.run(5).heard) == 6  # a pulse of 5 ms too


def test_a_repeated_control_is_carried_out_once():
    bench = Bench(controls=["21=reverse@1"], faults=[parse_fault("silence@0.9-3")]).run(6)
    assert bench.ldts.retries == 2
    assert bench.told.count("control point 21: reverse") == 1
    assert "control point 21: reverse: accepted" in bench.heard


def test_a_control_that_is_repeated_after_a_poll_is_still_a_repeat():
    bench = Bench()
    for request in (("control", 1, "000702"), ("poll", 2), ("control", 1, "000702")):
        bench.eis.hear(frame(*request), 0)
    assert bench.told == ["control point 21: reverse"]
    for request in (("scan_request", 0), ("control", 1, "000702")):
        bench.eis.hear(frame(*request), 0)
    assert len(bench.told) == 2


@pytest.mark.parametrize(
    ("fault", "rules"),
    [("bad-crc/5", {"crc"}), ("silence/5", set()), ("nak/5", set()), ("late/5", set())],
)
def test_each_fault_costs_a_retry_and_no_state(fault, rules):
    cues = partial(read_script, SCRIPTS / "states.toml")
    bench = Bench(cues=cues, faults=[parse_fault(fault)]).run(17.9)
    assert bench.ldts.retries >= 3
    assert [text[10:12] for text in bench.heard if "point 21" in text] == [
        "01",
        *["05", "08", "01"] * 2,
    ]
    assert set(bench.findings()) == rules


def test_the_state_is_stale_while_the_link_is_lost():
    bench = Bench(faults=[parse_fault("silence@1-9")], controls=["22=reverse@2"]).run(5)
    assert not bench.ldts.is_stale
    assert bench.run(2).ldts.is_stale
    assert bench.run(5).agrees()
    assert bench.flags("22") == "RP"
    assert bench.findings() == ["unanswered"]


@pytest.mark.parametrize("count", [85, 170, 400])
def test_a_scan_of_several_frames_is_stale_until_it_is_whole(count):
    link = KrsLink({})
    link.elements = many_points(count)
    bench = Bench(link)
    while bench.run(0.02).ldts.is_stale:
        assert bench.now < 10**9
    assert len(bench.ldts.statuses) == count


@pytest.mark.parametrize("seed", [*range(30), 72, 262, 509])
def test_they_converge_after_noise_losses_and_restarts(seed):
    chance = random.Random(seed)
    link = KrsLink(
        {"sequence": {"echoed": seed % 3 > 0, "first": 1, "last": chance.choice((15, 255))}}
    )
    link.elements = many_points(chance.choice((5, 200)))
    bench = Bench(link, faults=[parse_fault(text) for text in ("late/7@0-40", "nak/11@0-40")])
    spoil = [lambda d: d] * 4 + [lambda d: b"", lambda d: d[:-2], lambda d: b"\2\xf0" + d]
    bench.line = lambda data: chance.choice(spoil)(data)
    for _ in range(40):
        bench.station.set_status(chance.choice(list(link.elements)), chance.randrange(256))
        chance.choice([bench.restart_eis, bench.restart_ldts, *[list] * 8])()
        bench.run(1)
    bench.line = lambda data: data
    assert bench.run(8).agrees()


def test_a_list_that_covers_part_of_a_layout():
    bench = Bench(listed_link(), "passing", ["1A-1P=set"]).run(2)
    assert [bench.flags(name) for name in ("1A", "21", "LC1")] == ["PROCEED", "NP LK", "OPEN"]
    assert "are not reported" in bench.link.elements.notes[-1]


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ('element = "99A", status = 1', "step 1: no element is named 99A"),
        ('element = 7, status = ["UP"]', "a point has no flag UP"),
        ("element = 7", "expected element with status"),
        ('set = "1A-1P"', "`set` needs --layout"),
    ],
)
def test_a_bad_script_is_refused_before_the_port_is_opened(refused, tmp_path, step, message):
    (tmp_path / "s.toml").write_text(f"step = [{{ at = 0, {step} }}]")
    assert message in refused("eis", "--port", "none", "--elements", ELEMENTS, "--script", "s.toml")


def test_bad_options_are_refused(refused, tmp_path):
    update = frame("update", 1, "000701")
    (tmp_path / "a.log").write_text(log_line(0, "CH1 TX", update) + log_line(0, "CH2 TX", update))
    assert "one of CH1, CH2" in refused("eis", "--port", "none", "--replay", "a.log")
    assert "the kinds are" in refused("eis", "--port", "none", "--fault", "fire")
    ldts = ("ldts", "--port", "none", "--elements", ELEMENTS, "--control")
    assert "normal, reverse" in refused(*ldts, "21=set")


def test_a_script_blocks_the_line(tmp_path):
    (tmp_path / "s.toml").write_text('step = [{at = 0, block = "WB"}, {at = 1, set = "4A-WP"}]')
    bench = Bench(layout="passing", cues=partial(read_script, tmp_path / "s.toml")).run(2)
    assert "set 4A-WP: refused: the block WB is not clear" in bench.told
