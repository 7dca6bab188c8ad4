"""The bundled firmware on emulated Picos, beside micropython-modbus."""

import os
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

from railbench._link.framing import make_framer
from tests.bench.measuring import Figure, Unavailable
from tests.emulated.pico import NO_IMAGE, Wire, bundled, image
from tests.scenarios import APPS, BUS, MS, TYPES, flood_app

CYCLES = int(os.environ.get("CYCLES", 40))
TIMED = """
import gc, time
data = bytes(range(256))
def microseconds(call):
    call()
    start = time.ticks_us()
    for _ in range(10):
        call()
    return time.ticks_diff(time.ticks_us(), start) // 10
"""
OUR_CRC = """
from atpbus._check import make_check
from atpbus._config import Profile
from atpbus._table import Table
check = make_check(Profile(Table({})).layout.check)
print(microseconds(lambda: check.add(data, 0, 256)), "done")
"""
PEER = """
from machine import Pin
from umodbus.serial import Serial
port = Serial(uart_id=0, baudrate=38400, pins=(Pin(0), Pin(1)), ctrl_pin=2)
crc = microseconds(lambda: port._calculate_crc16(data))
pdu = data[:57]
port._send(pdu, 1)
gc.collect()
before = gc.mem_alloc()
for _ in range(10):
    port._send(pdu, 1)
print(crc, (gc.mem_alloc() - before) // 10, "done")
"""


def peer_files():
    # Its setup.py does not run under CPython, so pip gets as far as unpacking it.
    with tempfile.TemporaryDirectory() as folder:
        download = ["download", "--no-deps", "--no-clean", "micropython-modbus==2.3.7"]
        subprocess.run(
            [sys.executable, "-m", "pip", *download],
            env={**os.environ, "TMPDIR": folder},
            cwd=folder,
            capture_output=True,
        )
        sources = list(Path(folder).glob("pip-download-*/*/umodbus/*.py"))
        if not sources:
            raise Unavailable("pip cannot download micropython-modbus")
        return {f"lib/umodbus/{path.name}": path.read_bytes() for path in sources}


def run_script(files, script):
    wire = Wire()
    board = wire.plug_in({**files, "main.py": (TIMED + script).encode()})
    wire.run_until(lambda: b"done" in board.console)
    return board, [int(word) for word in board.printed()[0].split()[:-1]]


def linked_pair(app, baud=38400, cycles=CYCLES, uf2=None):
    with tempfile.TemporaryDirectory() as folder:
        settings = Path(folder, "rig.toml")
        settings.write_text(f"bus.baud = {baud}")
        wire = Wire(baud, uf2)
        atp, mmi = (wire.plug_in(bundled(role, settings, APPS / app)) for role in ("atp1", "mmi1"))
    wire.run_until(lambda: len(mmi.bursts) > cycles, 10 + cycles)
    assert not atp.undriven_chars + mmi.undriven_chars
    return atp, mmi


def slots(board):
    return [burst for burst in board.bursts if burst.data[3] in (TYPES["BP"], TYPES["DT"])]


def timing(load, atp, mmi, peer_release):
    bps = slots(atp)
    period = max(abs(b.start - a.start - 200 * MS) for a, b in pairwise(bps)) / 1000
    drift = max(abs(bp.start - bps[0].start - n * 200 * MS) for n, bp in enumerate(bps)) / 1000
    worst = max(period, drift)
    yield Figure(f"BP off its period or its grid, {load}", f"{worst:.0f} us", "20 us", worst <= 20)
    low, high = spread(burst.release - burst.end for burst in atp.bursts + mmi.bursts)
    met = low >= 0 and high <= 26
    yield Figure(f"DE release, {load}", f"{low:.0f}-{high:.0f} us", "0-26 us", met, peer_release)
    bp_length = 9 * 10 * 1e9 / 38400
    pairs = zip(bps, slots(mmi), strict=False)
    low, high = spread(reply.start - bp.start - bp_length - 100 * MS for bp, reply in pairs)
    met = low >= 0 and high <= 300
    yield Figure(f"MMI's first byte, {load}", f"{low:.0f}-{high:.0f} us", "0-300 us", met)


def spread(nanoseconds):
    values = sorted(nanoseconds)
    return values[0] / 1000, values[-1] / 1000


def fill(baud, size):
    with tempfile.TemporaryDirectory() as folder:
        atp, mmi = linked_pair(flood_app(folder, size), baud, 5)
    least = min(burst.end - burst.start for burst in slots(atp) + slots(mmi)) / (100 * MS)
    lost = 0
    for board in (atp, mmi):
        sent = b"".join(burst.data for burst in board.bursts)
        lost += sum(len(piece) for piece, ok in make_framer(BUS.envelope).feed(sent) if not ok)
        counters = board.status()["counters"]
        lost += counters["lost"] + counters["junk_bytes"] + counters["overruns"]
    met = least >= 0.9 and not lost
    what = f"Slot filled at {baud} baud by {size}-byte payloads"
    yield Figure(what, f"{least:.0%}, {lost} lost", "90%, 0 lost", met)


def heap(uf2=None):
    reports = [board.printed()[0].split() for board in linked_pair("heap_probe.py", 38400, 9, uf2)]
    return (max(int(report[column]) for report in reports) for column in (0, 1))


def figures():
    if not image():
        raise Unavailable(NO_IMAGE)
    peer, (peer_crc, peer_heap) = run_script(peer_files(), PEER)
    peer_release = "{:.0f}-{:.0f} us".format(*spread(b.release - b.end for b in peer.bursts))
    _, (crc,) = run_script(bundled("atp1"), OUR_CRC)
    yield Figure("CRC of 256 bytes", f"{crc} us", "a tenth", crc <= peer_crc / 10, f"{peer_crc} us")

    yield from timing("collecting garbage", *linked_pair("litter.py"), peer_release)
    yield from timing("full slots", *linked_pair("flood.py"), peer_release)
    for baud, size in ((38400, 20), (38400, 60), (230400, 60)):
        yield from fill(baud, size)

    used, allocated = heap()
    peer_sends = f"{peer_heap} bytes a send"
    yield Figure("Allocated in 5 cycles", f"{allocated} bytes", "0", not allocated, peer_sends)
    yield Figure("RAM when linked", f"{used / 1024:.1f} KB", "32 KB", used < 32 << 10)
    if frozen := os.environ.get("MICROPYTHON_FROZEN_UF2"):
        used, _ = heap(frozen)
        yield Figure("The same, frozen", f"{used / 1024:.1f} KB", "32 KB", used < 32 << 10)
