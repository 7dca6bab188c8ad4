import random
import tempfile
from pathlib import Path

from tests.analysis import foreign
from tests.bench.measuring import Figure, run_command
from tests.scenarios import encode

SIZE = 512 * 1024


def stream_of(maker):
    return b"".join(foreign.frames_of(maker, SIZE // 5))


def cycle(n):
    down = encode("BP", "atp1", "mmi1", 2 * n) + encode("DT", "atp1", "mmi1", 2 * n + 1, b"\0cab")
    return down + encode("DT", "mmi1", "atp1", n)


def captures():
    """Each with the exit code that it should get."""
    chance = random.Random(1)
    yield "the bus", b"".join(map(cycle, range(SIZE // 27))), 0
    yield "frames with no marks", stream_of(foreign.modbus), 0
    yield (
        "worn frames with a 7-bit XOR",
        foreign.worn(foreign.frames_of(foreign.wallpad_with_high_heads, SIZE // 5))[0],
        0,
    )
    yield "stuffed frames with no check", stream_of(foreign.dle_with_no_check), 0
    yield "frames, and then noise", stream_of(foreign.modbus)[:9000] + chance.randbytes(SIZE), 0
    yield "random bytes", chance.randbytes(SIZE), 2
    yield "noise of four values", bytes(chance.choices(b"\0\2\3\x10", k=SIZE)), 2
    yield "measurements with no frames", foreign.payload(chance, SIZE, SIZE), 2


def figures():
    with tempfile.TemporaryDirectory() as folder:
        capture = Path(folder, "capture")
        for name, data, code in captures():
            capture.write_bytes(data[:SIZE])
            seconds, _ = run_command("detect", capture, expected=code)
            yield Figure(f"Detecting 512 KB of {name}", f"{seconds:.1f} s", "10 s", seconds < 10)
