"""The commands, as processes on pseudo-terminals."""

import json
import random
import threading
import urllib.request
from contextlib import closing, contextmanager
from urllib.error import HTTPError

import pytest

from tests.krs.stations import ELEMENTS, frame
from tests.live import Adapter, read_until, wait_until

QUICK = 'link = "krs"\nsequence.last = 15\n[timing]\ntimeout_ms = 200\npoll_ms = 30\n'


class Cable:
    def __init__(self, folder):
        self.ends = Adapter(folder / "eis"), Adapter(folder / "ldts")
        self.noise = 0
        self.spoilt = 0
        self.is_done = False

    def carry(self):
        chance = random.Random(1)
        while not self.is_done:
            for source, sink in (self.ends, self.ends[::-1]):
                data = source.read(0.002)
                if data and chance.random() < self.noise:
                    data = chance.choice([b"", data[:-3], chance.randbytes(5) + b"\2" + data])
                    self.spoilt += 1
                sink.write(data)


@pytest.fixture
def cable(tmp_path):
    (tmp_path / "quick.toml").write_text(QUICK)
    cable = Cable(tmp_path)
    thread = threading.Thread(target=cable.carry)
    thread.start()
    with closing(cable.ends[0]), closing(cable.ends[1]):
        yield cable
        cable.is_done = True
        thread.join()


def test_they_converge_after_noise_and_a_restart_of_either(spawn, cable, tmp_path):
    state = tmp_path / "state.json"

    def start(end, *options):
        return spawn(
            end, "--port", end, "--profile", "quick.toml", "--elements", "passing", *options
        )

    def shows(stale=False, **expected):
        now = json.loads(state.read_text()) if state.exists() else {"stale": None, "elements": []}
        flags = {f"_{element['name']}": " ".join(element["flags"]) for element in now["elements"]}
        return now["stale"] == stale and expected.items() <= flags.items()

    station = ("--layout", "passing", "--point-seconds", "0.1")
    eis = start("eis", *station)
    ldts = start("ldts", "--state", state, "--control", "1A-2P=set")
    wait_until(lambda: shows(_21="RP LK", _1A="PROCEED"))
    before = json.loads(state.read_text())["elements"]

    cable.noise = 0.4
    wait_until(lambda: cable.spoilt > 5)
    ldts.kill()
    ldts.wait()
    state.unlink()
    ldts = start("ldts", "--state", state, "-o", "ldts.pcapng")
    wait_until(lambda: shows() and json.loads(state.read_text())["elements"] == before)

    eis.kill()
    wait_until(lambda: shows(stale=True, _21="RP LK"))
    start("eis", *station)
    wait_until(lambda: shows(_21="NP", _1A="STOP"))
    ldts.terminate()
    assert "link lost" in ldts.communicate()[0]
    assert '"unanswered"' in spawn("verify", "ldts.pcapng", "--json").communicate()[0].split("]")[0]


def test_conform_passes_our_eis(spawn, cable, tmp_path):
    (tmp_path / "p.toml").write_text('link = "krs"\nsequence.last = 7')
    shared = ("--profile", "p.toml", "--elements", ELEMENTS)
    read_until(spawn("eis", "--port", "eis", *shared).stderr, "Playing")
    only = ("--only", "scan", "--only", "sequence", "--only", "noise", "--only", "repeated-control")
    conform = spawn("conform", "--dut", "eis", "--port", "ldts", *shared, *only, "--move", "21")
    assert "4 passed, 0 failed" in conform.communicate()[0]


def test_an_ldts_with_no_station_exits_1(railbench, cable):
    code, output, errors = railbench("ldts", "--port", "ldts", "--ctc", "--seconds", 0.2, "--json")
    assert (code, json.loads(output.splitlines()[-1])["stale"]) == (1, True)
    assert "the CTC toward an LDTS" in errors


def test_an_emulator_outlasts_an_unplug(spawn, tmp_path):
    adapter = Adapter(tmp_path / "port")
    read_until(spawn("eis", "--port", "port").stderr, "Playing")
    adapter.close()
    with closing(Adapter(tmp_path / "port")) as adapter:
        assert wait_until(lambda: adapter.write(frame("poll", 1)) or adapter.read(0.3))[3] == 0x55


def test_sniffing_two_ports(spawn, tmp_path):
    with closing(Adapter(tmp_path / "a")) as a, closing(Adapter(tmp_path / "b")) as b:
        sniff = spawn("sniff", "a", "b", "--elements", ELEMENTS, "-o", "a.pcapng")
        read_until(sniff.stderr, "Listening")
        a.write(frame("poll", 1))
        assert "TX" in read_until(sniff.stdout, "poll")[-1]
        b.write(frame("update", 1, "000703"))
        assert "RX" in read_until(sniff.stdout, "impossible-state")[-1]
        sniff.terminate()
        sniff.wait()
        assert a.read() + b.read() == b""
    counts = json.loads(spawn("stats", "a.pcapng", "--json").communicate()[0])
    assert counts == {"RX": {"update": 1}, "TX": {"poll": 1}}


@contextmanager
def panel(spawn, tmp_path, *more):
    with closing(Adapter(tmp_path / "port")):
        eis = spawn("eis", "--port", "port", "--panel", "--point-seconds", "0.2", *more)
        yield eis, read_until(eis.stdout, "The panel is at")[-1].split()[-1]


def test_clicks_operate_the_station(spawn, page, tmp_path):
    with panel(spawn, tmp_path) as (eis, address):
        assert address.startswith("http://127.0.0.1:")
        page.goto(address)
        page.click("[data-signal='1A'] rect")
        page.click("[data-destination='2P']")
        page.wait_for_selector("[data-key='signal:1A'].clear")
        page.wait_for_selector("[data-key='leg:R:21T'].lit")
        page.click("[data-track='2T'] text")
        page.wait_for_selector("[data-key='signal:1A'].stop")
        page.click("[data-point='22']")
        page.wait_for_selector("[data-key='point:22'].failed")
        page.click("[data-signal='2A'] rect")
        page.click("[data-destination='2P']")
        page.wait_for_selector("#message:has-text('refused')")
        read_until(eis.stdout, "panel: fail 22")
        eis.terminate()
        page.wait_for_selector("#diagram.stale")


def test_the_panel_throws_a_point_works_a_block_and_counts_down(spawn, page, tmp_path):
    with panel(spawn, tmp_path) as (_, address):
        page.goto(address)
        page.click("[data-throw='22'] text")
        page.wait_for_selector("[data-key='leg:N:22T'].open", state="attached")
        page.click("[data-block='EB'] text")
        page.wait_for_selector("[data-key='block:EB'].occupied")
        page.click("[data-signal='3B'] rect")
        page.click("[data-destination='EP']")
        page.wait_for_selector("#message:has-text('the block EB is not clear')")
        page.click("[data-track='WT'] text")
        page.click("[data-signal='1A'] rect")
        page.click("[data-destination='1P']")
        page.wait_for_selector("[data-key='signal:1A'].clear")
        page.click("text=Cancel 1A-1P")
        page.wait_for_selector("#routes output:has-text('released in 8')")


def test_the_panel_and_its_refusals_may_be_in_korean(spawn, page, tmp_path):
    with panel(spawn, tmp_path, "--lang", "ko") as (eis, address):
        page.goto(address)
        page.click("[data-track='2T'] text")
        page.wait_for_selector("#message:has-text('궤도회로 2T 점유')")
        page.click("[data-signal='1A'] rect")
        page.click("[data-destination='2P']")
        page.wait_for_selector("#message:has-text('거부됨: 궤도회로 2T 점유 중')")
        read_until(eis.stdout, "refused: 2T is occupied")


def test_other_sites_cannot_operate_it(spawn, tmp_path):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(path, body=None, **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        try:
            with opener.open(urllib.request.Request(address + path, body, headers)) as reply:
                assert reply.headers["Content-Security-Policy"] == "frame-ancestors 'none'"
                return reply.read().decode()
        except HTTPError as error:
            error.close()
            return error.code

    with panel(spawn, tmp_path) as (_, address):
        secret, body = ask("").split('secret = "')[1].split('"')[0], b'["occupy", "1T"]'
        assert ask("", Host="other.example") == 403
        assert ask("act", body) == ask("act", body, X_Secret="guess") == 403
        assert ask("act", body, X_Secret=secret, Origin="http://other.example") == 403
        assert ask("act", b"[1]", X_Secret=secret) == 400
        assert json.loads(ask("state"))["occupied"] == []
        assert ask("act", body, X_Secret=secret) == '""'
        assert json.loads(ask("state"))["occupied"] == ["1T"]
