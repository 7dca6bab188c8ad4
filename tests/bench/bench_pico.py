"""The bundled firmware on emulated Picos, with PIO beside the UART and micropython-modbus."""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise, product
from pathlib import Path
from typing import NamedTuple

from tests.bench.measuring import Figure, Unavailable
from tests.emulated.pico import CABLE_NS, NO_IMAGE, bundled, stamp_errors
from tests.emulated.wire import Wire, image
from tests.scenarios import APPS, MS, TYPES, flood_app

CYCLES = int(os.environ.get("CYCLES", 40))
FULL, STALLED = 9 + CYCLES, 14 + CYCLES  # the cycles at which workout.py changes
TURNS = ("heap_probe.py", "litter.py", "stalls.py")
BAUDS = (38400, 230400)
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


class Workout(NamedTuple):
    """What two boards did under tests/apps/workout.py."""

    atp: list
    mmi: list
    ram: int
    allocated: int
    lost: int
    tap_errors: list


def work_out(driver, baud):
    with tempfile.TemporaryDirectory() as folder:
        settings, app = Path(folder, "rig.toml"), Path(folder, "workout.py")
        settings.write_text(f"bus.baud = {baud}\nboard.driver = '{driver}'")
        app.write_text((APPS / app.name).read_text().replace("= 40", f"= {CYCLES}"))
        turns = {name: (APPS / name).read_bytes() for name in TURNS}
        turns["flood.py"] = Path(flood_app(folder, 20 if baud == 38400 else 60)).read_bytes()
        files = {role: bundled(role, settings, app) | turns for role in ("atp1", "mmi1", "tap")}
    wire = Wire(baud)
    atp, mmi = wire.plug_in(files["atp1"]), wire.plug_in(files["mmi1"])

    def run_to(cycle):
        wire.run_until(lambda: len(slots(mmi.bursts)) >= cycle, 10 + cycle)

    run_to(FULL - 4)
    tap = wire.plug_in(files["tap"])
    run_to(STALLED - 2)
    wire.boards.remove(tap)
    tap_errors = stamp_errors(tap, [*atp.bursts, *mmi.bursts])
    heaps = [[int(word) for word in board.printed()[0].split()] for board in (atp, mmi)]
    assert not atp.undriven_chars + mmi.undriven_chars + atp.resets + mmi.resets
    counters = [board.status()["counters"] for board in (atp, mmi)]
    lost = sum(each["lost"] + each["junk_bytes"] + each["overruns"] for each in counters)
    wire.run_until(lambda: b"stalled" in atp.console and b"stalled" in mmi.console)
    wire.run(0.2)
    if driver == "pio":  # a UART's burst does not survive having interrupts turned off
        assert not atp.undriven_chars + mmi.undriven_chars + atp.resets + mmi.resets
    return Workout(atp.bursts, mmi.bursts, *map(max, *heaps), lost, tap_errors)


def slots(bursts):
    return [burst for burst in bursts if burst.data[3] in (TYPES["BP"], TYPES["DT"])]


def spread(nanoseconds):
    values = sorted(nanoseconds)
    return values[0] / 1000, values[-1] / 1000


def reply_delays(bps, replies, baud):
    due = 9 * 10 * 1e9 / baud + CABLE_NS + 100 * MS
    return [b.start - a.start - due for a, b in zip(bps, replies, strict=True)]


def timing(bps, replies, delays):
    low, high = spread(burst.release - burst.end for burst in bps + replies)
    yield "DE release", f"{low:.1f}-{high:.1f} us", "0-1 us", 0 <= low <= high <= 1
    period = max(abs(b.start - a.start - 200 * MS) for a, b in pairwise(bps)) / 1000
    drift = max(abs(bp.start - bps[0].start - n * 200 * MS) for n, bp in enumerate(bps)) / 1000
    worst = max(period, drift)
    yield "BP off its period or its grid", f"{worst:.1f} us", "1 us", worst <= 1
    low, high = spread(delays)
    met = 0 <= low <= high <= min(40, low + 5)
    yield "MMI's first byte", f"{low:.1f}-{high:.1f} us", "0-40 us, spread 5", met


def measures(run, baud):
    """Each with its text, its target and whether it is met."""
    bps, replies = slots(run.atp)[: STALLED - 1], slots(run.mmi)[: STALLED - 1]
    delays = reply_delays(bps, replies, baud)
    del delays[FULL - 1]  # there the application compiles flood.py, and overruns lead_ms
    yield from timing(bps, replies, delays)
    low, high = spread(run.tap_errors)
    yield "The tap's stamps", f"{low:.1f} to {high:.1f} us", "2 us", max(-low, high) <= 2
    stuck = max(burst.release - burst.end for burst in run.atp + run.mmi) / 1000
    clashes = sum(a.release > b.start for a, b in pairwise(sorted(run.atp + run.mmi)))
    text = f"DE {stuck:.1f} us late, {clashes} clashes"
    yield "Interrupts off", text, "never stuck", stuck <= 1 and not clashes
    fill = min(burst.end - burst.start for burst in bps[FULL:] + replies[FULL:]) / (100 * MS)
    yield (
        "Slots filled",
        f"{fill:.1%}, {run.lost} lost",
        "90%, 0 lost",
        fill >= 0.9 and not run.lost,
    )
    yield "Allocated in 5 cycles", f"{run.allocated} bytes", "0", not run.allocated
    yield "RAM when linked", f"{run.ram / 1024:.1f} KB", "48 KB", run.ram < 48 << 10


def modbus():
    peer, (crc, heap) = run_script(peer_files(), PEER)
    return crc, heap, spread(burst.release - burst.end for burst in peer.bursts)


def our_crc():
    return run_script(bundled("atp1"), OUR_CRC)[1][0]


def figures():
    if not image():
        raise Unavailable(NO_IMAGE)
    with ProcessPoolExecutor() as pool:
        runs = {key: pool.submit(work_out, *key) for key in product(("pio", "uart"), BAUDS)}
        peer, crc = pool.submit(modbus), pool.submit(our_crc)
        peer_crc, peer_heap, (low, high) = peer.result()
        met = crc.result() <= peer_crc / 10
        yield Figure("CRC of 256 bytes", f"{crc.result()} us", "a tenth", met, f"{peer_crc} us")
        of_modbus = {
            ("DE release", 38400): f"; modbus {low:.0f}-{high:.0f} us",
            ("Allocated in 5 cycles", 38400): f"; modbus {peer_heap} bytes a send",
        }
        for baud in BAUDS:
            pio, uart = (measures(runs[driver, baud].result(), baud) for driver in ("pio", "uart"))
            for (what, *ours), (_, other, *_) in zip(pio, uart, strict=True):
                peers = f"UART {other}{of_modbus.get((what, baud), '')}"
                yield Figure(f"{what}, {baud} baud", *ours, peers)
