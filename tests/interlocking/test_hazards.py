"""Ordinary layouts and events that an interlocking can get wrong."""

import pytest

from railbench._interlocking.dangers import find_dangers
from railbench._interlocking.layout_file import read_layout
from railbench._interlocking.running import Interlocking, Refused
from railbench._interlocking.table import make_table
from tests.interlocking.stations import cleared, drive, station, working

FORK = "WT.N-21T.C 21T.N-1T.C 21T.R-2T.C", "1A:21T.C:home", {"1P": "1T", "2P": "2T"}
DIRECT = (
    "WT.N-1T.C 1T.N-21T.C 21T.N-ET.C 21T.R-GT.C",
    "H:1T.C:home S:21T.C:starting",
    {"1P": "1T", "EP": "ET", "GP": "GT"},
)
CROSSED = (
    "A.N-1AT.C 1AT.N-2BT.N 2BT.C-C.C E.N-2AT.C 2AT.N-1BT.N 1BT.C-F.C 1AT.R-1BT.R 2AT.R-2BT.R",
    "SA:1AT.C:home SE:2AT.C:home",
    {"CP": "C", "FP": "F"},
)


def warned(table):
    return list(map(str, find_dangers(table)))


def test_a_route_may_end_on_its_signals_first_track():
    box = working(*DIRECT)
    assert list(box.table.routes) == ["H-1P", "S-EP", "S-GP"]
    assert list(map(str, box.table.routes["H-1P"].path)) == ["1T[TG]"]
    cleared(box, "H-1P")
    drive(box, "+WT", "+1T", "-1T", 9000)
    assert "H-1P" in box.routes
    drive(box, "+1T", "-WT", 2000)
    assert not box.routes


@pytest.mark.parametrize(
    "changes",
    [
        ("+21T", "-21T", "+1T", "-1T"),
        ("+1T", "-1T", "+21T", "-21T"),
        ("+21T", "+1T", "-21T", "-1T"),
        ("+21T", "+1T", "-1T", "-21T", "-WT", "+1T", "-1T"),
    ],
)
def test_blips_release_nothing_in_front_of_a_train(changes):
    box = working(*FORK)
    cleared(box, "1A-1P")
    drive(box, "+WT", *changes, 600_000)
    with pytest.raises(Refused, match="locked normal by 1A-1P"):
        box.move_point("21", "R")


@pytest.mark.parametrize(("track", "delay"), [({}, 2000), ({"pickup_ms": 500}, 500)])
def test_a_loss_of_shunt_is_bridged_by_the_pick_up_delay(track, delay):
    box = working(*FORK, {"21T": track})
    cleared(box, "1A-1P")
    drive(box, "+WT", "+21T", "-WT", "+1T", "-21T", 100, "+21T", 9000, "-21T", delay - 1)
    assert box.held_points("1A-1P") == {"21": "N"}
    drive(box, 1)
    assert not box.routes


def test_a_loss_of_shunt_frees_no_point_outside_a_route():
    box = working(*FORK)
    drive(box, "+21T", "-21T", 100)
    with pytest.raises(Refused, match="under a train"):
        box.move_point("21", "R")


def test_a_cancelled_route_is_not_timed_out_under_a_train():
    box = working(*FORK)
    cleared(box, "1A-1P")
    drive(box, "+WT", "+21T", "-21T", 2000)
    box.cancel_route("1A-1P")
    drive(box, 80_000, "+21T", 600_000)
    assert "1A-1P" in box.routes


@pytest.mark.parametrize("tracks", [{"BT": {"fouling": ["CT"]}}, {"CT": {"fouling": ["BT"]}}])
def test_fouling_holds_whichever_track_lists_it(tracks):
    links = "WT.N-21T.C 21T.N-AT.C AT.N-BT.C BT.N-1T.C 21T.R-CT.C CT.N-2T.C"
    box = working(links, *FORK[1:], tracks)
    cleared(box, "1A-1P")
    drive(box, "+WT", "+21T", "-WT", "+AT", "-21T", 2000)
    with pytest.raises(Refused, match="still locked by 1A-1P"):
        box.set_route("1A-2P")
    drive(box, "+BT", "-AT", "+1T", "-BT", 2000)
    cleared(box, "1A-2P")


def test_an_overlap_locks_its_tracks_but_not_against_the_route_onward():
    box = working(
        "WT.N-AT.C AT.N-1T.C 1T.N-22T.C 22T.N-BT.C BT.N-ET.C 22T.R-GT.C",
        "H:AT.C:home X:BT.N:shunt S:22T.C:starting",
        {"1P": "1T", "YP": {"track": "22T", "kind": "shunt"}, "EP": "ET"},
        routes={"H-1P": {"overlap": {"22": "N"}}},
    )
    routes = box.table.routes
    assert routes["H-1P"].control == ["AT", "1T", "22T"]
    assert (routes["H-1P"].locked_routes, routes["X-YP"].locked_routes) == (
        ["X-YP"],
        ["H-1P", "S-EP"],
    )
    cleared(box, "H-1P")
    cleared(box, "S-EP")
    drive(box, "+22T")
    assert not box.clear_signals()


def test_a_point_is_held_by_a_train_that_fouls_it():
    links = "WT.N-21T.C 21T.N-22T.C 21T.R-3T.C 22T.N-1T.C 22T.R-2T.C"
    box = working(links, *FORK[1:], {"21T": {"fouling": ["22T"]}})
    drive(box, "+21T")
    with pytest.raises(Refused, match="22 is under a train on 21T"):
        box.move_point("22", "R")


@pytest.mark.parametrize(("train", "seconds"), [(["+WT", "+21T"], 30), (["+WT"], 30), ([], 0)])
def test_a_starting_signal_is_held_for_a_train_that_runs_through(train, seconds):
    box = Interlocking(make_table(read_layout("passing")))
    cleared(box, "1A-1P")
    cleared(box, "3A-EP")
    drive(box, *train)
    box.cancel_route("3A-EP")
    box.advance(max(0, 1000 * seconds - 1))
    assert ("3A-EP" in box.routes) == bool(seconds)
    box.advance(1)
    box.move_point("22", "R")


def test_a_route_that_ends_at_nothing_is_warned_of():
    links = "WT.N-XT.C XT.N-1AT.C 1AT.N-1BT.C 1BT.N-YT.C YT.N-ET.C"
    table = station(links, "A:XT.C:home B:YT.N:home", {"1P": "1AT", "2P": "1BT"})
    assert warned(table) == [
        "destinations.1P: no signal or buffer stands at 1AT.N, the end of A-1P",
        "destinations.2P: no signal or buffer stands at 1BT.C, the end of B-2P",
    ]
    assert warned(station(*FORK, buffers=["1T.N"])) == [
        "destinations.2P: no signal or buffer stands at 2T.N, the end of 1A-2P"
    ]


def test_a_route_that_passes_a_signal_is_warned_of_unless_it_clears_too():
    parts = "WT.N-AT.C AT.N-21T.C 21T.N-1T.C 21T.R-2T.C", "H:AT.C:home M:21T.C:shunt", FORK[2]
    (warning,) = warned(station(*parts, routes={"H-2P": {"group": ["M"]}}))
    assert warning.startswith("routes.H-1P: passes M at stop")


def test_undeclared_pairs_and_scissors_are_warned_of():
    pairs = [["1A", "1B"], ["2A", "2B"]]
    assert warned(station(*CROSSED, pairs=pairs[:1])) == [
        "tracks.2AT: 2A and 2B look like a crossover, but are not in `pairs`",
        "tracks.1AT: the crossovers of 1A and 2A look crossed, but are not in `scissors`",
    ]
    assert not warned(station(*CROSSED, pairs=pairs, scissors=[["1B", "2A"]]))


def test_a_track_that_no_route_uses_is_warned_of():
    assert warned(station(*FORK[:2], {"1P": "1T"})) == ["tracks.2T: no route uses it"]


@pytest.mark.parametrize("name", ["passing", "yard", "large"])
def test_the_examples_have_no_warning(name):
    assert not warned(make_table(read_layout(name)))


ONE_TRACK = (
    "WT.N-21T.C 21T.N-1T.C 21T.R-2T.C",
    "H:21T.C:home",
    {"1P": "1T"},
    {"1T": {"circuit": "21T"}},
)


@pytest.mark.parametrize("choice", [{}, {"release_seconds": 10}])
@pytest.mark.parametrize(
    "changes",
    [
        ("+21T", "-21T"),
        ("+WT", "+21T", "-21T"),
        ("+WT", "+21T", "-WT", 100, "+WT", "-21T"),
    ],
)
def test_a_blip_does_not_release_a_route_of_one_circuit(changes, choice):
    box = working(*ONE_TRACK, routes={"H-1P": choice})
    cleared(box, "H-1P")
    drive(box, *changes, 600_000)
    assert box.held_points("H-1P") == {"21": "N"}
    drive(box, "+WT", "+21T", "-WT", 2000)
    assert not box.routes


def test_a_route_of_one_circuit_with_nothing_in_rear_is_freed_by_time():
    box = working("1T.N-ET.C", "H:1T.C:home S:ET.C:starting", {"1P": "1T"})
    cleared(box, "H-1P")
    drive(box, "+1T", "-1T", 89_999)
    assert "H-1P" in box.routes
    drive(box, 1)
    assert not box.routes


def test_a_vehicle_at_a_call_ons_destination_does_not_complete_a_blip():
    box = working(FORK[0], "C:21T.C:call_on", FORK[2])
    drive(box, "+1T")
    cleared(box, "C-1P")
    drive(box, "+21T", "-21T", 600_000)
    assert box.held_points("C-1P") == {"21": "N"}


def test_an_overlap_stays_locked_when_the_point_behind_the_train_is_free():
    box = working(
        "WT.N-21T.C 21T.N-1T.C 1T.N-X.C 21T.R-2T.C 2T.N-X.D X.N-ET.C X.R-FT.C",
        "H:21T.C:home S:X.C:starting",
        {"1P": "1T", "EP": "ET", "FP": "FT"},
        {"X": {"kind": "diamond"}},
        routes={"H-1P": {"overlap_tracks": ["X"]}},
        flank=False,
    )
    cleared(box, "H-1P")
    drive(box, "+WT", "+21T", "-WT", "+1T", "-21T", 2000)
    with pytest.raises(Refused, match="X is still locked by H-1P"):
        box.set_route("H-FP")
    cleared(box, "S-EP")


def test_an_overlap_over_a_scissors_locks_the_other_crossover():
    box = working(
        "W.N-A.C " + CROSSED[0],
        "H:A.C:home " + CROSSED[1],
        {"AP": "A"} | CROSSED[2],
        pairs=[["1A", "1B"], ["2A", "2B"]],
        scissors=[["1A", "2A"]],
        routes={"H-AP": {"overlap": {"1A": "R"}}},
    )
    box.move_point("2A", "R")
    cleared(box, "H-AP")
    assert box.held_points("H-AP") == {"1A": "R", "1B": "R", "2A": "N", "2B": "N"}


def test_an_overlap_that_does_not_reach_its_point_is_warned_of():
    links, *rest = DIRECT
    links = links.replace("21T.N-ET.C", "21T.N-22T.C 22T.N-ET.C 22T.R-GT.N")
    (warning,) = warned(station(links, *rest, routes={"H-1P": {"overlap": {"22": "N"}}}))[-1:]
    assert warning.startswith("routes.H-1P: the overlap does not lead to 22")
    whole = station(links, *rest, routes={"H-1P": {"overlap": {"21": "N", "22": "N"}}})
    assert "overlap" not in str(warned(whole))


def test_circuits_that_cannot_follow_a_train_are_warned_of():
    (warning,) = warned(station(*FORK, {"WT": {"circuit": "21T"}}))
    assert warning.startswith("signals.1A: stands inside the circuit 21T")
    links = "W.N-A.C A.N-B.C B.N-C.C C.N-E.C"
    (warning,) = warned(station(links, "H:A.C:home", {"EP": "E"}, {"C": {"circuit": "A"}}))
    assert warning.startswith("routes.H-EP: leaves the circuit A and enters it again")


def test_a_train_anywhere_in_a_destination_holds_the_signal_at_its_end():
    links = "W.N-A.C A.N-B.C B.N-21T.C 21T.N-ET.C 21T.R-GT.C"
    box = working(links, "H:A.C:home S:21T.C:starting", {"1P": ["A", "B"], "EP": "ET"})
    cleared(box, "S-EP")
    drive(box, "+A")
    box.cancel_route("S-EP")
    assert box.held_points("S-EP") == {"21": "N"}


def test_a_level_crossing_in_a_destination_stays_closed_until_the_train_is_past():
    crossings = {"X1": {"tracks": ["C"], "seconds": 1}}
    box = working("W.N-A.C A.N-B.C B.N-C.C", "H:A.C:home", {"1P": ["B", "C"]}, crossings=crossings)
    cleared(box, "H-1P")
    drive(box, "+W", "+A", "-W", "+B", "-A", 600_000)
    assert box.is_closed("X1")
    box.cancel_route("H-1P")
    drive(box, 90_000)
    assert not box.routes


def test_a_scissors_is_warned_of_though_its_crossovers_have_tracks_of_their_own():
    links = CROSSED[0].replace("1AT.R-1BT.R", "1AT.R-X.C X.N-1BT.R")
    assert warned(station(links, *CROSSED[1:], pairs=[["2A", "2B"]])) == [
        "tracks.1AT: 1A and 1B look like a crossover, but are not in `pairs`",
        "tracks.1AT: the crossovers of 1A and 2A look crossed, but are not in `scissors`",
    ]
