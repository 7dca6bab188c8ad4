"""What real stations have, through the table, `check`, the running interlocking and the EIS."""

import re
from pathlib import Path

import pytest

from railbench._files import InputError
from railbench._interlocking import Refused, check_table, draw, write_table
from railbench._krs import KrsLink
from railbench._krs.elements import elements_of
from railbench._krs.interlocked import InterlockedStation
from tests.interlocking.stations import cleared, drive, station, working

LADDER = "WT.N-21T.C 21T.N-22T.C 21T.R-3T.C 22T.N-1T.C 22T.R-2T.C"
LINE = "WT.N-AT.C AT.N-BT.C BT.N-CT.C CT.N-ET.C"
CROSS = "A.N-X.C B.N-X.D X.N-E.C X.R-F.C", "SA:X.C:home SB:X.D:home", {"EP": "E", "FP": "F"}
SIDING = "WT.N-21T.N 21T.C-ET.C 21T.R-LT.C"


def lies(table):
    return {name: "".join(route.points.values()) for name, route in table.routes.items()}


def test_points_in_one_circuit_are_held_and_freed_together():
    box = working(LADDER, "H:21T.C:home", {"1P": "1T", "3P": "3T"}, {"22T": {"circuit": "21T"}})
    route = box.table.routes["H-1P"]
    assert (route.control, route.sectional, route.detector) == (["21T", "1T"], ["21T"], ["21T"])
    cleared(box, "H-1P")
    drive(box, "+21T", "+1T", "-21T", 2000)
    assert not box.routes
    drive(box, "+21T")
    with pytest.raises(Refused, match="22 is under a train on 21T"):
        box.move_point("22", "R")


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("diamond", {"SA-EP": "", "SB-FP": ""}),
        ("single_slip", {"SA-EP": "NN", "SA-FP": "NR", "SB-FP": "RR"}),
        ("double_slip", {"SA-EP": "NN", "SA-FP": "NR", "SB-EP": "RN", "SB-FP": "RR"}),
    ],
)
def test_diamonds_and_slips_take_one_train_at_a_time(kind, expected):
    box = working(*CROSS, {"X": {"kind": kind, "points": ["1", "2"] * (kind != "diamond")}})
    assert lies(box.table) == expected
    assert "leg:D:X" in draw(box.table.layout)
    cleared(box, "SB-FP")
    with pytest.raises(Refused, match="SB-FP"):
        box.set_route("SA-EP")


def test_a_three_way_point():
    tracks = {"X": {"kind": "three_way", "points": ["1", "2"]}}
    stops = {"EP": "E", "FP": "F", "GP": "G"}
    table = station("A.N-X.C X.N-E.C X.R-F.C X.L-G.C", "S:X.C:home", stops, tracks)
    assert lies(table) == {"S-EP": "NN", "S-FP": "RN", "S-GP": "NR"}


def test_three_linked_points_move_as_one():
    links = LADDER + " 3T.N-23T.C 23T.R-4T.C"
    box = working(links, "H:21T.C:home", {"2P": "2T", "4P": "4T"}, pairs=[["21", "22", "23"]])
    assert lies(box.table) == {"H-4P": "RRR"}
    box.move_point("23", "R")
    assert {point.lie for point in box.points.values()} == {"R"}


def test_a_derailer_guards_a_flank_and_opens_for_its_own_route():
    signals = "H:21T.N:home M:LT.N:shunt"
    box = working(SIDING + " LT.N-ST.C", signals, {"EP": "ET"}, {"LT": {"derailer": "D1"}})
    routes = box.table.routes
    assert (routes["H-EP"].flank, routes["M-EP"].points) == ({"D1": "N"}, {"D1": "R", "21": "R"})
    box.move_point("D1", "R")
    box.set_route("H-EP")
    assert not box.clear_signals()
    box.advance(4000)
    assert (box.detected("D1"), list(box.clear_signals())) == ("N", ["H"])
    with pytest.raises(Refused, match="D1 is locked normal"):
        box.move_point("D1", "R")
    box.set_failed("D1", True)
    assert not box.clear_signals()


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, {"22": "N"}),
        ({"flank": False}, {}),
        ({"routes": {"H-EP": {"flank": {"22": "none"}}}}, {}),
        ({"routes": {"H-EP": {"flank": {"22": "R"}}}}, {"22": "R"}),
    ],
)
def test_flank_protection_is_derived_and_may_be_overridden(keys, expected):
    links = SIDING + " LT.N-22T.R 22T.C-ST.C 22T.N-UT.C"
    assert station(links, "H:21T.N:home", {"EP": "ET"}, **keys).routes["H-EP"].flank == expected


def test_a_signal_waits_for_its_level_crossing_and_the_eis_reports_it():
    crossings = {"X1": {"tracks": ["BT"], "seconds": 15}}
    box = working(LINE, "H:AT.C:home", {"EP": "ET"}, crossings=crossings)
    link = KrsLink({})
    link.elements = elements_of(box.table)
    eis, number = InterlockedStation(link, box), link.elements.find("X1")

    def shows(*flags):
        return eis.statuses()[number] == link.bits.status("crossing", flags)

    assert shows("OPEN")
    box.set_route("H-EP")
    box.advance(14_999)
    assert shows("WARNING")
    assert not box.clear_signals()
    box.advance(1)
    assert shows("CLOSED")
    assert box.clear_signals()
    drive(box, "+AT", "+BT", "-AT", "+CT", "-BT", 1999)
    assert shows("CLOSED")
    drive(box, 1, "+ET", "-CT", "-ET", 2000)
    assert shows("OPEN")
    box.set_failed("X1", True)
    with pytest.raises(Refused, match="X1 has failed"):
        box.set_route("H-EP")


@pytest.mark.parametrize("kind", ["block", "home:ttb"])
def test_an_automatic_signal_clears_again_behind_each_train(kind):
    box = working(LINE, f"B1:AT.C:{kind} BACK:CT.N:home", {"CP": "BT"})
    assert list(box.clear_signals()) == ["B1"]
    drive(box, "+WT", "+AT", "-WT", "+BT", "-AT", 9000)
    assert not box.clear_signals()
    drive(box, "+CT", "-BT", "-CT", 2000)
    assert list(box.clear_signals()) == ["B1"]
    with pytest.raises(Refused, match="B1-CP is set"):
        box.set_route("BACK-CP")
    box.cancel_route("B1-CP")
    cleared(box, "BACK-CP")


def test_a_distant_signal_repeats_its_own_and_lengthens_its_approach():
    box = working(LINE, "D:AT.C:distant:H H:CT.C:home", {"EP": "ET"})
    assert {n: r.approach for n, r in box.table.routes.items()} == {"H-EP": ["BT", "AT", "WT"]}
    assert not box.clear_signals()
    cleared(box, "H-EP")
    assert set(box.clear_signals()) == {"H", "D"}


def test_a_destination_over_several_tracks():
    tracks = {"BT": {"length": 200}, "CT": {"length": 150.5}}
    box = working(LINE, "A:AT.C:home B:ET.N:home", {"1P": ["BT", "CT"]}, tracks)
    up, down = box.table.routes.values()
    assert (up.sectional, up.berth, up.length) == (["AT"], ["BT", "CT"], 350.5)
    assert (down.control, down.locked_routes) == (["ET", "CT", "BT"], ["A-1P"])
    cleared(box, "A-1P")
    drive(box, "+AT", "+BT", "-AT", 9000)
    assert box.held_tracks("A-1P") == ["BT", "CT"]
    drive(box, "+CT")
    assert not box.routes


def test_check_reads_the_flanks_and_names_what_is_wrong(tmp_path):
    links = SIDING + " LT.N-22T.C 22T.N-23T.R 22T.R-ST.C"
    table, path = station(links, "H:21T.N:home 25R:22T.R:shunt", {"EP": "ET"}), tmp_path / "t.csv"
    write_table(table, path, "en")
    assert check_table(table, path) == ([], [])
    Path(path).write_text(path.read_text("utf-8").replace("23[N], 25R", "23[R]"), "utf-8")
    found = [(each.kind, each.column) for each in check_table(table, path)[0]]
    assert found == [("reversed", "Flank protection"), ("missing", "Flank protection")]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tracks": {"AT": {"kind": "double_slip"}}}, "tracks.AT: a double_slip has two `points`"),
        ({"tracks": {"AT": {"points": ["1", "2"]}}}, "`points` needs a `kind`"),
        ({"tracks": {"AT": {"circuit": "H"}}}, "duplicate name H"),
        ({"tracks": {"AT": {"circuit": "BT"}, "BT": {"circuit": "CT"}}}, "itself in the circuit"),
        ({"buffers": ["AT.N"]}, "buffers 1: AT.N is linked to BT.C"),
        ({"line_ends": ["ET.D"]}, "ET has the legs C, N, and so no D leg"),
        ({"crossings": {"X": {"tracks": ["9T"]}}}, "crossings.X: unknown track 9T"),
        ({"routes": {"H-EP": {"flank": {"H": "N"}}}}, "routes.H-EP.flank: unknown point H"),
        ({"destinations": {"EP": ["AT", "ET"]}}, "AT is not linked to ET"),
        ({"signals": "D:AT.C:distant:X"}, "signals.D.repeats: unknown main signal X"),
    ],
)
def test_bad_equipment_is_refused_by_place(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        station(LINE, **{"signals": "H:AT.C:home", "destinations": {"EP": "ET"}} | keys)
