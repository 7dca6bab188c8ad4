import os

from tests.bench.measuring import Figure, run_command


def figures():
    _, short_mb = run_command("sim", "--seconds", "360", "-o", os.devnull)
    seconds, long_mb = run_command("sim", "--seconds", "3600", "-o", os.devnull)
    speed = 3600 / seconds
    yield Figure(
        "An hour, four nodes, with capture", f"{speed:.0f}x real time", "200x", speed >= 200
    )
    memory = f"{short_mb:.0f} MB, {long_mb:.0f} MB"
    yield Figure("Peak memory: 6 minutes, an hour", memory, "no growth", long_mb < short_mb + 1)
    seconds = min(run_command("--help")[0] for _ in range(3))
    yield Figure("railbench --help", f"{seconds:.2f} s", "0.3 s", seconds < 0.3)
