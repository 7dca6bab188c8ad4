"""The plan, judged by the geometry of its SVG and not by the code that placed it."""

import random
import tomllib
from itertools import combinations, pairwise
from pathlib import Path
from xml.etree import ElementTree

import ezdxf
import pytest

from railbench._files import EXAMPLES
from railbench._interlocking import draw, read_layout
from railbench._interlocking.editor.names import rename
from railbench._interlocking.layout_file import make_layout
from tests.interlocking.stations import EIDSVOLL, station
from tests.interlocking.test_hazards import CROSSED
from tests.interlocking.yards import planar_layout, random_layout

SLIPS = {
    "X": {"kind": "double_slip", "points": ["1", "2"]},
    "Y": {"kind": "diamond"},
    "Z": {"kind": "three_way", "points": ["3", "4"]},
    "V": {"derailer": "D1"},
}
STATIONS = {
    **{name: read_layout(name) for name in ("yard", "passing", "large")},
    "eidsvoll": read_layout(EIDSVOLL),
    "reversing loop": station(
        "WT.N-21T.C 21T.N-L1.C L1.N-L2.C L2.N-21T.R",
        "IN:21T.C:home OUT:21T.R:starting",
        {"LP": {"track": "L2", "end": "C"}, "WP": "WT"},
    ).layout,
    "triangle": station("A.N-1T.C 1T.N-2T.N 1T.R-3T.N 2T.R-3T.R 2T.C-B.C 3T.C-C.C", "", {}).layout,
    "oval": station("A.N-1T.C 1T.N-B.C B.N-A.C 1T.R-S.C", "", {}).layout,
    "slips": station(
        "A.N-X.C B.N-X.D X.N-Z.C X.R-Y.D E.N-Y.C Y.N-F.C Y.R-G.C Z.N-H.C Z.R-V.C Z.L-J.C",
        "1A:X.C:home 1B:X.C:call_on 2S:X.D:shunt "
        "3S:Y.C:block 4S:Z.R:shunt_indicator 5:A.C:distant:1A",
        {"HP": {"track": "H", "block": "UP"}, "상행 본선": "G"},
        SLIPS | {"F": {"fouling": ["G"]}},
        buffers=["J.N"],
        crossings={"LC": {"tracks": ["E"]}},
    ).layout,
}
SVG = "{http://www.w3.org/2000/svg}"


def rails(layout):
    """By track and leg, from the centre outward."""
    found = {}
    for line in ElementTree.fromstring(draw(layout)).iter(f"{SVG}polyline"):
        if key := line.get("data-key"):
            _, leg, track = key.split(":", 2)
            found[track, leg] = [
                complex(*map(float, p.split(","))) for p in line.get("points").split()
            ]
    return found


def distance(spot, segment):
    start, way = segment[0], segment[1] - segment[0]
    return abs(start + way * min(1, max(0, ((spot - start) / way).real)) - spot)


def meetings(layout):
    """The pairs of tracks that cross, touch or come close, other than at their own joint."""
    legs, found = rails(layout), set()
    pieces = [
        (end, each) for end, spots in legs.items() for each in pairwise(spots) if each[0] != each[1]
    ]
    for (one, first), (other, second) in combinations(pieces, 2):
        if one[0] == other[0] or max(p.real for p in first) + 9 < min(p.real for p in second):
            continue
        joints = [legs[one][-1]] * (layout.links.get(one) == other)
        pairs = [(first, second), (second, first)]
        sides = [[((spot - a[0]) / (a[1] - a[0])).imag for spot in b] for a, b in pairs]
        crosses = all(left * right < -1e-9 for left, right in sides)
        if crosses or any(s not in joints and distance(s, a) < 8 for a, b in pairs for s in b):
            found.add(frozenset((one[0], other[0])))
    return found


def assert_neat(layout):
    legs = rails(layout)
    assert all(legs[one][-1] == legs[other][-1] for one, other in layout.links.items())
    ways = [b - a for spots in legs.values() for a, b in pairwise(spots)]
    assert {round(abs(way.imag / way.real), 2) for way in ways if way.real} <= {0, 0.67}


@pytest.mark.parametrize("name", STATIONS)
def test_no_track_crosses_another_and_turnouts_have_one_angle(name):
    assert_neat(STATIONS[name])
    assert meetings(STATIONS[name]) == set()


@pytest.mark.parametrize("name", STATIONS)
def test_in_a_browser_no_label_lies_on_another_or_on_a_line(page, name):
    page.set_content(draw(STATIONS[name], "ko" if name == "slips" else "en"))
    boxes = page.evaluate("""() => [...document.querySelectorAll("text")].map((text) => {
        const { x, y, width, height } = text.getBBox();
        return [text.textContent, x, y + 1, x + width, y + height - 1];
    })""")
    assert {*STATIONS[name].tracks, *STATIONS[name].signals} <= {
        box[0].split(" (")[0] for box in boxes
    }
    for one, other in combinations(boxes, 2):
        across = min(one[3], other[3]) - max(one[1], other[1])
        assert across <= 0 or min(one[4], other[4]) <= max(one[2], other[2]), (one, other)
    on_rails = [
        a + (b - a) * step / (int(abs(b - a)) // 4 + 1)
        for spots in rails(STATIONS[name]).values()
        for a, b in pairwise(spots)
        for step in range(int(abs(b - a)) // 4 + 2)
    ]
    for text, left, top, right, bottom in boxes:
        assert not any(
            left - 2 < s.real < right + 2 and top - 2 < s.imag < bottom + 2 for s in on_rails
        ), text


def test_a_main_line_is_straight():
    legs = rails(STATIONS["passing"])
    assert (
        len({s.imag for (t, leg), spots in legs.items() if t != "2T" and leg != "R" for s in spots})
        == 1
    )


@pytest.mark.parametrize("seed", range(40))
def test_a_station_that_can_be_drawn_without_a_crossing_is(seed):
    layout = make_layout(planar_layout(random.Random(seed)))
    assert_neat(layout)
    assert meetings(layout) == set()


def test_any_tangle_is_drawn_whole():
    for seed in range(150):
        assert_neat(make_layout(random_layout(random.Random(seed))))


def test_a_scissors_crosses_in_its_middle_and_a_flyover_has_a_bridge():
    scissors = station(*CROSSED).layout
    assert len({spots[-1] for (_, leg), spots in rails(scissors).items() if leg == "R"}) == 1
    assert "one track over another" not in draw(scissors)
    tracks = {"A": [0, 0], "B": [4, 0], "C": [1, -1], "D": [4, 1]}
    links = [["A.N", "B.C"], ["C.N", "D.C"]]
    flyover = make_layout({"tracks": {n: {"at": at} for n, at in tracks.items()}, "links": links})
    assert "one track over another" in draw(flyover)


def test_a_scissors_with_its_diamond_takes_one_row():
    links = CROSSED[0].replace("1AT.R-1BT.R 2AT.R-2BT.R", "1AT.R-X.C X.N-1BT.R 2AT.R-X.D X.R-2BT.R")
    layout = station(links, "", {}, {"X": {"kind": "diamond"}}).layout
    assert_neat(layout)
    assert meetings(layout) == set()
    assert abs((rails(layout)["A", "C"][0] - rails(layout)["E", "C"][0]).imag) == 80


def test_the_designers_places_win():
    tracks = {
        "A": {"at": [0, 0], "legs": {"C": [[-1, 1]], "N": [[2, 0]]}, "label": [0, -1]},
        "B": {"at": [5, 3]},
        "C": {},
    }
    layout = make_layout({"tracks": tracks, "links": [["A.N", "B.C"], ["B.N", "C.C"]]})
    legs = rails(layout)
    assert (legs["A", "C"], legs["A", "N"]) == ([0, -120 + 80j], [0, 240])
    assert (legs["B", "C"][0], legs["B", "C"][-1]) == (600 + 240j, 240)
    assert legs["C", "C"][0].imag == 240  # it goes with its neighbour
    assert 'x="0.0" y="-75.7">A<' in draw(layout)


def test_each_kind_of_signal_has_its_own_symbol_and_the_legend_has_what_is_shown():
    svg = ElementTree.fromstring(draw(STATIONS["slips"]))
    legend = "".join(svg.find(f"{SVG}g[@data-legend]").itertext())
    for words in (
        "home",
        "call-on",
        "distant",
        "shunt indicator",
        "slip",
        "diamond",
        "buffer",
        "fouls",
    ):
        assert words in legend
    assert "starting" not in legend
    looks = {
        tuple((each.tag, each.get("r"), each.get("d", "").count(",")) for each in group)
        for group in svg.findall(f"{SVG}g[@data-signal]")
    }
    assert len(looks) >= 5


@pytest.mark.parametrize("command", ["diagram", "table"])
def test_the_dxf_passes_the_audit_and_has_the_plan_above_the_table(railbench, command):
    assert railbench("interlock", command, "passing", "-o", "p.dxf", "--lang", "ko")[0] == 0
    document = ezdxf.readfile("p.dxf")
    auditor = document.audit()
    assert (auditor.errors, auditor.fixes) == ([], [])
    space = document.modelspace()
    cells = space.query("TEXT[layer=='TABLE']")
    assert {"진로", "1A-1P", "21[N]"} <= {cell.dxf.text for cell in cells}
    track = space.query("LWPOLYLINE[layer=='TRACK']")
    assert len(track) == 14
    assert min(y for line in track for _, y in line.vertices()) > max(c.dxf.insert.y for c in cells)


def test_a_name_is_no_code_in_dxf(railbench):
    Path("a.toml").write_text("[tracks]\n'50%%d^J' = {}\n")
    railbench("interlock", "diagram", "a.toml", "-o", "a.dxf")
    assert "\n50%%%%%%d^ J\n" in Path("a.dxf").read_text("utf-8")


def test_the_page_fits_zooms_pans_and_prints_whole(railbench, page):
    railbench("interlock", "table", "large", "-o", "t.html")
    page.goto(Path("t.html").resolve().as_uri())
    frame = page.locator("#diagram").bounding_box()

    def box(track):
        return page.locator(f"#diagram [data-track='{track}']").bounding_box()

    first, last = box("M00T"), box("M30T")
    assert frame["x"] <= first["x"] < last["x"] + last["width"] <= frame["x"] + frame["width"]
    page.mouse.move(600, 100)
    page.mouse.wheel(0, -200)
    page.wait_for_function("!view.isFitted")
    zoomed = box("M00T")
    assert zoomed["width"] > 1.3 * first["width"]
    page.mouse.down()
    page.mouse.move(700, 100)
    page.mouse.up()
    assert box("M00T")["x"] == pytest.approx(zoomed["x"] + 100, abs=1)
    page.click("text=Fit")
    assert box("M00T") == pytest.approx(first)
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("#strips svg").count() > 2
    assert page.evaluate(
        "[...document.querySelectorAll('td span')].every((s) => s.getClientRects().length == 1)"
    )


def test_a_plan_of_two_strips_prints_on_one_page(railbench, page):
    railbench("interlock", "table", str(EIDSVOLL), "-o", "t.html")
    page.set_viewport_size({"width": 1497, "height": 1032})  # A3, within its margins
    page.goto(Path("t.html").resolve().as_uri())
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("#strips svg").count() == 2
    assert page.locator("#strips").bounding_box()["height"] < 1032


def test_a_ladders_sidings_lie_on_one_side():
    links = ["0T.N-M.C", "M.N-100T.N", "0T.R-1T.C", "100T.R-101T.C", "13T.N-Z.C", "Z.N-113T.N"]
    for n in range(1, 14):
        links += [f"{n}T.R-S{n}.C", f"S{n}.N-{100 + n}T.R"]
        links += [f"{n}T.N-{n + 1}T.C", f"{100 + n}T.N-{101 + n}T.C"] * (n < 13)
    legs = rails(station(" ".join(links), "", {}).layout)
    assert len({legs[f"S{n}", "C"][0].imag > legs["Z", "C"][0].imag for n in range(1, 14)}) == 1


def test_a_name_lies_nearest_to_its_own_track_or_is_tied_to_it():
    values = tomllib.loads((EXAMPLES / "layouts/yard.toml").read_text())
    rename(values, tracks={name: f"{name} 상행 본선 궤도회로" for name in values["tracks"]})
    assert 'class="leader"' not in draw(make_layout(values))
    tracks = {name: {"at": [0, row / 4]} for row, name in enumerate("ABC")}
    svg = ElementTree.fromstring(draw(make_layout({"tracks": tracks})))
    [leader] = svg.findall(f".//{SVG}path[@class='leader']")
    assert leader.get("d").endswith(",20.0")  # on B, which has no room beside it
