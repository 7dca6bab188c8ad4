import os
import time

import railbench
from tests.bench.measuring import Figure, run_command

RIG_SECONDS = 600


def rig_waiting():
    """The seconds by the clock, and of the CPU, which a busy machine changes less."""
    start, cpu = time.perf_counter(), time.process_time()
    with railbench.Rig("sim://") as rig:
        rig.wait(RIG_SECONDS)
    return time.perf_counter() - start, time.process_time() - cpu


def figures():
    _, short_mb = run_command("sim", "--seconds", "360", "-o", os.devnull)
    seconds, long_mb = run_command("sim", "--seconds", "3600", "-o", os.devnull)
    speed = 3600 / seconds
    yield Figure(
        "An hour, four nodes, with capture", f"{speed:.0f}x real time", "200x", speed >= 200
    )
    runs = [rig_waiting() for _ in range(3)]
    by_clock, by_cpu = (RIG_SECONDS / min(each) for each in zip(*runs, strict=True))
    text = f"{by_clock:.0f}x real time, {by_cpu:.0f}x by CPU time"
    yield Figure("A rig waiting ten minutes", text, "200x", by_clock >= 200, f"sim {speed:.0f}x")
    memory = f"{short_mb:.0f} MB, {long_mb:.0f} MB"
    yield Figure("Peak memory: 6 minutes, an hour", memory, "no growth", long_mb < short_mb + 1)
    seconds = min(run_command("--help")[0] for _ in range(3))
    yield Figure("railbench --help", f"{seconds:.2f} s", "0.3 s", seconds < 0.3)
