"""The editor's rules, through the requests that its page makes."""

import json
import random
import sys
import tomllib
from itertools import permutations
from pathlib import Path

import pytest

from railbench._files import EXAMPLES, InputError
from railbench._interlocking import Editor, interlocking_table
from railbench._interlocking.editor.fields import _ATTRIBUTES
from railbench._interlocking.layout import WAYS, Choice, Destination, LevelCrossing, Signal

PASSING = (EXAMPLES / "layouts/passing.toml").read_text()
JUNCTION = Path(__file__).with_name("junction.toml").read_text()


class Tab:
    def __init__(self, path):
        self.editor, self.path, self.revision = Editor(str(path)), Path(path), 0
        self.ask("look")

    def ask(self, verb, *arguments):
        reply = self.editor.act(*json.loads(json.dumps([verb, self.revision, *arguments])))
        reply = json.loads(json.dumps(reply))
        self.revision, self.view = reply["revision"], reply.get("view") or self.view
        return reply

    def do(self, *request):
        reply = self.ask(*request)
        assert "error" not in reply
        return reply

    def saved(self):
        self.do("save")
        return self.path.read_text("utf-8")

    @property
    def values(self):
        return self.editor.draft.values


@pytest.fixture
def opened(tmp_path):
    def start(text=None):
        if text is not None:
            (tmp_path / "a.toml").write_bytes(text.encode())
        return Tab(tmp_path / "a.toml")

    return start


def test_ends_that_meet_are_linked_and_part_again(opened):
    tab = opened()
    tab.do("draw", "track", [0, 0], [1, 0])
    tab.do("stop", "T1", "N")
    tab.do("draw", "point", [1, 0], [3, 1])
    assert (tab.values["links"], "buffers" in tab.values) == ([["T1.N", "21T.C"]], False)
    tab.do("reshape", "T1", "N", 0, [0.75, 0])
    assert (tab.values["links"], tab.values["tracks"]["21T"]["legs"]["C"]) == (
        [["T1.N", "21T.C"]],
        [[-0.75, 0]],
    )
    tab.do("move", [["tracks", "T1"]], [0, 1])
    assert tab.values["links"] == []
    tab.do("undo")
    assert len(tab.values["links"]) == 1
    tab.do("redo")
    assert tab.values["links"] == []


def test_a_changed_attribute_changes_its_line_alone(opened):
    text = PASSING.replace('kind = "home" }\n2A', 'kind = "home" }  # the west home\n2A')
    tab = opened(text)
    assert tab.saved() == text
    tab.do("set", "signals", "1A", "kind", "call_on")
    assert tab.saved() == text.replace('"home" }  #', '"call_on" }  #')


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_renaming_keeps_comments_order_and_line_ends(opened, newline):
    text = JUNCTION.replace("C = {}", "# the platform\nC = {}  # 200 m").replace(
        "[routes.H-CP]", "[routes.H-CP]  # usual"
    )
    tab = opened(text.replace("\n", newline))
    tab.do("set", "tracks", "C", "name", "본선")
    tab.do("set", "signals", "H", "name", "HA")
    tab.do("set", "tracks", "3T", "point1", "33")
    saved = tab.saved()
    assert '# the platform\n"본선" = {}  # 200 m\n3T = { point = "33" }' in saved
    assert '[routes.HA-CP]  # usual\noverlap = { 33 = "R" }' in saved
    assert len(saved.splitlines()) == len(text.splitlines())
    assert (b"\r\n" in tab.path.read_bytes()) == (newline != "\n")
    assert len(interlocking_table(tab.path).routes) == 10


def test_moving_everything_keeps_the_comments_and_the_table(opened):
    text = PASSING.replace('"1T.C"],', '"1T.C"],  # the main line').replace(
        "1T = {}", "1T = {}  # up"
    )
    tab = opened(text)
    tab.do("move", [["tracks", name] for name in tab.values["tracks"]], [1, 1])
    saved = tab.saved()
    assert saved.startswith(text[: text.index("[tracks]")])
    assert "} }  # up\n" in saved
    assert interlocking_table(tab.path) == interlocking_table("passing")


def test_a_change_made_outside_is_never_overwritten(opened):
    tab = opened(PASSING)
    tab.do("set", "", "", "name", "Mine")
    tab.path.write_text(theirs := PASSING + "# theirs\n")
    assert tab.ask("save")["is_conflict"]
    assert opened().ask("save")["is_conflict"]  # nor after a restart
    assert tab.path.read_text() == theirs
    tab.do("save_copy")
    assert "Mine" in tab.path.with_name("a-2.toml").read_text()
    tab.do("reload")
    assert tab.values["name"] == "Passing station"
    tab.do("undo")
    assert tab.saved() == theirs.replace("Passing station", "Mine")


@pytest.mark.skipif(sys.platform == "win32", reason="has no such permissions")
def test_a_private_file_stays_private(opened):
    tab = opened(PASSING)
    tab.path.chmod(0o600)
    tab.do("set", "", "", "name", "Mine")
    assert "Mine" in tab.saved()
    assert tab.path.stat().st_mode & 0o777 == 0o600


def test_a_file_that_appears_meanwhile_is_not_overwritten_either(opened):
    tab = opened()
    tab.do("draw", "track", [0, 0], [1, 0])
    tab.path.write_text(PASSING)
    assert tab.ask("save")["is_conflict"]


def test_a_save_that_fails_leaves_the_file_and_the_work(opened, monkeypatch):
    tab = opened(PASSING)
    tab.do("set", "", "", "name", "Mine")

    def full(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", full)
        assert "No space left" in tab.ask("save")["error"]
    assert tab.path.read_text() == PASSING
    assert "Mine" in tab.saved()


def test_unsaved_work_outlives_the_editor(opened, tmp_path):
    opened(PASSING).do("set", "signals", "1A", "name", "1B")
    tab = opened()
    assert "recovered" in tab.ask("look")["message"]
    assert tab.saved() == PASSING.replace("1A =", "1B =")
    assert [path.name for path in tmp_path.iterdir()] == ["a.toml"]


def test_an_unfinished_layout_is_shown_with_its_errors_and_saved(opened):
    tab = opened(PASSING)
    tab.do("set", "signals", "1A", "kind", "distant")
    tab.do("set", "destinations", "1P", "track", "1T, ET")
    found = [(each["level"], each["marked"]) for each in tab.view["problems"]]
    assert found == [("error", ["signals", "1A"]), ("error", ["destinations", "1P"])]
    assert (tab.view["table"], 'data-signal="1A"' in tab.view["svg"]) == (None, True)
    assert "no table" in tab.ask("run")["error"]
    tab.saved()
    assert len(opened().view["problems"]) == 2


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (("tracks", "1T", "name", "2T"), "2T is the name of something else"),
        (("tracks", "1T", "name", ""), "cannot be empty"),
        (("tracks", "1T", "length", "long"), "write it as"),
        (("tracks", "1T", "length", "-1"), "tracks.1T.length"),
        (("tracks", "21T", "pairs1", "29"), "no point 29"),
        (("signals", "1A", "track", ""), "missing key"),
        (("routes", "1A-1P", "overlap", "22"), "write it as 22=N"),
    ],
)
def test_a_wrong_entry_is_refused_and_changes_nothing(opened, request_, cause):
    tab = opened(PASSING)
    assert cause in tab.ask("set", *request_)["error"]
    assert tab.values == tomllib.loads(PASSING)


def test_every_key_has_a_field_that_gives_back_what_it_shows(opened):
    kinds = {
        "signals": Signal,
        "destinations": Destination,
        "crossings": LevelCrossing,
        "routes": Choice,
    }
    for table, kind in kinds.items():
        assert {key for key, *_ in _ATTRIBUTES[table]} == set(kind.__struct_fields__)
    tab = opened(JUNCTION)
    for table, name in (
        ("routes", "H-CP"),
        ("routes", "H-DP"),
        ("tracks", "1AT"),
        ("signals", "H"),
    ):
        for field in tab.do("inspect", table, name)["fields"]:
            if field["key"] not in ("shape", "pairs1"):
                tab.do("set", table, name, field["key"], field["text"])
    assert tab.values == tomllib.loads(JUNCTION)


def test_deleting_a_track_takes_all_that_speaks_of_it(opened):
    tab = opened(JUNCTION)
    tab.do("delete", [["tracks", "1AT"], ["tracks", "D"]])
    saved = tab.saved()
    assert not any(name in saved for name in ("1A", '"M"', "DP", '"D.'))
    assert [each for each in tab.view["problems"] if each["level"] == "error"] == [
        {
            "level": "error",
            "text": "routes.H-CP: there is no path",
            "part": ["routes", "H-CP"],
            "marked": ["signals", "H"],
        }
    ]


def test_a_pasted_station_is_whole_and_apart(opened):
    tab = opened(JUNCTION)
    tab.do("copy", [["tracks", name] for name in tab.values["tracks"]])
    tab.do("paste", None)
    assert len(tab.view["routes"]) == 20
    assert [len(tab.values[key]) for key in ("links", "pairs", "scissors", "routes")] == [
        24,
        4,
        2,
        4,
    ]


def test_a_path_is_previewed_with_its_locks_and_kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tab = Tab("yard")
    assert len(tab.do("paths", "25R", "M12P")["paths"]) == 5
    shown = tab.do("preview", "25R", "M12P", 4)
    assert shown["preview"]["leg:C:TC1T"] == "lit"
    assert "86[R]" in dict(shown["locks"])["Locked points"]
    tab.do("keep", "25R", "M12P", 4)
    tab.do("save")
    assert "TC1T[CN]" in interlocking_table("yard.toml").routes[0].path


def test_a_tab_that_is_behind_changes_nothing(opened):
    tab = opened(PASSING)
    tab.do("set", "", "", "name", "Mine")
    tab.revision -= 1
    assert "another tab" in tab.ask("undo")["error"]
    assert tab.values["name"] == "Mine"


def test_what_is_no_layout_is_not_opened(opened, tmp_path):
    with pytest.raises(InputError, match="unknown key `baud`"):
        opened("baud = 9600")
    with pytest.raises(InputError, match=r"must end in \.toml"):
        Editor(str(tmp_path / "pasing"))


@pytest.mark.parametrize("seed", range(6))
def test_any_run_of_edits_is_saved_as_it_is_and_can_be_undone(opened, seed):
    chance, text = random.Random(seed), (PASSING, JUNCTION)[seed % 2]
    tab = opened(text)
    for number in range(60):
        spot, other = ([chance.randint(0, 12) / 2, chance.randint(0, 4) / 2] for _ in range(2))
        track = chance.choice(tab.view["tracks"])
        name, leg, tables = (
            track["name"],
            chance.choice(track["legs"])[0],
            ("signals", "destinations", "crossings"),
        )
        parts = [
            [table, each] for table in ("tracks", *tables) for each in tab.values.get(table, {})
        ]
        some = chance.sample(parts, min(len(parts), 3))
        requests = [
            ("draw", chance.choice(["track", "point"]), spot, other),
            ("attach", chance.choice(tables), name, leg),
            ("set", "tracks", name, "shape", chance.choice([*WAYS])),
            ("set", *some[0], "name", f"N {number}"),
            ("set", "routes", chance.choice(tab.view["routes"] or ["-"]), "via", name),
            ("move", some, spot),
            ("mirror", some, number % 2),
            ("reshape", name, leg, 0, spot),
            ("label", "tracks", name, spot),
            ("delete", some[:1]),
            ("stop", name, leg),
            ("copy", some),
            ("paste", spot),
            ("arrange",),
            ("save",),
        ]
        tab.ask(*chance.choice(requests))
    saved = tab.saved()
    assert tomllib.loads(saved) == tab.values
    assert saved.startswith(text[:40])
    assert "[routes]" not in saved  # as it would be if the file had been written afresh
    while tab.do("undo")["status"]["undo"]:
        pass
    assert tab.values == tomllib.loads(text)


@pytest.mark.parametrize("order", [*permutations(range(4))])
def test_a_scissors_is_linked_straight_across_in_whatever_order_it_is_drawn(opened, order):
    tab, toes = opened(), [[0, 0], [0, 1], [2, 0], [2, 1]]
    names = {at: tab.do("draw", "point", toes[at], [1, 0.5])["selection"][0][1] for at in order}
    crossovers = {frozenset(link) for link in tab.values["links"] if link[0].endswith(".R")}
    assert crossovers == {frozenset(f"{names[at]}.R" for at in each) for each in ((0, 3), (1, 2))}


def test_a_drag_of_what_has_a_new_name_is_refused(opened):
    tab = opened(PASSING)
    tab.do("set", "signals", "1A", "name", "1B")
    for request in (("label", "signals", "1A", [0, 0]), ("attach", "signals", "WT", "C", "1A")):
        assert "1A has just changed" in tab.ask(*request)["error"]
    assert "1A" not in tab.values["signals"]
