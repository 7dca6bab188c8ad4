"""The editor in Chromium."""

import shutil
import tomllib
import urllib.request
from urllib.error import HTTPError

import pytest

from railbench._files import EXAMPLES
from railbench._interlocking import interlocking_table
from tests.interlocking.editing import Hands
from tests.live import read_until


@pytest.fixture
def editing(spawn, page, tmp_path):
    def start(example=None, *options):
        if example:
            shutil.copy(EXAMPLES / f"layouts/{example}.toml", tmp_path / "a.toml")
        process = spawn("interlock", "edit", "a.toml", *options)
        hands = Hands(page, read_until(process.stdout, "The editor is at")[-1].split()[-1])
        hands.process = process
        return hands

    return start


def draw_the_passing_station(hands):
    hands.fill("name", "Passing station")
    for tool, start, end, name in (
        ("t", (0, 1), (1, 1), "WT"),
        ("p", (1, 1), (3, 2), None),
        ("t", (3, 1), (5, 1), "1T"),
        ("t", (3, 2), (5, 2), "2T"),
        ("p", (7, 1), (5, 2), None),
        ("t", (7, 1), (8, 1), "ET"),
    ):
        hands.press(tool)
        hands.drag(start, end)
        if name:
            hands.name(name)
    hands.press("b")
    for x in (0.1, 0.1, 7.9, 7.9):
        hands.click(x, 1)
    hands.press("s")
    spots = {
        "1A": (1.1, 1),
        "2A": (6.9, 1),
        "3A": (5.1, 1),
        "3B": (5.1, 2),
        "4A": (2.9, 1),
        "4B": (2.9, 2),
    }
    for name, spot in spots.items():
        hands.click(*spot)
        hands.name(name)
        if name in ("1A", "2A"):
            hands.fill("kind", "home")
    hands.press("d")
    for name, spot in {"1P": (4, 1), "2P": (4, 2), "WP": (0.5, 1), "EP": (7.5, 1)}.items():
        hands.click(*spot)
        hands.name(name)
        if name[0] in "WE":
            hands.fill("kind", "main")
            hands.fill("block", f"{name[0]}B")


def test_the_passing_station_drawn_from_nothing_gives_the_examples_table(editing, page, tmp_path):
    hands = editing()
    draw_the_passing_station(hands)
    assert page.locator("#table tbody tr").count() == 8
    assert page.locator("#problems li").count() == 0
    hands.press("Control+s")
    assert interlocking_table(tmp_path / "a.toml") == interlocking_table("passing")


def test_things_are_selected_moved_copied_deleted_and_brought_back(editing, page):
    hands, rows = editing("passing"), page.locator("#table tbody tr")
    page.click("[data-track='2T'] text")
    hands.press("ArrowDown")
    assert page.locator(".overlay .loose").count() == 4
    assert page.locator(".overlay .warning").count() > 0
    hands.press("ArrowUp")
    assert (rows.count(), page.locator(".overlay .loose").count()) == (8, 0)
    hands.drag((-0.3, -0.8), (8.8, 1.6))
    hands.press("Control+d")
    assert rows.count() == 16
    hands.press("Delete")
    assert rows.count() == 8
    hands.press("Control+z")
    assert rows.count() == 16
    page.reload()
    hands.wait()
    assert (rows.count(), page.is_visible("#unsaved")) == (16, True)
    hands.press("Control+y")
    assert rows.count() == 8


def test_a_path_is_chosen_by_two_clicks(editing, page, tmp_path):
    hands = editing("yard")
    hands.press("r")
    page.click("[data-signal='25R'] rect")
    page.click("[data-destination='M12P'] text")
    page.click("#paths li:nth-child(5)")
    page.wait_for_selector("[data-key='leg:C:TC1T'].lit", state="attached")
    assert "86[R]" in page.inner_text("#locks")
    page.click("#keep")
    hands.press("Control+s")
    assert "TC1T[CN]" in interlocking_table(tmp_path / "a.toml").routes[0].path


def test_the_station_is_tried_at_once(editing, page):
    hands = editing("passing", "--lang", "ko")
    hands.press("g")
    page.click("[data-signal='1A'] rect")
    page.click("[data-destination='1P'] text")
    page.wait_for_selector("[data-key='signal:1A'].clear")
    page.click("[data-throw='21'] text")
    page.wait_for_selector("#message:has-text('정위로 쇄정됨')")
    hands.process.terminate()
    page.wait_for_selector("#diagram.stale")


def test_a_name_stays_text(editing, page):
    hands, name = editing("passing"), "<img src=x onerror=alert(1)>'\""
    page.click("[data-signal='1A'] rect")
    hands.wait()
    hands.name(name)
    assert page.inner_text("#subject") == name
    assert f"{name}-1P" in page.inner_text("#table")
    assert page.locator("img").count() == 0


def test_other_sites_cannot_edit(editing, page):
    editing("passing")
    assert page.url.startswith("http://127.0.0.1:")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for body, headers in ((b'["save", 1]', {}), (None, {"Host": "other.example"})):
        with pytest.raises(HTTPError, match="403") as refusal:
            opener.open(urllib.request.Request(page.url, body, headers))
        refusal.value.close()


def hold_requests(page):
    """Until the function that it returns is called, as a large station would."""
    page.evaluate("void (queue = queue.then(() => new Promise((go) => window.letGo = go)))")
    return lambda: page.evaluate("letGo()")


def test_what_is_typed_ahead_of_the_answers_goes_to_the_right_thing(editing, page, tmp_path):
    hands = editing("passing")
    hands.press("t")
    let_go = hold_requests(page)
    page.mouse.click(*hands.on_screen(1, 1.5))
    page.keyboard.press("Enter")
    page.keyboard.type("FDT")  # each is the key of something
    page.keyboard.press("Enter")
    let_go()
    hands.press("v")
    page.click("[data-track='1T'] text")
    hands.press("Enter")
    let_go = hold_requests(page)
    for text in ("UP", "", "", "250"):
        page.keyboard.type(text)
        page.keyboard.press("Tab")
    page.click("[data-track='2T'] text")
    let_go()
    hands.wait()
    assert page.inner_text("#subject") == "2T"
    hands.press("Control+s")
    tracks = tomllib.loads((tmp_path / "a.toml").read_text())["tracks"]
    lengths = {name: track.get("length") for name, track in tracks.items() if "point" not in track}
    assert lengths == {"WT": None, "UP": 250, "2T": None, "ET": None, "FDT": None}


def test_a_refusal_outlasts_the_click_that_stored_the_field(editing, page):
    hands = editing("passing")
    page.click("[data-track='1T'] text")
    page.fill("[name=length]", "long")
    page.click("[data-track='2T'] text")
    hands.wait()
    assert (page.inner_text("#subject"), page.inner_text("#message")[:5]) == ("2T", "long:")


def test_a_narrow_window_gives_the_plan_its_width(editing, page):
    page.set_viewport_size({"width": 500, "height": 700})
    editing("passing")
    assert page.locator("#diagram").bounding_box()["width"] > 450
