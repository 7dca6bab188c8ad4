import random
import tempfile
from itertools import product
from pathlib import Path

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU

from railbench._capture.formats.pcapng import PcapngWriter
from railbench._capture.records import Record
from railbench._link.envelope import envelope_of
from railbench._link.framing import make_framer
from tests.bench.measuring import Figure, best_seconds, run_command
from tests.profiles import KNOWN, MODBUS
from tests.scenarios import BUS, MS, encode

COUNT = 50_000
DLE = {
    "frame": {"layout": "start type data end check", "start": "10 02", "end": "10 03"},
    "stuffing": {"kind": "double", "escape": 0x10},
    "check": {**MODBUS, "end_bytes": 1},
}
HDLC = KNOWN["hdlc"][0] | {"stuffing": {"kind": "xor", "escape": 0x7D}}
# Each with how many times its peer's rate it must reach.
FRAMINGS = {
    "Default": (BUS.envelope, 3),
    "DLE": (envelope_of(DLE), 1),
    "HDLC": (envelope_of(HDLC), 1),
}


def rates(size, envelope):
    """Each is given one frame at a time, which is all that pymodbus can take."""
    chance, room = random.Random(1), size - envelope.layout.overhead
    ours = [envelope.seal(chance.randbytes(room), type=n % 256) for n in range(COUNT)]
    header, end = envelope.layout.header, -envelope.layout.trailer
    framer, peer = make_framer(envelope), FramerRTU(DecodePDU(False))
    theirs = [peer.encode(bytes([1, size - 5]) + bytes(size - 5), 1, 0)] * COUNT
    assert len(theirs[0]) == size == peer.decode(theirs[0])[0]
    assert framer.feed(ours[0]) == [(ours[0], True)]
    times = best_seconds(
        lambda: [framer.feed(frame)[0][0][header:end] for frame in ours],
        lambda: [peer.decode(frame)[3] for frame in theirs],
    )
    return (COUNT / seconds for seconds in times)


def write_cycles(path, frames):
    cab = bytes([1]) + bytes(11)
    with path.open("wb") as file:
        writer = PcapngWriter(file, BUS.interface(1000))
        for n in range(frames // 3 + 1):
            writer.write(Record(n * 200 * MS, encode("BP", "atp1", "mmi1", 2 * n)))
            writer.write(Record((n * 200 + 3) * MS, encode("DT", "atp1", "mmi1", 2 * n + 1, cab)))
            writer.write(Record((n * 200 + 103) * MS, encode("DT", "mmi1", "atp1", n)))


def growth(what, short, long):
    ratio = long / short
    measured = f"{short:.1f} s, {long:.1f} s"
    return Figure(f"{what}, and four times as much", measured, "linear", ratio < 5)


def figures():
    for (name, (envelope, times)), size in product(FRAMINGS.items(), (9, 21, 69)):
        ours, peer = rates(size, envelope)
        measured, is_met = f"{ours:,.0f}/s, {ours / peer:.1f}x", ours >= times * peer
        yield Figure(
            f"{name} frames of {size} bytes", measured, f"{times}x", is_met, f"{peer:,.0f}/s"
        )
    with tempfile.TemporaryDirectory() as folder:
        capture, report = Path(folder, "capture"), Path(folder, "report.html")
        write_cycles(capture, 250_000)
        short, _ = run_command("verify", capture)
        write_cycles(capture, 1_000_000)
        long, megabytes = run_command("verify", capture)
        yield Figure("Verifying a million frames", f"{megabytes:.0f} MB", "100 MB", megabytes < 100)
        yield growth("250,000 frames", short, long)
        write_cycles(capture, 86400 * 15)
        seconds, megabytes = run_command("verify", capture, "--report", report)
        size = report.stat().st_size / 1e6
        yield Figure(
            "A day's report", f"{seconds:.0f} s, {megabytes:.0f} MB; a file of {size:.0f} MB"
        )

        times = []
        for megabytes in (2, 8):
            noise = b"\2\xfc\3" * (megabytes * 333_333)  # a CRC to compute at every third byte
            capture.write_bytes(encode("BP", "atp1", "mmi1") + noise)
            times.append(run_command("verify", capture, expected=1)[0])
        yield growth("2 MB of header-like noise", *times)
