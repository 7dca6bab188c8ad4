from pathlib import Path

import pytest

from railbench._files.shipped import EXAMPLES
from railbench._files.toml import read_toml
from railbench._interlocking.layout_file import make_layout, read_layout
from railbench._interlocking.running import Interlocking, Refused
from railbench._interlocking.table import make_table
from tests.interlocking.stations import cleared, drive


@pytest.fixture
def box():
    return Interlocking(make_table(read_layout(str(Path(__file__).with_name("junction.toml")))))


def passing(**tables):
    values = read_toml(EXAMPLES / "layouts" / "passing.toml")
    values |= {name: values.get(name, {}) | more for name, more in tables.items()}
    return Interlocking(make_table(make_layout(values)))


def test_the_signal_waits_for_the_points(box):
    box.set_route("H-FP")
    box.advance(3999)
    assert (box.is_moving("1B"), box.detected("1A"), box.clear_signals()) == (True, None, {})
    box.advance(1)
    assert (box.detected("1B"), box.clear_signals()) == ("R", {"H": "H-FP"})


@pytest.mark.parametrize(
    ("method", "subject", "reason"),
    [
        ("set_occupied", "D", "D is occupied"),
        ("set_failed", "2A", "point 2A has failed"),
        ("set_blocked", "UP", "the block UP is not clear"),
    ],
)
def test_a_signal_drops_and_stays_until_it_is_asked_again(method, subject, reason, box):
    cleared(box, "H-DP")
    getattr(box, method)(subject, True)
    assert not box.clear_signals()
    with pytest.raises(Refused, match=reason):
        box.set_route("H-DP")
    getattr(box, method)(subject, False)
    assert not box.clear_signals()
    cleared(box, "H-DP")


def test_points_are_freed_behind_the_train(box):
    cleared(box, "H-DP")
    drive(box, "+B", "+1AT", "-B", "+2BT", "-1AT", "+C")
    with pytest.raises(Refused, match="locked normal by H-DP"):
        box.move_point("1A", "R")
    with pytest.raises(Refused, match="a train is on"):
        box.cancel_route("H-DP")
    drive(box, "-2BT")
    box.advance(2000)
    cleared(box, "M-FP")
    assert box.held_points("H-DP") == {"3": "N"}
    drive(box, "+3T", "-C", "+D", "-3T")
    box.advance(2000)
    assert "H-DP" not in box.routes


def test_a_track_that_flickers_frees_nothing(box):
    cleared(box, "H-DP")
    drive(box, "+B", "-B")
    assert box.held_tracks("H-DP")[0] == "B"


@pytest.mark.parametrize(
    ("route", "train", "seconds"), [("H-FP", "A", 90), ("L-FP", "E", 30), ("H-FP", "G", 0)]
)
def test_approach_locking(route, train, seconds, box):
    cleared(box, route)
    drive(box, f"+{train}")
    box.cancel_route(route)
    assert not box.clear_signals()
    box.advance(max(0, 1000 * seconds - 1))
    assert (route in box.routes) == bool(seconds)
    box.advance(1)
    assert not box.routes


def test_a_train_that_passes_a_cancelled_signal_keeps_its_route(box):
    cleared(box, "H-FP")
    drive(box, "+A")
    box.cancel_route("H-FP")
    drive(box, "+B")
    box.advance(999_000)
    assert box.held_points("H-FP")["1A"] == "R"


def test_overlap_group_control_and_time_release(box):
    cleared(box, "H-CP")
    assert (box.detected("3"), set(box.clear_signals())) == ("R", {"H", "M"})
    drive(box, "+B")
    assert set(box.clear_signals()) == {"M"}
    drive(box, "+1AT", "+2BT", "+C")
    box.advance(59_000)
    assert (box.clear_signals(), list(box.routes)) == ({}, ["H-CP"])
    box.advance(1000)
    assert not box.routes


def test_a_call_on_may_enter_an_occupied_track(box):
    drive(box, "+C")
    cleared(box, "CO-CP")


@pytest.mark.parametrize("order", [("H-DP", "L-FP"), ("L-FP", "H-DP")])
def test_a_conditional_lock_holds_both_ways(order, box):
    cleared(box, order[0])
    with pytest.raises(Refused, match="H-DP locks L-FP"):
        box.set_route(order[1])


def test_a_flicker_before_an_occupied_destination_frees_nothing():
    box = passing(signals={"1AZ": {"track": "21T", "end": "C", "kind": "call_on"}})
    drive(box, "+1T", "+WT")
    cleared(box, "1AZ-1P")
    drive(box, "+21T", "-21T")
    assert box.held_points("1AZ-1P") == {"21": "N"}
    drive(box, "+21T", "-WT", "-21T")
    box.advance(2000)
    assert not box.routes


@pytest.mark.parametrize(("keys", "seconds"), [({"release_seconds": 60}, 60), ({}, 90)])
def test_an_overlap_is_held_after_the_train_is_in(keys, seconds):
    box = passing(routes={"1A-1P": {"overlap": {"22": "N"}, **keys}})
    cleared(box, "1A-1P")
    drive(box, "+21T", "+1T", "-21T")
    box.advance(1000 * seconds - 1)
    assert box.held_points("1A-1P") == {"22": "N"}
    box.advance(1)
    assert not box.routes


def test_routes_that_foul_each_other_are_not_set_together():
    box = passing(tracks={"1T": {"fouling": ["2T"]}})
    cleared(box, "1A-1P")
    with pytest.raises(Refused, match="1A-1P is set"):
        box.set_route("2A-2P")
    assert "2A-2P" in box.table.routes["1A-1P"].locked_routes


def test_a_group_signal_that_has_dropped_stays_at_stop(box):
    cleared(box, "H-CP")
    drive(box, "+B", "+C", "-C")
    assert not box.clear_signals()


def test_the_crossovers_of_a_scissors_are_never_both_reverse(box):
    box.move_point("1A", "R")
    with pytest.raises(Refused, match="across the scissors"):
        box.move_point("2A", "R")
