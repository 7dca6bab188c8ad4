import errno
import json
import os
import resource
import select
import signal
import struct
import termios
import urllib.request
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import serial

from atpbus._tap_format import BYTES, CHARS, FRAMING, HELLO, PULSES
from railbench._capture import listening as _listening
from railbench._capture import ports as _ports
from railbench._capture.reading import open_capture
from railbench._link.envelope import envelope_of
from tests.live import Adapter, read_until, wait_until
from tests.scenarios import MS, encode

CRS = [encode("CR", "atp1", "mmi1", seq) for seq in range(200)]


@pytest.fixture
def adapter(tmp_path):
    with closing(Adapter(tmp_path / "tty")) as adapter:
        yield adapter


@pytest.fixture
def sniff(spawn, adapter):
    def start(*arguments, **options):
        process = spawn("sniff", adapter.path, "-o", "live.pcapng", *arguments, **options)
        read_until(process.stderr, "Listening")
        return process

    return start


def stored(path):
    with open_capture(path) as capture:
        return list(capture.records)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_everything_is_stored_and_nothing_is_sent(ending, sniff, adapter, tmp_path, railbench):
    process = sniff()
    sent = CRS[0] + b"\2\xff" + CRS[1] + CRS[2][:4]
    adapter.write(sent)
    read_until(process.stdout, "seq 1")
    wait_until(lambda: b"".join(r.data for r in stored(tmp_path / "live.pcapng")) == sent)
    process.send_signal(ending)
    assert process.wait() == (-9 if ending == signal.SIGKILL else 0)
    assert not adapter.read()
    result = json.loads(railbench("verify", "live.pcapng", "--json")[1])
    assert (result["frames"], len(result["violations"])) == (2, 1)
    assert "cr-period" in result["not_judged"]


def test_output_that_nobody_reads_does_not_hold_up_the_file(sniff, adapter, tmp_path):
    process = sniff()
    for count in range(1, 21):  # their lines fill a pipe several times
        adapter.write(b"".join(CRS))
        wait_until(lambda n=count: len(stored(tmp_path / "live.pcapng")) >= n * len(CRS))
    process.stdout.close()
    assert process.wait() == 141
    assert (
        b"".join(record.data for record in stored(tmp_path / "live.pcapng")) == b"".join(CRS) * 20
    )


def test_it_reconnects_and_marks_the_gap(sniff, adapter, tmp_path):
    process = sniff()
    adapter.write(CRS[0])
    read_until(process.stdout, "seq 0")
    adapter.close()
    read_until(process.stdout, "the port was lost")
    adapter.plug_in()
    read_until(process.stdout, "the port is back")
    adapter.write(CRS[9])
    assert len(read_until(process.stdout, "seq 9")) == 1
    assert [r.data or r.gap for r in stored(tmp_path / "live.pcapng")] == [
        *(CRS[0], "the port was lost", "the port is back", CRS[9])
    ]


@pytest.mark.parametrize("error", [serial.SerialException(), OSError(), termios.error()])
@pytest.mark.parametrize("call", ["read", "close"])
def test_any_failure_of_any_call_is_a_gap(error, call, adapter, monkeypatch):
    def fail(*_):
        raise error

    line = _ports.SerialLine(str(adapter.path), _ports.LineSettings(9600))
    monkeypatch.setattr(_listening.Listener, "_open", lambda *_: line)
    with monkeypatch.context() as patch:
        for name in {"read", call}:
            patch.setattr(line._port, name, fail)
        with _listening.Listener({"": ""}, None) as listener:
            assert listener.take(30)[0].gap == "the port was lost"
    line.close()


def test_a_full_disk_leaves_a_whole_file(sniff, adapter, railbench, tshark):
    process = sniff()
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1001, 1001))
    adapter.write(b"".join(CRS))
    assert "all before that is saved" in process.communicate()[1]
    assert process.returncode == 2
    code, out, _ = railbench("decode", "live.pcapng")
    assert code == 0
    assert len(out.splitlines()) == len(tshark("live.pcapng", "frame.len")) > 10


def test_rotation_loses_nothing_and_overwrites_nothing(sniff, adapter, tmp_path):
    (tmp_path / "live-0001.pcapng").write_text("earlier")
    process = sniff("--rotate-mb", 0.002)
    adapter.write(b"".join(CRS))
    read_until(process.stdout, "seq 199")
    earlier, *files = sorted(tmp_path.glob("live-*"))
    assert earlier.read_text() == "earlier"
    assert len(files) > 3
    assert [record.data for file in files for record in stored(file)] == CRS


def test_an_earlier_capture_is_set_aside(railbench):
    Path("a.pcapng").write_text("earlier")
    assert railbench("sniff", "loop://", "-o", "a.pcapng", "--seconds", 0.1)[0] == 0
    assert Path("a.1.pcapng").read_text() == "earlier"


def test_a_tap_is_recognised_and_gives_its_own_times(spawn, adapter, tmp_path):
    envelope, seq = envelope_of(FRAMING), iter(range(256))

    def send(kind, time, body):
        adapter.write(envelope.seal(time.to_bytes(4) + body, seq=next(seq), type=kind))

    process = spawn("sniff", adapter.path, "--tap", "-o", "live.pcapng")
    hello = json.dumps({"baud": 9600, "resolution_us": 100}).encode()
    wait_until(
        lambda: send(HELLO, 0, hello) or adapter.read(0.2) or (tmp_path / "live.pcapng").exists()
    )
    assert "9600 baud" in process.stderr.readline()
    send(BYTES, 1000, CRS[0])
    send(BYTES, 104_000, CRS[1])
    assert "103 ms" in read_until(process.stdout, "cr-window")[-1]
    first, second = stored(tmp_path / "live.pcapng")
    assert second.time_ns - first.time_ns == 103 * MS


def test_a_pio_taps_word_on_the_line_is_shown(spawn, adapter, tmp_path):
    envelope, seq = envelope_of(FRAMING), iter(range(256))

    def send(kind, time, body):
        adapter.write(envelope.seal(time.to_bytes(4) + body, seq=next(seq), type=kind))

    process = spawn("sniff", adapter.path, "--tap", "-o", "live.pcapng")
    hello = json.dumps({"baud": 38400, "parity": "none", "resolution_us": 2}).encode()
    wait_until(
        lambda: send(HELLO, 0, hello) or adapter.read(0.2) or (tmp_path / "live.pcapng").exists()
    )
    words = [260 * index << 10 | 0x100 | byte for index, byte in enumerate(CRS[0] + CRS[1])]
    send(CHARS, 1000, struct.pack("<18I", *words))
    send(CHARS, 9000, struct.pack("<2I", 0, 900 << 10 | 0x55))
    assert "tap: 1 break, 1 framing error" in read_until(process.stdout, "tap:")[-1]
    for time in (20_000, 30_000):
        send(CHARS, time, struct.pack("<I", 0x78))
        send(PULSES, time, struct.pack("<40IB", *[322, 648] * 20, 1))
    assert read_until(process.stdout, "the line runs at about 19200 baud")
    process.send_signal(signal.SIGINT)
    assert "The line: 19" in process.communicate()[1]
    first, second, *_ = stored(tmp_path / "live.pcapng")
    assert (second.data, second.time_ns - first.time_ns) == (CRS[1], 9 * 260_000)


def test_the_live_view_shows_states_cab_data_and_errors(sniff, adapter, tmp_path):
    with closing(Adapter(tmp_path / "screen")) as screen, open(screen.path, "w") as terminal:
        sniff(stdout=terminal, env={**os.environ, "TERM": "xterm", "COLUMNS": "120", "LINES": "40"})
        cab = encode("DT", "atp1", "mmi1", 1, bytes([1, 0, 87]) + bytes(9))
        adapter.write(encode("BP", "atp1", "mmi1") + b"?" + cab)
        shown = bytearray()
        wanted = (b"Findings: ", b"framing", b"Period", b"Cab data", b"87 km/h")
        wait_until(lambda: shown.extend(screen.read(1)) or all(word in shown for word in wanted))


@pytest.mark.parametrize("ending", [b"q", b"\3", signal.SIGTERM])
def test_keys_work_and_the_terminal_is_restored(ending, sniff, adapter, tmp_path):
    with closing(Adapter(tmp_path / "screen")) as screen, open(screen.path, "r+b", 0) as terminal:
        before, shown = termios.tcgetattr(terminal), bytearray()
        size = {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"}
        process = sniff(stdin=terminal, stdout=terminal, env=os.environ | size)

        def see(text):
            wait_until(lambda: shown.extend(screen.read(0.1)) or text in shown, 15)

        see(b"NO DISPLAY IS LINKED: nothing heard")
        screen.write(b" ")
        see(b"PAUSED")
        adapter.write(CRS[0] + b"?" + CRS[1])
        see(b"1 new finding")
        screen.write(ending) if isinstance(ending, bytes) else process.send_signal(ending)
        see(b"bytes outside any frame")
        assert process.wait() == 0
        assert b"framing" in shown.partition(b"\x1b[?1049l")[2]
        assert termios.tcgetattr(terminal) == before


def test_the_panel_shows_what_is_heard(spawn, adapter):
    process = spawn("sniff", adapter.path, "--panel")
    url = urlsplit(read_until(process.stderr, "The panel is at")[-1].split()[-1])
    adapter.write(CRS[0] + b"?" + CRS[1])

    def state():
        with urllib.request.urlopen(url._replace(path="/state").geturl()) as response:
            return response.read()

    wait_until(lambda: b"framing" in state(), 15)


def test_the_panel_goes_stale_when_a_tap_hangs(spawn, adapter):
    envelope, seq = envelope_of(FRAMING), iter(range(256))

    def send(kind, time, body):
        adapter.write(envelope.seal(time.to_bytes(4) + body, seq=next(seq), type=kind))

    def display():
        with urllib.request.urlopen(f"{address}state") as response:
            return json.load(response)["display"]

    process = spawn("sniff", adapter.path, "--tap", "--panel")
    hello = json.dumps({"baud": 38400, "resolution_us": 100}).encode()
    wait_until(lambda: send(HELLO, 0, hello) or select.select([process.stderr], [], [], 0.2)[0])
    address = read_until(process.stderr, "The panel is at")[-1].split()[-1]
    send(BYTES, 1000, encode("DT", "atp1", "mmi1", 0, b"\1" + bytes(11)))
    send(BYTES, 101_000, encode("DT", "mmi1", "atp1"))
    assert wait_until(lambda: (shown := display())["cab"] and shown["age"] > 1 and shown)[
        "is_stale"
    ]


def test_a_port_that_is_missing_busy_forbidden_or_no_port(adapter, refused, monkeypatch):
    assert "no such port; plug it in" in refused("sniff", "missing")
    Path("file").touch()
    assert "not a serial port" in refused("sniff", "file")
    with _ports.SerialLine(str(adapter.path), _ports.LineSettings(9600)):
        assert "the port is busy; close" in refused("sniff", adapter.path)

    def forbid(_):
        raise serial.SerialException(errno.EACCES, "denied")

    monkeypatch.setattr(serial.Serial, "open", forbid)
    assert "permission denied; join" in refused("sniff", adapter.path)
