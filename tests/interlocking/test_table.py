import csv
import json
from pathlib import Path
from xml.etree import ElementTree

import pytest
from openpyxl import load_workbook

from railbench._files.shipped import EXAMPLES

JUNCTION = Path(__file__).with_name("junction.toml")
PASSING = (EXAMPLES / "layouts/passing.toml").read_text()
NASTY = '=HYPERLINK("x", 1)<img src=x onerror=boom()>[red]'


def test_every_column(railbench):
    routes = json.loads(railbench("interlock", "table", JUNCTION, "--json")[1])["routes"]
    routes = {route["route"]: route for route in routes}
    assert routes["H-FP"] == {
        "route": "H-FP",
        "kind": "home",
        "signal": "H",
        "destination": "FP",
        "path": ["B[CN]", "1AT[CR]", "1BT[RC]", "F[TG]"],
        "points": {"1A": "R", "1B": "R", "2A": "N", "2B": "N"},
        "overlap": {},
        "locked_signals": [],
        "locked_routes": ["CO-FP", "M-FP", "L-FP"],
        "conditional": [],
        "group": [],
        "signal_control": ["B", "1AT", "1BT", "F", "2AT"],
        "block": None,
        "route_locking": ["B", "1AT", "1BT"],
        "release_seconds": None,
        "approach": ["A"],
        "approach_seconds": 90,
        "remarks": ["passes M at stop"],
        "detector_locking": ["1AT", "1BT", "2AT", "2BT"],
        "overlap_tracks": [],
        "flank_points": {},
        "flank_signals": [],
        "crossings": [],
        "length": None,
        "ttb": False,
    }
    near, far = routes["H-CP"], routes["H-DP"]
    assert (near["locked_signals"], near["overlap"], near["group"]) == (["BACK"], {"3": "R"}, ["M"])
    assert (near["release_seconds"], near["approach"]) == (60, ["A", "G"])
    assert (far["block"], far["approach_seconds"]) == ("UP", 120)
    assert "L-DP" not in routes
    assert routes["CO-CP"]["signal_control"][-1] == routes["M-CP"]["signal_control"][-1] == "2BT"
    assert routes["L-FP"]["approach_seconds"] == routes["BACK-AP"]["approach_seconds"] == 30


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"2T.C"]', '"1T.C"]', "links 3: 1T.C is linked twice, first to 21T.N"),
        ('"2T.C"]', '"9T.C"]', "links 3: unknown track 9T"),
        ('"2T.C"]', '"2T.R"]', "links 3: 2T.R: 2T has no point"),
        ('"2T.C"]', '"2T"]', "links 3: 2T: expected TRACK.C"),
        ('point = "22"', 'point = "21"', "tracks.22T.point: duplicate name 21, also at tracks.21T"),
        ("2A =", "1A =", "1A = "),
        ('"home"', '"outer"', "signals.1A.kind: invalid value 'outer'; expected one of home"),
        ('{ track = "1T" }', '{ trak = "1T" }', "destinations.1P: unknown key `trak`"),
        ("[destinations]", "[routes.1A-9P]\n[destinations]", "routes.1A-9P: expected one signal"),
        ("[destinations]", "[routes.1A-WP]\n[destinations]", "routes.1A-WP: there is no path"),
        ("[destinations]", "[routes.1A-1P]\nvia = ['2T']\n[destinations]", "no path passes 2T"),
        ("[destinations]", "[routes.1A-1P]\noverlap.21 = 'R'\n[destinations]", "both ways"),
    ],
)
def test_a_bad_layout_names_the_place(old, new, message, refused):
    Path("bad.toml").write_text(PASSING.replace(old, new))
    assert message in refused("interlock", "table", "bad.toml")


@pytest.fixture
def nasty(railbench):
    Path("n.toml").write_text(PASSING.replace("1A =", f"'{NASTY}' ="))


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx"])
@pytest.mark.parametrize("language", ["en", "ko"])
@pytest.mark.parametrize("layout", ["n.toml", JUNCTION])
def test_our_own_table_checks_clean(layout, language, name, railbench, nasty):
    railbench("interlock", "table", layout, "-o", name, "--lang", language)
    code, out, errors = railbench("interlock", "check", layout, name)
    assert (code, errors) == (0, ""), out


def test_names_stay_text(railbench, nasty, page):
    for name in ("t.csv", "t.xlsx", "t.html"):
        railbench("interlock", "table", "n.toml", "-o", name, "--lang", "ko")
    assert Path("t.csv").read_text("utf-8-sig").splitlines()[1].startswith("\"'=HYPER")
    sheet = load_workbook("t.xlsx").active
    assert (sheet["A1"].value, sheet["C2"].value, sheet["C2"].data_type) == ("진로", NASTY, "s")
    assert "[red]" in railbench("interlock", "table", "n.toml")[1]
    svg = ElementTree.fromstring(railbench("interlock", "diagram", "n.toml")[1])
    assert NASTY in svg.itertext()
    page.goto(Path("t.html").resolve().as_uri())
    page.click(f"text={NASTY}-2P")
    assert page.locator(".lit").count() == 4
    assert page.locator("[data-signal]:has(.stop) text").all_text_contents() == ["2A", "4B"]


def test_a_route_preview(railbench, refused):
    svg = ElementTree.fromstring(
        railbench("interlock", "diagram", "passing", "--route", "1A-1P")[1]
    )
    classes = {part.get("data-key"): part.get("class", "").split()[-1:] for part in svg.iter()}
    assert [key for key, value in classes.items() if value == ["stop"]] == [
        "signal:2A",
        "signal:4A",
    ]
    assert (classes["leg:N:21T"], classes["leg:R:21T"]) == (["lit"], [])
    assert "no route 1A-9P" in refused("interlock", "diagram", "passing", "--route", "1A-9P")


@pytest.mark.parametrize(
    ("column", "cell", "expected"),
    [
        ("Locked points", "21[R]", ["reversed 21[R], where the layout has 21[N]"]),
        ("Locked points", "21 정위", []),
        ("Locked points", "21(n) 22N", ["superfluous 22[N]"]),
        ("Locked signals and routes", "4A; 4A-WP", ["missing 2A-1P"]),
        ("Signal control", "1T 21T", []),
        ("Approach time (s)", "30", ["wrong 30, where the layout has 90"]),
        ("Approach time (s)", "90 s", []),
        ("Route", "1A-3P", ["missing route", "superfluous route"]),
    ],
)
def test_a_hand_edit_is_found(column, cell, expected, railbench):
    railbench("interlock", "table", "passing", "-o", "t.csv")
    rows = list(csv.reader(Path("t.csv").read_text("utf-8-sig").splitlines()))
    rows[1][rows[0].index(column)] = cell
    with open("t.csv", "w", encoding="cp949", newline="") as file:
        csv.writer(file, delimiter=";").writerows([["연동도표"], [], *(row[::-1] for row in rows)])
    code, out, errors = railbench("interlock", "check", "passing", "t.csv", "--json")
    assert [f"{each['kind']} {each['entry']}" for each in json.loads(out)] == expected
    assert (code, errors) == (bool(expected), "t.csv: row 1: taken as a title\n")


def test_paths_over_the_same_tracks_are_chosen_by_their_steps(railbench):
    Path("two.toml").write_text("""
        links = [["1T.N", "2T.N"], ["1T.R", "2T.R"], ["2T.C", "B.C"]]
        tracks = { B = {}, 1T = { point = "1" }, 2T = { point = "2" } }
        signals.S = { track = "1T", end = "C", kind = "home" }
        signals.Idle = { track = "1T", end = "N", kind = "starting" }
        destinations.BP = { track = "B" }
    """)
    railbench("interlock", "routes", "two.toml", "--from", "S", "--to", "BP", "--choose", 2)
    _, out, errors = railbench("interlock", "table", "two.toml")
    assert "1[R], 2[R]" in out
    assert errors == "two.toml: warning: signals.Idle: has no route to any destination\n"
