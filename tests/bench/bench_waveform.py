"""An hour of the bus as a waveform: its memory, and its speed beside sigrok-cli's."""

import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from tests.bench.measuring import Figure, Unavailable, run_command
from tests.waveforms import bus_frames, changes, write_session, write_vcd

RATE = 500_000
# The look-ahead that detects the link is full only after three minutes.
SHORT, HOUR = 6, int(os.environ.get("MINUTES", "60"))
PEER = int(os.environ.get("PEER_MINUTES", "1"))


def peer_seconds(path, is_vcd, size):
    """It is told the settings and only writes bytes. A VCD is cut to its true sample rate."""
    source = ["-I", f"vcd:downsample={10**9 // RATE}"] if is_vcd else []
    command = ["sigrok-cli", *source, "-i", path, "-P", "uart:rx=D0:baudrate=38400"]
    start = time.perf_counter()
    decoded = subprocess.check_output([*command, "-B", "uart=rx"])
    assert len(decoded) == size
    return time.perf_counter() - start


def figures():
    if not shutil.which("sigrok-cli"):
        raise Unavailable("needs sigrok-cli")
    for kind, write in (("vcd", write_vcd), ("sr", write_session)):
        seconds, megabytes = {}, {}
        with tempfile.TemporaryDirectory() as folder:
            for minutes in sorted({SHORT, PEER, HOUR}):
                path, cycles = Path(folder, f"{minutes}.{kind}"), 300 * minutes
                write(path, {"D0": changes(bus_frames(cycles))}, 60 * minutes + 0.05, RATE)
                seconds[minutes], megabytes[minutes] = run_command("verify", path)
                if minutes == PEER:
                    size = sum(len(frame) for _, frame in bus_frames(cycles))
                    peer = peer_seconds(path, kind == "vcd", size)
                    yield Figure(
                        f"verify {PEER} min, .{kind}",
                        f"{seconds[PEER]:.1f} s",
                        "faster",
                        seconds[PEER] < peer,
                        f"sigrok-cli {peer:.1f} s",
                    )
        yield Figure(
            f"verify {HOUR} min, .{kind}",
            f"{seconds[HOUR]:.1f} s, {megabytes[HOUR]:.0f} MB",
            f"within 10% of the {megabytes[SHORT]:.0f} MB for {SHORT}",
            megabytes[HOUR] < 1.1 * megabytes[SHORT],
        )
