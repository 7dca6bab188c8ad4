import json
import random
from itertools import combinations, product
from pathlib import Path

import pytest

from railbench._files.errors import InputError
from railbench._files.shipped import EXAMPLES
from railbench._interlocking.layout_file import make_layout
from railbench._interlocking.search import search_and_rollback, station_paths
from railbench._interlocking.table import make_table
from tests.interlocking.yards import as_toml, generated_yard, random_layout

THE_PAPERS = """
75AT[CN] M06T[CN] 21T[NC] 77AT[CN] 25T[NC] 79AT[CR] 79BT[RC] 80AT[CR] 80BT[RC] 87T[NC] M12T[TG]
75AT[CN] M06T[CN] 21T[NC] 77AT[CR] 77BT[RC] M08T[CN] 79BT[NC] 80AT[CR] 80BT[RC] 87T[NC] M12T[TG]
75AT[CR] 75BT[RC] 76AT[CN] 77BT[NC] M08T[CN] 79BT[NC] 80AT[CR] 80BT[RC] 87T[NC] M12T[TG]
75AT[CR] 75BT[RC] 76AT[CR] 76BT[RC] 86T[CN] M07T[CN] M09T[NC] 80BT[NC] 87T[NC] M12T[TG]
75AT[CR] 75BT[RC] 76AT[CR] 76BT[RC] 86T[CR] TC1T[CN] TC2T[CN] 87T[RC] M12T[TG]
"""
ROUTE = ("--from", "25R", "--to", "M12P")


def test_the_papers_five_paths_in_order(railbench):
    out = railbench("interlock", "routes", "yard", *ROUTE, "--json")[1]
    assert json.loads(out) == [line.split() for line in THE_PAPERS.strip().splitlines()]


def test_a_choice_is_kept_in_the_file_and_the_rest_are_flagged(railbench):
    Path("y.toml").write_text((EXAMPLES / "layouts/yard.toml").read_text())
    assert "no choice: 25R-M12P" in railbench("interlock", "table", "y.toml")[2]
    for number in (2, 4):
        out = railbench("interlock", "routes", "y.toml", *ROUTE, "--choose", number)[1]
        assert [line.endswith("(chosen)") for line in out.splitlines()].index(True) == number - 1
    assert Path("y.toml").read_text().startswith("# The part")
    _, out, errors = railbench("interlock", "table", "y.toml", "--json")
    (route,) = json.loads(out)["routes"]
    assert route["path"] == THE_PAPERS.splitlines()[4].split()
    assert (route["remarks"], errors) == (["other paths not chosen: 4"], "")


def test_contour_finds_one_path_and_flags_an_impossible_move(railbench):
    code, out, _ = railbench("interlock", "routes", "yard", *ROUTE, "--method", "contour", "--json")
    assert (code, [len(path) for path in json.loads(out)]) == (0, [9])
    arguments = ("--from", "4A", "--to", "2P", "--method", "contour")
    code, out, errors = railbench("interlock", "routes", "passing", *arguments)
    assert (code, "21T[NR]" in out, "impossible move" in errors) == (1, True, True)


def brute_force(values, signal, goals):
    """Sets all the points every way, and lets a train run."""
    tracks = values["tracks"]
    links = dict(values["links"]) | {b: a for a, b in values["links"]}
    points = [track["point"] for track in tracks.values() if track]
    paths = set()
    for setting in product("NR", repeat=len(points)):
        lies = dict(zip(points, setting, strict=True))
        if any(lies[a] != lies[b] for a, b in values["pairs"]):
            continue
        path, seen = [], set()
        track, entry = (values["signals"][signal][key] for key in ("track", "end"))
        while track and track not in seen:
            lie = lies.get(tracks[track].get("point"), "N")
            if entry not in ("C", lie):
                break
            stops = {n: values["destinations"][n] for n in goals}
            here = [
                n for n, d in stops.items() if (d["track"], d.get("end", entry)) == (track, entry)
            ]
            if here:
                paths |= {(name, *path, f"{track}[TG]") for name in here}
                break
            leaves = lie if entry == "C" else "C"
            seen.add(track)
            path.append(f"{track}[{entry}{leaves}]")
            track, entry = links.get(f"{track}.{leaves}", ".").split(".")
    return sorted(paths)


def test_random_layouts_agree_with_brute_force():
    total = 0
    for seed in range(300):
        values = random_layout(random.Random(seed))
        layout = make_layout(values)
        whole = station_paths(layout, 10**6)
        for name, signal in values["signals"].items():
            wrong = "main" if signal["kind"] == "shunt" else "shunt"
            suitable = [n for n, d in values["destinations"].items() if d["kind"] != wrong]
            found = [
                (d, *map(str, p)) for (s, d), paths in whole.items() if s == name for p in paths
            ]
            assert sorted(found) == brute_force(values, name, suitable), seed
            for goal in suitable:
                found = [
                    (goal, *map(str, p)) for p in search_and_rollback(layout, name, goal, 10**6)
                ]
                assert sorted(found) == brute_force(values, name, [goal]), seed
                total += len(found)
    assert total > 500


def test_conflicts_are_symmetric_and_complete():
    layouts = [random_layout(random.Random(seed)) for seed in range(300)]
    for values in (generated_yard(2), *layouts):
        for a, b in combinations(make_table(make_layout(values)).routes.values(), 2):
            share = bool({step.track for step in a.path} & {step.track for step in b.path})
            share = share or a.signal in b.flank_signals or b.signal in a.flank_signals
            apart = any(b.lies.get(point, lie) != lie for point, lie in a.lies.items())
            expected = a.destination == b.destination or (share and not apart)
            assert (b.name in a.locked_routes, a.name in b.locked_routes) == (expected, expected)


def diamonds(count, goal):
    tracks, links = {"X": {}, "END": {}, "SIDE": {}, "FORK": {"point": "F"}}, [["FORK.R", "SIDE.C"]]
    last = "FORK.N"
    for n in range(count):
        tracks |= {f"A{n}": {"point": f"a{n}"}, f"B{n}": {"point": f"b{n}"}}
        links += [[last, f"A{n}.C"], [f"A{n}.N", f"B{n}.N"], [f"A{n}.R", f"B{n}.R"]]
        last = f"B{n}.C"
    signals = {"S": {"track": "FORK", "end": "C", "kind": "home"}}
    keys = {"links": [*links, [last, "END.C"]], "destinations": {"D": {"track": goal}}}
    return make_layout({"tracks": tracks, "signals": signals, **keys})


def test_what_cannot_reach_the_destination_is_pruned():
    assert len(search_and_rollback(diamonds(60, "SIDE"), "S", "D", limit=10)) == 1


def test_an_explosive_search_is_refused_at_its_limit():
    assert len(search_and_rollback(diamonds(8, "END"), "S", "D", 10_000)) == 256
    with pytest.raises(InputError, match=r"signal S: the search passed 10000 steps.*--limit"):
        search_and_rollback(diamonds(2000, "END"), "S", "D", 10_000)


def test_the_large_example_is_the_generators():
    assert (EXAMPLES / "layouts/large.toml").read_text() == as_toml(generated_yard(3))
    assert len(make_table(make_layout(generated_yard(3))).routes) > 200
