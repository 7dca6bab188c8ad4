"""Control lines, device servers and the search for a line's settings."""

import json
import random
import shutil
import signal
import socket
import struct
import subprocess
import sys
from contextlib import closing
from itertools import count, cycle
from pathlib import Path

import pytest

from atpbus._tap_format import FRAMING, HELLO
from railbench._analysis import searching
from railbench._capture import (
    LineSettings,
    Listener,
    PortLostError,
    ReopeningLine,
    SerialLine,
    device_servers,
    open_capture,
)
from railbench._link.envelope import envelope_of
from tests.device_server import DeviceServer
from tests.krs.stations import TABLE_4, frame
from tests.live import Adapter, wait_until
from tests.scenarios import MS, encode

pytestmark = pytest.mark.filterwarnings("ignore:set(Daemon|Name):DeprecationWarning")
CR = encode("CR", "atp1", "mmi1", 0)


@pytest.fixture
def server():
    with closing(DeviceServer()) as server:
        yield server


def levels_of_bytes(port):
    """The level of RTS at each byte that was sent."""
    level, levels = None, []
    for _, name, value in port.events:
        level = value if name == "rts" else level
        levels += [level] * (name == "data")
    return levels


def assert_switched(port, level):
    assert set(levels_of_bytes(port)) == {level}
    assert port.values("rts")[0] is not level
    wait_until(lambda: port.rts is not level, 5)


@pytest.mark.parametrize("rts", ["high", "low"])
def test_the_driver_is_on_until_the_last_byte_has_left(rts, server):
    settings = LineSettings(2400)
    with SerialLine(server.url, settings, rts) as line:
        line.write(bytes(20))
        line.write(b"\xff" * 20)
    assert_switched(server.port, rts == "high")
    events = server.port.events
    first = next(time for time, name, _ in events if name == "data")
    released = [time for time, name, _ in events if name == "rts"][-1]
    assert released - first >= 40 * settings.char_ns / 1e9
    assert b"".join(server.port.values("data")) == bytes(20) + b"\xff" * 20


SENDERS = {
    "node": ("node", "atp1", "--seconds", 2.5),
    "ldts": ("ldts", "--seconds", 1.5),
    "eis": ("eis", "--seconds", 1.5),
    "replay": ("replay", TABLE_4, "--node", "CH08 TX", "--speed", 1000),
}


@pytest.mark.parametrize("command", SENDERS)
@pytest.mark.parametrize("rts", [None, "low"])
def test_commands_switch_rts_only_when_asked(command, rts, server, railbench):
    server.talk = lambda port: frame("poll", 1) * (command == "eis")
    options = ("--rts", rts) if rts else ()
    code, _, errors = railbench(*SENDERS[command], "--port", server.url, *options)
    assert code in (0, 1), errors
    if rts:
        assert_switched(server.port, False)
    else:
        assert server.port.values("data")
        assert server.port.values("rts") == [False]


@pytest.mark.skipif(sys.platform == "win32", reason="has no hang-up")
def test_a_closed_terminal_releases_the_driver(server, spawn):
    ldts = spawn("ldts", "--port", server.url, "--rts", "high", "--baud", 50, "--state", "s.json")
    wait_until(lambda: server.port.values("data"), 30)
    ldts.send_signal(signal.SIGHUP)
    assert ldts.wait(30) == 1
    assert_switched(server.port, True)


def test_conform_switches_rts(server, railbench):
    railbench("conform", "--dut", "eis", "--port", server.url, "--rts", "high", "--only", "scan")
    assert_switched(server.port, True)


@pytest.mark.parametrize("role", ["atp1", "ldts"])
def test_a_rig_files_player_switches_rts(role, server, railbench):
    Path("rig.toml").write_text(f'[{role}]\nplayer = "pc"\nport = "{server.url}"\nrts = "high"\n')
    assert railbench("rig", "rig.toml", "--seconds", 2.5)[0] == 0
    assert_switched(server.port, True)


def test_the_fixture_rests_at_the_level_that_it_is_given(server, tmp_path):
    (tmp_path / "test_it.py").write_text("def test_it(bus_rig): pass\n")
    options = ("--railbench-port", server.url, "--railbench-rts", "low")
    subprocess.run([sys.executable, "-m", "pytest", "-q", *options], cwd=tmp_path, check=True)
    assert set(server.port.values("rts")) == {True}


def test_a_port_without_rts_is_refused(refused, tmp_path):
    with closing(Adapter(tmp_path / "tty")) as adapter:
        assert "no RTS to switch" in refused("ldts", "--port", adapter.path, "--rts", "high")


@pytest.mark.parametrize(
    "command",
    [
        ("conform", "--dut", "mmi1", "--port", "sim://"),
        ("conform", "--dut", "mmi1", "--port", "no-port", "--board"),
        ("replay", TABLE_4, "--port", "sim://krs", "--node", "CH08 TX"),
    ],
)
def test_rts_is_refused_where_no_adapter_sends(command, refused):
    assert "--rts: is for an adapter" in refused(*command, "--rts", "high")


@pytest.mark.parametrize(("command", "rts"), [(["sniff"], "low"), (["ldts", "--port"], "always")])
def test_rts_is_refused_on_a_plain_socket(command, rts, server, refused):
    url = server.url.replace("rfc2217", "socket")
    assert "no RTS to switch" in refused(*command, url, "--rts", rts, "--seconds", 1)


def test_a_connection_that_the_server_has_reset_is_closed():
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        with SerialLine(url, LineSettings(9600)) as line:
            connection = line._port._socket
            with server.accept()[0] as theirs:
                theirs.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            with pytest.raises(PortLostError):
                line.read(line.now() + 10_000 * MS)
    assert connection.fileno() == -1


def test_a_port_that_failed_in_sending_is_reopened_though_it_still_hears(server, monkeypatch):
    def stall(_):
        raise OSError("the server does not answer")

    gaps = []
    with ReopeningLine(server.url, LineSettings(9600), "high") as line:
        line.on_gap = gaps.append
        with monkeypatch.context() as patch:
            patch.setattr(device_servers.Rfc2217Port, "flush", stall)
            line.write(b"a")
            wait_until(lambda: line.read(line.now() + MS) or gaps, 10)
        wait_until(lambda: line.read(line.now() + MS) or gaps[1:], 10)
        line.write(b"b")
    assert gaps == ["the port was lost", "the port is back"]
    assert server.port.values("data") == [b"a", b"b"]


@pytest.mark.parametrize(("options", "level"), [((), False), (("--rts", "low"), True)])
def test_sniff_rests_with_both_lines_alike(options, level, server, railbench):
    server.talk = lambda port: CR
    assert railbench("sniff", server.url, "--seconds", 1, *options)[0] == 0
    assert {*server.port.values("rts"), *server.port.values("dtr")} == {level}
    assert not server.port.values("data")


def test_dtr_falls_again_on_a_silent_adapter(server, railbench):
    railbench("sniff", server.url, "--seconds", 1)
    assert (server.port.values("dtr"), server.port.values("rts")) == ([False, True, False], [False])


@pytest.mark.parametrize(
    ("sends", "options"),
    [
        (lambda port: not any(port.values("dtr")), ["--tap"]),  # an ESP32, never given DTR alone
        (lambda port: port.dtr, ["--tap"]),  # a Pico
        (lambda port: port.dtr, []),
    ],
)
def test_either_kind_of_tap_is_heard(sends, options, server, railbench):
    hello, seq = json.dumps({"baud": 9600, "resolution_us": 100}).encode(), cycle(range(256))
    seal = envelope_of(FRAMING).seal
    server.talk = lambda port: seal(bytes(4) + hello, seq=next(seq), type=HELLO) * sends(port)
    assert "at 9600 baud" in railbench("sniff", server.url, "--seconds", 1, *options)[2]
    assert server.port.dtr == server.port.rts


@pytest.mark.parametrize(("link", "good"), [("bus", CR), ("krs", frame("poll", 1))])
def test_the_search_finds_the_rate_and_parity(link, good, server, railbench, monkeypatch):
    monkeypatch.setattr(searching, "_BAUDS", (4800, 57600))
    noise = random.Random(0).randbytes
    server.talk = lambda p: good if (p.baudrate, p.parity) == (57600, "O") else noise(200)
    _, _, errors = railbench(
        "sniff", server.url, "--search", "--link", link, "--seconds", 6, "-o", "a.pcapng"
    )
    assert "Found 57600 baud, parity odd.\nListening" in errors
    with open_capture(Path("a.pcapng")) as capture:
        assert capture.baud == 57600
        assert good in [record.data for record in capture.records]


def test_the_search_says_what_it_cannot_tell(server, railbench, refused, monkeypatch):
    server.talk = lambda port: CR
    assert (
        "may also be even or odd" in railbench("sniff", server.url, "--search", "--seconds", 3)[2]
    )
    monkeypatch.setattr(searching, "_TRIAL_NS", MS)
    monkeypatch.setattr(searching, "_BAUDS", ())
    server.talk = lambda port: b""
    code, _, errors = railbench("sniff", server.url, "--search")
    assert (code, "no frame" in errors) == (2, True)


def test_a_server_that_forgets_us_is_missed_and_a_quiet_one_is_not(server, monkeypatch):
    monkeypatch.setattr(device_servers, "_IDLE_SECONDS", 0.1)
    monkeypatch.setattr(device_servers, "_PATIENCE_SECONDS", 1)
    monkeypatch.setattr("railbench._capture.ports.keep_alive", lambda _: None)
    with Listener({"": server.url}, LineSettings(9600)) as listener:
        assert not listener.take(1.5)
        server.must_forget = True
        assert listener.take(30)[0].gap == "the port was lost"
        assert listener.take(30)[0].gap == "the port is back"
        numbers = count()
        server.talk = lambda port: CR * (next(numbers) == 0)
        assert listener.take(30)[0].data


# It runs in a network namespace of its own, whose loopback may be made to lose everything.
VANISHING = """
import socket, subprocess, sys, time
from railbench._capture import LineSettings, Listener
subprocess.run("ip link set lo up".split(), check=True)
server = socket.create_server(("127.0.0.1", 0))
with Listener({"": f"socket://127.0.0.1:{server.getsockname()[1]}"}, LineSettings(9600)) as ear:
    old, _ = server.accept()
    old.send(b"before")
    print(ear.take(30)[0].data.decode())
    if sys.argv[1] == "vanishes":
        subprocess.run("ip link set lo down".split(), check=True)
    old.setsockopt(socket.IPPROTO_TCP, 19, 1)  # TCP_REPAIR: closing sends nothing
    old.close()
    print(ear.take(15)[0].gap)
    subprocess.run("ip link set lo up".split(), check=True)
    new, _ = server.accept()
    print(ear.take(30)[0].gap)
    new.send(b"after")
    print(ear.take(30)[0].data.decode())
"""


@pytest.mark.parametrize("fate", ["restarts", "vanishes"])
def test_a_server_that_goes_without_closing_is_missed_in_time(fate):
    alone = ["unshare", "-rn"]
    if not shutil.which("unshare") or subprocess.run([*alone, "ip", "link"]).returncode:
        pytest.skip("needs a network namespace")
    command = [*alone, sys.executable, "-c", VANISHING, fate]
    run = subprocess.run(command, capture_output=True, text=True, timeout=90)
    expected = ["before", "the port was lost", "the port is back", "after"]
    assert run.stdout.splitlines() == expected, run.stderr
