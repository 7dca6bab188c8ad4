import json
import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from railbench._files import InputError
from railbench._interlocking import DEFAULT_LIMIT, import_railml, make_table, read_layout

# A passing loop: W - A - 1 = main or loop = 2 - B - E, with a signal at each end of both tracks.
LOOP2 = """<?xml version="1.0" encoding="UTF-8"?>
<railml version="2.2" xmlns="http://www.railml.org/schemas/2013"><infrastructure id="i"><tracks>
<track id="main"><trackTopology>
  <trackBegin id="b1" pos="0"><geoCoord coord="0 0"/><openEnd id="W"/></trackBegin>
  <trackEnd id="e1" pos="1000"><geoCoord coord="1000 0"/><bufferStop id="E"/></trackEnd>
  <connections>
    <switch id="s1" name="1" pos="200"><geoCoord coord="200 0"/>
      <connection id="c1" ref="c2" orientation="outgoing" course="right"/></switch>
    <switch id="s2" name="2" pos="800"><geoCoord coord="800 0"/>
      <connection id="c3" ref="c4" orientation="incoming" course="left"/></switch>
  </connections></trackTopology>
  <trackElements><levelCrossings><levelCrossing id="X" pos="950"/></levelCrossings></trackElements>
  <ocsElements><signals>
    <signal id="Ad" pos="20" dir="up" type="distant"/>
    <signal id="a" name="A" pos="145" dir="up" type="main"/>
    <signal id="MW" pos="300" dir="down" type="main"/>
    <signal id="ME" pos="700" dir="up" type="main"/>
    <signal id="B" pos="900" dir="down" type="main" function="home"/>
    <signal id="board" pos="500" dir="up"><speed/></signal>
  </signals><trainDetectionElements>
    <trainDetector id="d1" pos="150"/><trainDetector id="d2" pos="300"/>
    <trainDetector id="d3" pos="700"/><trackCircuitBorder id="d4" pos="900"/>
  </trainDetectionElements><balises><balise id="bal" pos="10"/></balises></ocsElements></track>
<track id="loop"><trackTopology>
  <trackBegin id="b2" pos="0"><geoCoord coord="200 -9"/><connection id="c2" ref="c1"/></trackBegin>
  <trackEnd id="e2" pos="600"><geoCoord coord="800 -9"/><connection id="c4" ref="c3"/></trackEnd>
  </trackTopology><ocsElements><signals>
    <signal id="LW" pos="100" dir="down"/><signal id="LE" pos="480" dir="up"/>
  </signals><trainDetectionElements>
    <trainDetector id="d5" pos="100"/><trainDetector id="d6" pos="480"/>
  </trainDetectionElements></ocsElements></track>
</tracks></infrastructure></railml>
"""
LOOP_ROUTES = {
    "A-MEP": {"1": "N"},
    "A-LEP": {"1": "R"},
    "B-MWP": {"2": "N"},
    "B-LWP": {"2": "R"},
    "MW-W": {"1": "N"},
    "LW-W": {"1": "R"},
    "ME-E": {"2": "N"},
    "LE-E": {"2": "R"},
}


def spot(tag, name, element, at, way="both", more="", inner=""):
    place = f'<spotLocation netElementRef="{element}" {at} applicationDirection="{way}"/>'
    return f'<{tag} id="{name}" {more}>{place}{inner}</{tag}>'


def signal(name, element, pos, way, inner=""):
    return spot("signalIS", name, element, f'pos="{pos}"', way, inner=inner)


def switch(name, straight, turning):
    return (
        f'<switchIS id="{name}" continueCourse="left"><leftBranch netRelationRef="{straight}"/>'
        f'<rightBranch netRelationRef="{turning}"/></switchIS>'
    )


def route(name, entry, stop, **positions):
    lies = "".join(
        f'<facingSwitchInPosition inPosition="{course}"><refersToSwitch ref="{point}"/>'
        "</facingSwitchInPosition>"
        for point, course in positions.items()
    )
    return (
        f'<route id="{name}"><designator entry="{name}"/>{lies}'
        f'<routeEntry><refersTo ref="{entry}"/></routeEntry>'
        f'<routeExit><refersTo ref="{stop}"/></routeExit></route>'
    )


def version3(lengths, relations, things, interlocking=""):
    """A relation such as w1m0 joins side 1 of w to side 0 of m."""
    elements = "".join(
        f'<netElement id="{name}" length="{length}"><associatedPositioningSystem>'
        + "".join(
            f'<intrinsicCoordinate intrinsicCoord="{side}"><linearCoordinate '
            f'positioningSystemRef="km" measure="{5000 - side * length}"/></intrinsicCoordinate>'
            for side in (0, 1)
        )
        + "</associatedPositioningSystem></netElement>\n"
        for name, length in lengths.items()
    )
    joins = "".join(
        f'<netRelation id="{r}" positionOnA="{r[1]}" positionOnB="{r[3]}" '
        f'navigability="{"None" if r.endswith("!") else "Both"}">'
        f'<elementA ref="{r[0]}"/><elementB ref="{r[2]}"/></netRelation>\n'
        for r in relations.split()
    )
    return (
        '<railML version="3.1"><infrastructure id="i"><topology>'
        f"<netElements>{elements}</netElements><netRelations>{joins}</netRelations></topology>"
        f"<functionalInfrastructure><all>{things}</all></functionalInfrastructure></infrastructure>"
        f"<interlocking><assetsForIL>{interlocking}</assetsForIL></interlocking></railML>"
    )


def loop3(interlocking="", more=""):
    signals = [("A", "w", 150, "normal"), ("B", "e", 100, "reverse")]
    signals += [(f"{x.upper()}W", x, 100, "reverse") for x in "ml"]
    signals += [(f"{x.upper()}E", x, 500, "normal") for x in "ml"]
    things = [
        switch("1", "w1m0", "w1l0"),
        switch("2", "m1e0", "l1e0"),
        spot("border", "W", "w", 'intrinsicCoord="0"', more='isOpenEnd="true"'),
        spot("bufferStop", "E", "e", 'intrinsicCoord="1"'),
        *(signal(*each) for each in signals),
        *(spot("trainDetectionElement", f"d{n}", x, f'pos="{at}"') for n, x, at, _ in signals),
    ]
    lengths = {"w": 200, "m": 600, "l": 600, "e": 200}
    relations = "w1l0 w1m0 m0l0! m1e0 l1e0 m1l1!"
    return version3(lengths, relations, "\n".join(things) + more, interlocking)


@pytest.fixture
def imported(railbench):
    """The report, the layout's values, and each route's points."""

    def run(xml):
        Path("in.railml").write_bytes(xml if isinstance(xml, bytes) else xml.encode())
        arguments = "interlock", "import", "in.railml", "-o", "out.toml", "--force", "--json"
        code, report, errors = railbench(*arguments)
        assert code == 0, errors
        table = json.loads(railbench("interlock", "table", "out.toml", "--json")[1])
        routes = {each["route"]: each["points"] for each in table["routes"]}
        return json.loads(report), tomllib.loads(Path("out.toml").read_text("utf-8")), routes

    return run


@pytest.mark.parametrize("xml", [LOOP2, loop3()], ids=["2", "3"])
def test_both_versions_give_the_loops_routes(imported, xml):
    _, layout, routes = imported(xml)
    assert routes == LOOP_ROUTES
    assert len(layout["buffers"]) == len(layout["line_ends"]) == 1
    assert [layout["signals"][name]["kind"] for name in ("A", "ME")] == ["home", "starting"]


def test_detectors_bound_the_circuits_and_give_the_lengths(imported):
    report, layout, _ = imported(LOOP2)
    tracks = layout["tracks"]
    berths = [tracks[layout["destinations"][name]["track"]] for name in ("MEP", "LEP")]
    assert [berth["length"] for berth in berths] == [400, 380]
    assert report["counts"]["track_circuits"] == 6
    assert layout["signals"]["A"] == {"track": "1T", "end": "C", "kind": "home"}  # 5 m from it
    assert layout["signals"]["Ad"]["repeats"] == "A"
    assert layout["crossings"]["X"]["tracks"] == [layout["destinations"]["E"]["track"]]


def test_points_with_no_detector_between_them_share_a_circuit(imported):
    tracks = imported(re.sub(r'<\w+ id="(d5|d6|LW|LE)"[^>]*>', "", LOOP2))[1]["tracks"]
    assert tracks["1T"]["circuit"] == tracks["2T"]["circuit"]


def test_a_signal_with_no_detector_is_said_to_end_a_circuit(imported):
    report, _, routes = imported(re.sub(r'<\w+ id="d6"[^>]*>', "", LOOP2))
    assert routes == LOOP_ROUTES
    assert report["assumed"][0].endswith("no detector within 20 m: LE")


@pytest.mark.parametrize("height", ["-9", "-0.1"])
def test_coordinates_keep_their_order_and_parallel_tracks_apart(imported, height):
    far = '<geoCoord coord="1000 90"/>'  # so that 0.1 is within a row's height
    xml = LOOP2.replace(" -9", f" {height}").replace('<geoCoord coord="1000 0"/>', far)
    layout = imported(xml)[1]
    at = {name: track["at"] for name, track in layout["tracks"].items()}
    main, loop = (at[layout["destinations"][name]["track"]] for name in ("MEP", "LEP"))
    assert at["1T"][0] < main[0] < at["2T"][0]
    assert at["1T"][1] == main[1] < loop[1]


def test_what_is_left_out_is_listed(imported):
    assert imported(LOOP2)[0]["left_out"] == [
        "line 19: signal board: a speed signal governs no route",
        "1 balise",
    ]
    more = signal("far", "m", 900, "normal") + signal("S", "m", 9, "normal", "<isSpeedSignal/>")
    report, _, routes = imported(loop3('<overlap id="o"/>', more + '<platform id="p"/>'))
    assert routes == LOOP_ROUTES
    assert [each.split(": ", 1)[-1] for each in report["left_out"]] == [
        "signalIS far: it has no spotLocation that lies on a track",
        "signalIS S: it is only isSpeedSignal, and governs no route",
        "1 platform, 1 overlap",
    ]


def test_a_derailer_placed_by_mileage_is_locked(imported):
    derailer = (
        '<derailerIS id="D"><spotLocation netElementRef="l">'
        '<linearCoordinate positioningSystemRef="km" measure="4450"/></spotLocation></derailerIS>'
    )
    routes = imported(loop3(more=derailer))[2]
    assert routes == LOOP_ROUTES | {name: {"D": "R", "2": "R"} for name in ("LE-E", "B-LWP")}


def test_a_point_is_normal_as_preferred_or_else_straight(imported):
    def straight(xml):
        return xml.replace('netRelationRef="w1l0"', 'netRelationRef="w1l0" radius="0"')

    preferred = '<switchIL id="il" preferredPosition="left"><refersTo ref="1"/></switchIL>'
    assert imported(straight(loop3()))[2]["A-LEP"] == {"1": "N"}
    assert imported(straight(loop3(preferred)))[2]["A-LEP"] == {"1": "R"}


def test_a_distant_signal_stays_one_whatever_its_function(imported):
    distant = signal("V", "w", 10, "normal", '<isTrainMovementSignal type="distant"/>')
    function = '<signalIL id="il" function="entry"><refersTo ref="V"/></signalIL>'
    assert imported(loop3(function, distant))[1]["signals"]["V"]["repeats"] == "A"


@pytest.mark.parametrize(
    ("kind", "relations", "ways"),
    [
        ("diamond", "a1c0 b1d0 a1b1!", "ac bd"),
        ("single_slip", "a1c0 b1d0 a1d0", "ac ad bd"),
        ("double_slip", "a1c0 b1d0 a1d0 b1c0", "ac ad bc bd"),
        ("three_way", "a1c0 a1d0 a1e0", "ac ad ae"),
    ],
)
def test_the_ways_through_a_junction_tell_its_kind(imported, kind, relations, ways):
    starts, ends = (sorted({way[side] for way in ways.split()}) for side in (0, 1))
    things = [signal(f"S{x}", x, 50, "normal") for x in starts]
    things += [spot("bufferStop", f"B{x}", x, 'pos="100"') for x in ends]
    _, layout, routes = imported(
        version3(dict.fromkeys(starts + ends, 100), relations, "".join(things))
    )
    assert [track["kind"] for track in layout["tracks"].values() if "kind" in track] == [kind]
    assert sorted(routes) == [f"S{a}-B{b}" for a, b in ways.split()]
    assert kind == "diamond" or len({str(sorted(r.items())) for r in routes.values()}) == len(
        routes
    )


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("simpleCrossing", "Sa-c Sb-d"),
        ("simpleSwitchCrossing", "Sa-c Sa-d Sb-d"),
        ("doubleSwitchCrossing", "Sa-c Sa-d Sb-c Sb-d"),
    ],
)
def test_the_crossings_of_version_2(imported, kind, expected):
    def track(begin, end, start="", middle=""):
        signals = start and f'<signal id="{start}" pos="50" dir="up"/>'
        return (
            f'<track><trackTopology><trackBegin pos="0">{begin}</trackBegin>'
            f'<trackEnd pos="200">{end}</trackEnd><connections>{middle}</connections>'
            f"</trackTopology>{signals}</track>"
        )

    crossing = (
        f'<crossing id="X" pos="100" type="{kind}">'
        '<connection id="o" ref="o2" orientation="outgoing"/>'
        '<connection id="i" ref="i2" orientation="incoming"/></crossing>'
    )
    tracks = [
        track('<openEnd id="a"/>', '<openEnd id="c"/>', "Sa", crossing),
        track('<openEnd id="b"/>', '<connection id="i2" ref="i"/>', "Sb"),
        track('<connection id="o2" ref="o"/>', '<openEnd id="d"/>'),
    ]
    xml = f"<railml><infrastructure><tracks>{''.join(tracks)}</tracks></infrastructure></railml>"
    assert sorted(imported(xml)[2]) == expected.split()


def test_the_files_routes_are_compared(imported, railbench):
    routes = [
        '<signalIL id="ilA"><refersTo ref="A"/></signalIL>',
        route("same", "ilA", "ME", **{"1": "left"}),
        route("lie", "A", "LE", **{"1": "left"}),
        route("long", "B", "W"),
        route("backward", "ME", "A"),
    ]
    assert imported(loop3("".join(routes)))[0]["routes"] == {
        "in_file": 4,
        "agreeing": 1,
        "differences": [
            "lie: A-LEP has 1 R and not N",
            "long: ours stop on the way: B-MWP, then MW-W",
            "backward: we find no way from ME to AP in the direction of both",
        ],
        "only_ours": ["B-LWP"],
        "only_ours_to_ends": ["LW-W", "ME-E", "LE-E"],
    }
    code, printed, _ = railbench("interlock", "import", "in.railml", "-o", "other.toml")
    assert code == 0
    assert "4 routes, 1 agree with ours.\nDiffers: lie: A-LEP has 1 R and not N\n" in printed


@pytest.mark.parametrize(
    ("name", "declared", "saved"),
    [
        ("장내", "UTF-8", "utf-8-sig"),
        ("장내", "UTF-8", "utf-16"),
        ("장내", "UTF-16", "utf-8"),
        ("장내", "UTF-16", "utf-16-be"),
        ("장내", "EUC-KR", "euc-kr"),
        ("Øst", "ISO-8859-1", "latin-1"),
        ("Øst", "ISO-8859-1", "utf-8-sig"),
        ("""a "b" \\ [c].N 😀""", "UTF-8", "utf-8"),
    ],
)
def test_names_survive_every_encoding(imported, name, declared, saved):
    xml = "\n  " + LOOP2.replace("UTF-8", declared).replace('name="A"', f"name='{name}'")
    assert imported(xml.encode(saved))[2][f"{name}-LEP"] == {"1": "R"}


LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
BAD = {
    "laughs": (f'<!DOCTYPE r [<!ENTITY e0 "ha">{LAUGHS}]><railml a="&e12;"/>', "a DOCTYPE"),
    "external": ('<!DOCTYPE r [<!ENTITY e SYSTEM "own.txt">]><railml>&e;</railml>', "a DOCTYPE"),
    "dtd": ('<!DOCTYPE railml SYSTEM "own.dtd"><railml/>', "a DOCTYPE"),
    "entity": ("<railml>&e;</railml>", "undefined entity"),
    "deep": ("<railml>" + "<a>" * 100_000, "nested deeper than 64"),
    "wide": ("<railml>" + "<a/>" * 300_000, "more than 300000 elements"),
    "large": ("<railml>" + "<track/>" * 20_001 + "</railml>", "more than 20000 tracks"),
    "empty": ("", "line 1: not valid XML"),
    "cut": (LOOP2[:900], "not valid XML"),
    "encoding": ('<?xml version="1.0" encoding="latin-99"?><railml/>', "not text in latin-99"),
    "root": ("<svg/>", "line 1: svg: not railML"),
    "timetable": ("<railml><timetable/></railml>", "has no tracks"),
    "dangling": (LOOP2.replace('ref="c2"', 'ref="c9"'), "line 8: connection c1: ref: there is no"),
    "one way": (LOOP2.replace('ref="c2"', 'ref="c4"'), "does not lead back"),
    "twice": (LOOP2.replace('id="c4"', 'id="c2"'), "have the id c2"),
    "number": (LOOP2.replace('pos="700"', 'pos="nan"'), "pos: expected a number"),
    "off": (LOOP2.replace('pos="700"', 'pos="7000"'), "pos: off its track"),
    "element": (loop3(more=signal("S", "x", 1, "normal")), "there is no netElement x"),
    "route": (loop3(route("r", "A", "gone")), "there is no element gone"),
    "knot": (version3(dict.fromkeys("abc", 9), "a1b0 b0c0 c0a1", ""), "3 ends meet with 3 ways"),
}


@pytest.mark.parametrize("case", BAD)
def test_a_bad_file_is_refused_and_the_old_layout_kept(refused, case):
    xml, cause = BAD[case]
    Path("in.railml").write_text(xml)
    Path("out.toml").write_text("mine")
    line = refused("interlock", "import", "in.railml", "-o", "out.toml", "--force")
    assert line.startswith("railbench: in.railml: ")
    assert cause in line
    assert Path("out.toml").read_text() == "mine"


def test_nothing_is_overwritten_unasked(refused):
    Path("in.railml").write_text(LOOP2)
    Path("out.toml").write_text("mine")
    assert "--force" in refused("interlock", "import", "in.railml", "-o", "out.toml")
    assert "also an input" in refused(
        "interlock", "import", "in.railml", "-o", "in.railml", "--force"
    )
    assert [Path(name).read_text() for name in ("in.railml", "out.toml")] == [LOOP2, "mine"]


@settings(max_examples=150)
@given(st.sampled_from([LOOP2, loop3(route("r", "A", "ME"))]), st.data())
def test_a_spoilt_file_is_refused_by_line_or_stops_at_every_signal(tmp_path_factory, xml, data):
    parts = re.split(r'(?<==")([^"]*)', xml)
    for _ in range(3):
        at = data.draw(st.sampled_from(range(1, len(parts), 2)))
        key = parts[at - 1].split()[-1]
        alike = [parts[n + 1] for n in range(0, len(parts) - 1, 2) if parts[n].endswith(key)]
        parts[at] = data.draw(st.sampled_from([*alike, "", "0"]))
    source = tmp_path_factory.getbasetemp() / "spoilt.railml"
    source.write_text("".join(parts))
    try:
        text = import_railml(source).text
    except InputError as error:
        refusal = str(error)
    else:
        source.with_suffix(".toml").write_text(text, "utf-8")
        table = make_table(read_layout(str(source.with_suffix(".toml"))), DEFAULT_LIMIT)
        assert not any(route.passed_signals for route in table.routes.values())
        return
    assert re.fullmatch(r".*spoilt.railml: line \d+: .*", refusal)
