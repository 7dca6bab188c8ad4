"""The bench page: its state in virtual time, and the page itself in Chromium."""

import json
import socket
import urllib.request
from urllib.error import HTTPError

import pytest

from railbench import Rig
from railbench._analysis import BenchPage, BenchView, Judgement
from railbench._files import EXAMPLES
from railbench._link import Policy
from railbench._rig import RigPage
from tests.live import read_until


class Bench:
    def __init__(self, rig):
        self.rig, self.page = rig, RigPage(rig, "en")
        judgement = Judgement("port", rig._link, 1000, Policy())
        self.view = BenchView(rig._link, judgement)
        self.listener = BenchPage(self.view, "port")  # as `sniff` has it
        rig._recording.watchers.append(lambda packet: self.view.add(packet, judgement.add(packet)))

    def after(self, seconds):
        self.rig.wait(seconds)
        self.page.tick()
        self.view.tick(round(self.rig.now() * 1e9))
        return self.page.state(0), self.listener.state(0)


@pytest.fixture
def bench(rig):
    return Bench(rig)


def test_the_display_is_stale_until_a_link_and_follows_a_change_over(bench):
    assert [state["display"]["is_stale"] for state in bench.after(0.5)] == [True, True]
    assert bench.page.act("cab", {"speed": 120}) == (True, "")
    for state in bench.after(1):
        assert (state["display"]["mmi"], state["display"]["cab"]["speed"]) == ("mmi1", 120)
    bench.page.act("switch", "mmi1", False)
    assert [state["display"]["is_stale"] for state in bench.after(0.5)] == [True, True]
    for state in bench.after(1):
        assert (state["display"]["mmi"], state["display"]["is_stale"]) == ("mmi2", False)
        assert state["nodes"]["atp1"]["peer"] == "mmi2"


@pytest.mark.parametrize(
    ("role", "fault"), [("mmi1", "deaf"), ("mmi1", "hang"), ("atp1", "mute"), ("atp1", "bad-crc")]
)
def test_old_data_is_never_shown_as_current(role, fault, bench):
    for spare in ("atp2", "mmi2"):
        bench.page.act("switch", spare, False)
    assert [state["display"]["is_stale"] for state in bench.after(2)] == [False, False]
    bench.page.act("spoil", role, fault, "always", 0, 0)
    operated, listening = bench.after(0.7)
    assert (operated["display"]["is_stale"], listening["display"]["is_stale"]) == (True, True)
    assert operated["nodes"][role]["faults"] == [fault]
    bench.page.act("mend")
    operated, listening = bench.after(2)
    assert (operated["display"]["is_stale"], listening["display"]["is_stale"]) == (False, False)
    assert operated["nodes"][role]["faults"] == []


def test_only_new_entries_are_sent_and_a_fault_comes_with_its_finding(bench):
    number = bench.after(2)[0]["next"]
    bench.page.act("spoil", "atp1", "bad-crc", "once", 0, 0)
    bench.after(1)
    entries = bench.page.state(number)["entries"]
    assert min(entry[1] for entry in entries) > 1.9
    marks = [(kind, *rest) for kind, _, *rest in entries if kind in ("fault", "finding")]
    assert marks[:2] == [("fault", "atp1", "bad-crc"), ("finding", "atp1", "crc")]


def test_a_device_under_test_is_shown_as_the_line_tells(tmp_path):
    with Rig(EXAMPLES / "rigs/model.toml") as rig:
        bench = Bench(rig)
        state = bench.after(2)[0]
        assert (state["display"]["mmi"], state["display"]["is_stale"]) == ("mmi1", False)
        assert [state["nodes"][role]["player"] for role in ("mmi1", "atp2")] == ["model", "absent"]
        refusal = "Refused: no display that the rig plays is linked"
        assert bench.page.act("press", "start") == (False, refusal)


def test_a_page_that_only_listens_obeys_nothing(bench):
    assert bench.listener.act("switch", "mmi1", False) == (False, "This page only listens.")
    assert "<form" not in bench.listener.html("secret")


def test_clicks_operate_the_rig(spawn, page, tmp_path):
    name = "<img src=x onerror=boom()>.toml"
    (tmp_path / name).write_text("".join(f"{r}.player = 'sim'\n" for r in ("atp1", "mmi1", "mmi2")))
    rig = spawn("rig", name, "--panel")
    address = read_until(rig.stdout, "The panel is at")[-1].split()[-1]
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    assert page.inner_text("h1").startswith(name)
    page.click("#set-cab .main")
    page.wait_for_selector("#speed:text-is('120')")
    page.click("[data-press=acknowledge]")
    read_until(rig.stdout, "atp1 input: code 2")
    page.click("#spoil .main")
    page.wait_for_selector("#findings td:text-is('crc')")
    page.click("[data-node=mmi1] input")
    page.wait_for_selector("#shown-by:text-is('MMI2')")
    rig.terminate()
    page.wait_for_selector("#cab.stale")
    assert (page.text_content("#speed"), page.is_visible("#gone")) == ("\u2013", True)
    assert all(url.startswith(address) for url in requests)


def test_it_has_the_station_panels_guards(spawn):
    rig = spawn("rig", "sim://", "--panel")
    address = read_until(rig.stdout, "The panel is at")[-1].split()[-1]
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(path, body=None, **headers):
        try:
            with opener.open(urllib.request.Request(address + path, body, headers)) as reply:
                return reply.read().decode()
        except HTTPError as error:
            error.close()
            return error.code

    secret = {"X-Secret": ask("").split('secret = "')[1].split('"')[0]}
    assert address.startswith("http://127.0.0.1:")
    assert ask("state", Host="other.example") == ask("act", b'["switch", "atp1", false]') == 403
    for nonsense in (b"[]", b'["close"]', b'["cab", 5]', b'{"switch": 1}', b'["spoil", "atp1"]'):
        assert ask("act", nonsense, **secret) == 400
    assert json.loads(ask("state"))["nodes"]["atp1"]["isOn"]


def test_a_port_that_is_taken_is_refused(refused):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        options = "--panel", "--panel-port", taken.getsockname()[1]
        assert "cannot listen on 127.0.0.1" in refused("rig", "sim://", *options)


@pytest.mark.parametrize("fault", ["bad-crc", "mute"])
def test_a_single_fault_is_shown_until_it_has_struck(fault, bench):
    bench.after(2)
    bench.page.act("spoil", "mmi2", fault, "once", 0, 0)
    assert bench.after(0.1 if fault == "mute" else 3)[0]["nodes"]["mmi2"]["faults"] == [fault]
    bench.page.act("switch", "mmi1", False)
    assert bench.after(2)[0]["nodes"]["mmi2"]["faults"] == []
