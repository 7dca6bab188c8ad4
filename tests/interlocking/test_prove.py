"""`interlock prove`, on right tables and on tables with one mistake."""

import csv
import json
from pathlib import Path

import pytest

from railbench._interlocking import (
    edited_table,
    make_table,
    prove_table,
    read_layout,
    replay_script,
    running,
    write_table,
)
from railbench._krs.interlocked import make_station
from railbench._krs.link import KrsLink
from railbench._krs.script import read_script
from tests.interlocking.stations import station
from tests.interlocking.test_hazards import CROSSED, DIRECT, FORK

PASSING = make_table(read_layout("passing"))
LOCKS = "Locked signals and routes"


def saved(folder, route, column, change, language="en"):
    """The passing station's table, with one cell changed."""
    write_table(PASSING, path := folder / "table.csv", language)
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    (row,) = (row for row in rows if route in row.values())
    row[column] = change(row[column]) if callable(change) else change
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(row))
        writer.writeheader()
        writer.writerows(rows)
    return path


def without(*entries):
    return lambda cell: ", ".join(each for each in cell.split(", ") if each not in entries)


def needed_locks():
    """An opposing signal and its route double each other, so they go together."""
    for name, route in PASSING.routes.items():
        yield name, "Locked points", ""
        yield name, "Route locking", ""
        yield name, "Detector locking", ""
        yield name, "Approach time (s)", "5"
        for entry in [*route.control, *filter(None, [route.block])]:
            yield name, "Signal control", without(entry)
        for other in map(PASSING.routes.get, route.locked_routes):
            if all(route.lies.get(point, lie) == lie for point, lie in other.lies.items()):
                yield name, LOCKS, without(other.name, other.signal)


def test_the_passing_station_is_proved_and_the_bounds_are_said(railbench):
    code, output, _ = railbench("interlock", "prove", "passing")
    assert code == 0
    assert "proved within the bounds" in output
    assert "Up to 2 trains" in output
    assert "No point or crossing fails" in output


@pytest.mark.parametrize(("route", "column", "change"), list(needed_locks()))
def test_taking_any_needed_lock_out_fails(tmp_path, route, column, change):
    table, _ = edited_table(PASSING, saved(tmp_path, route, column, change))
    assert prove_table(table, only=route).verdict == "failed"


@pytest.mark.parametrize("language", ["en", "ko"])
@pytest.mark.parametrize("layout", ["passing", str(Path(__file__).with_name("junction.toml"))])
def test_an_unedited_table_is_read_as_it_was_made(tmp_path, layout, language):
    made = make_table(read_layout(layout))
    write_table(made, tmp_path / "table.xlsx", language)
    assert edited_table(made, tmp_path / "table.xlsx") == (made, [])


def test_a_failure_gives_its_shortest_steps(railbench, tmp_path):
    path = saved(tmp_path, "1A-1P", "Locked points", "21[R]")
    code, output, _ = railbench("interlock", "prove", "passing", "--table", path, "--json")
    found = json.loads(output)
    assert (code, found["verdict"], found["failure"]["kind"]) == (1, "failed", "moved_ahead")
    assert found["steps"][0] == "set 1A-1P"


def test_the_station_replays_a_failure_to_the_same_end(railbench, tmp_path):
    path = saved(tmp_path, "1A-1P", LOCKS, without("2A-1P"))
    code, output, errors = railbench(
        "interlock", "prove", "passing", "--table", path, "-o", "steps.toml"
    )
    assert code == 1
    assert "hits train" in output
    assert "eis --port loop:// --panel --layout passing --table" in errors
    assert "ends otherwise" not in errors
    emulated, now_ms, cleared = make_station(KrsLink({}), "passing", 4, path), 0, set()
    for cue in read_script(tmp_path / "steps.toml", emulated):
        emulated.advance(cue.at_ns // 1_000_000 - now_ms)
        now_ms = cue.at_ns // 1_000_000
        cleared |= set(emulated.interlocking.clear_signals().values())
        cue.act()
    assert cleared == {"1A-1P", "2A-1P"}
    assert "1T" in emulated.interlocking.occupied
    played = railbench(
        "eis",
        "--port",
        "loop://",
        "--layout",
        "passing",
        "--table",
        path,
        "--script",
        "steps.toml",
        "--seconds",
        0.2,
    )
    assert played[0] == 0


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("Locked points", "29[N]", "the layout has no point 29"),
        ("Locked points", "21", "expected a point and its lie"),
        ("Locked points", "21[N], 21[R]", "21 is locked both ways"),
        (LOCKS, "9Z", "no signal or route 9Z"),
        ("Signal control", "21T, 9T", "no track 9T"),
        ("Route locking", "22T", "not on the route's path"),
        ("Path", "21T[CR] 2T[TG]", "is not the layout's"),
        ("Approach time (s)", "1.5", "whole seconds"),
        ("Route", "1A-9P", "the layout has no route 1A-9P"),
    ],
)
def test_a_table_that_cannot_run_is_refused_by_place(refused, tmp_path, column, cell, cause):
    line = refused(
        "interlock", "prove", "passing", "--table", saved(tmp_path, "1A-1P", column, cell)
    )
    assert "row 2" in line
    assert cause in line


def test_a_search_that_is_cut_short_is_no_proof(railbench):
    code, output, _ = railbench("interlock", "prove", "passing", "--states", 100)
    assert code == 1
    assert "NOT PROVED" in output


def test_an_undeclared_scissors_ends_in_a_collision():
    pairs = [["1A", "1B"], ["2A", "2B"]]
    assert prove_table(station(*CROSSED, pairs=pairs)).harm.kind == "collision"
    assert prove_table(station(*CROSSED, pairs=pairs, scissors=[["1A", "2A"]])).verdict == "proved"


def test_a_blip_ahead_and_then_a_loss_of_shunt_in_rear_release_nothing():
    assert prove_table(station(*DIRECT)).verdict == "proved"


def test_a_signal_on_the_path_is_passed_at_stop():
    table = station("W.N-A.C A.N-B.C B.N-P.C", "H:A.C:home M:B.C:starting", {"1P": "P"})
    assert prove_table(table).harm.kind == "passed_at_stop"


def test_a_relay_that_does_not_bridge_a_loss_of_shunt_is_caught(monkeypatch):
    assert prove_table(station(*FORK)).verdict == "proved"
    monkeypatch.setattr(running.Interlocking, "_is_down", lambda box, name: name in box.occupied)
    assert prove_table(station(*FORK)).verdict == "failed"


def test_a_release_by_two_blips_is_caught(monkeypatch):
    def hasty(route, state, rear, occupied, clearing):
        """Counts each circuit that drops in its turn, though the one before has picked up."""
        if state.reached < len(route.sections) and route.sections[state.reached] in occupied:
            state = state._replace(reached=state.reached + 1, may_clear=False, has_left_rear=True)
        done = max(0, state.reached - 1)
        return (
            state._replace(left=done, released=done) if not {*route.sections} & occupied else state
        )

    monkeypatch.setattr(running, "follow", hasty)
    proof = prove_table(station(*FORK), trains=1)
    assert proof.harm.kind == "released"
    assert sum("blips" in move.text for move in proof.moves) == 2


def test_a_cancel_ahead_of_a_train_that_runs_through_is_caught(monkeypatch):
    links = "WT.N-AT.C AT.N-1T.C 1T.N-21T.C 21T.N-ET.C 21T.R-GT.C"
    table = station(links, "H:AT.C:home S:21T.C:starting", DIRECT[2])
    assert prove_table(table, trains=1).verdict == "proved"
    monkeypatch.setattr(running, "leads_to", lambda layout, route: [])
    assert prove_table(table, trains=1).verdict == "failed"


LINE = "W.N-A.C A.N-B.C B.N-C.C C.N-E.C"
ENDS = {"BP": "B", "EP": "E"}


@pytest.mark.parametrize(
    ("signals", "destinations", "keys"),
    [
        ("H:A.C:home S:C.C:starting T:E.C:starting", ENDS | {"CP": "C"}, {}),
        ("H:A.C:home S:C.C:starting", ENDS, {"routes": {"H-BP": {"release_seconds": 10}}}),
        ("H:B.C:call_on S:C.C:block", ENDS, {}),
        ("H:A.C:call_on S:C.C:block", ENDS, {"routes": {"H-BP": {"release_seconds": 60}}}),
        ("H:A.C:block D:B.C:distant:S S:E.C:home:ttb", {"CP": "C", "EP": "E"}, {}),
        ("D:A.C:distant:H H:C.C:home M:C.C:shunt", {"EP": "E"}, {}),
        ("H:A.C:home S:C.C:starting X:C.N:home", ENDS, {"line_ends": ["W.C", "E.N"]}),
    ],
)
def test_sound_lines_are_proved(signals, destinations, keys):
    if "X:" in signals:  # the other way ends at a signal too, and the line outside has a block
        signals += " Y:A.N:starting"
        destinations = destinations | {"WP": {"track": "W", "block": "WB"}}
    assert prove_table(station(LINE, signals, destinations, **keys)).verdict == "proved"


def test_a_destination_is_run_to_its_end_whichever_way_it_is_listed():
    for tracks in (["B", "A", "W"], ["W", "A", "B"]):
        table = station(LINE, "H:C.N:home S:A.N:starting", {"WP": tracks})
        assert prove_table(table).harm.kind == "passed_at_stop"


def test_a_level_crossing_that_the_table_leaves_out_is_met_open():
    table = station(LINE, "H:A.C:home", {"EP": "E"}, crossings={"X1": {"tracks": ["B"]}})
    assert prove_table(table).verdict == "proved"
    table.routes["H-EP"].crossings.clear()
    assert prove_table(table).harm.kind == "open_crossing"


def test_a_fault_that_only_a_long_train_shows_is_caught(monkeypatch):
    def confused(route, state, rear, occupied, clearing):
        state = follow(route, state, rear, occupied, clearing)
        return state._replace(release_ms=0) if {"W", "A", "B", "C"} <= occupied else state

    follow = running.follow
    monkeypatch.setattr(running, "follow", confused)
    assert prove_table(station(LINE, "H:A.C:home", {"EP": "E"}), trains=1).verdict == "failed"


@pytest.mark.parametrize("circuit", ["A", "B", "C", "E"])
@pytest.mark.parametrize("opposing", ["home", "block"])
def test_a_circuit_left_out_is_found_though_a_ttb_route_opposes(circuit, opposing):
    table = station(LINE, f"H:A.C:home X:C.N:{opposing}", {"EP": "E", "WP": "W"})
    assert prove_table(table).verdict == "proved"
    table.routes["H-EP"].control.remove(circuit)
    proof = prove_table(table, only="H-EP")
    assert proof.verdict == "failed"
    assert replay_script(proof)[1]


def test_a_block_left_out_is_found_though_no_route_comes_from_it():
    table = station(LINE, "H:A.C:home", {"EP": {"track": "E", "block": "EB"}})
    assert prove_table(table).verdict == "proved"
    table.routes["H-EP"].block = None
    assert prove_table(table).harm.kind == "collision"


@pytest.mark.parametrize("track", ["B", "C", "E"])
def test_a_destination_with_a_level_crossing_in_it_is_proved(track):
    crossings = {"X1": {"tracks": [track]}}
    table = station(LINE, "H:A.C:home", {"EP": ["B", "C", "E"]}, crossings=crossings)
    assert prove_table(table).verdict == "proved"


def test_no_train_is_put_where_it_could_only_be_on_a_route():
    signals = "S:A.C:block T:B.C:starting D:A.N:distant:H H:W.N:home X:C.N:block"
    ends = {"AP": {"track": "A"}, "WP": "W", "EP": "E"}
    assert prove_table(station(LINE, signals, ends)).verdict == "proved"


@pytest.mark.parametrize("first", ["", "F:A.C:home"])
def test_an_approach_that_stops_short_of_the_distant_signal_is_found(first):
    table = station(LINE, first + " D:C.C:distant:H H:E.C:home", {"CP": "C", "EP": "E"})
    assert prove_table(table).verdict == "proved"
    table.routes["H-EP"].approach.remove("B")
    # A train that comes by a route is known from that route.
    assert prove_table(table).verdict == ("proved" if first else "failed")
