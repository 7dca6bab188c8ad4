"""Serial lines as a logic analyser sees them, and the files in which it saves them."""

import zipfile
from heapq import merge
from itertools import repeat

from railbench._bus import BusLink

BUS = BusLink({}, {})


def bus_frames(cycles, baud=38400, bits=10):
    """The start in seconds and the bytes of each frame of a link that breaks no rule."""
    yield 0.01, BUS.encode("CR", "atp1", "mmi1", 0)
    yield 0.03, BUS.encode("CC", "mmi1", "atp1", 0)
    for n in range(cycles):
        poll = BUS.encode("BP", "atp1", "mmi1", 2 * n + 1)
        start = 0.05 + 0.2 * n
        end = start + len(poll) * bits / baud
        yield start, poll
        yield end + 0.002, BUS.encode("DT", "atp1", "mmi1", 2 * n + 2, CAB)
        yield end + 0.1001, BUS.encode("DT", "mmi1", "atp1", n + 1)


CAB = bytes.fromhex("010000003c00aa0190000000")


def characters(frames, baud=38400, bits=10):
    for start, frame in frames:
        for n, value in enumerate(frame):
            yield start + n * bits / baud, value


def changes(frames, baud=38400, parity="none", stop_bits=1, idle=1, flips=()):
    """Each new level with its time. `flips` has the numbers of a character and a bit to spoil."""
    yield 0, idle
    level, bits = 1, 9 + (parity != "none") + stop_bits
    for number, (start, value) in enumerate(characters(frames, baud, bits)):
        check = [] if parity == "none" else [(value.bit_count() + (parity == "odd")) % 2]
        for n, bit in enumerate([0, *(value >> n & 1 for n in range(8)), *check, 1]):
            if (sent := bit ^ ((number, n) in flips)) != level:
                level = sent
                yield start + n / baud, level ^ idle ^ 1
        if not level:
            level = 1
            yield start + (n + 0.8) / baud, idle


def merged(lines):
    return merge(*(zip(line, repeat(n)) for n, line in enumerate(lines.values())))


def write_vcd(path, lines, end, rate=1_000_000):
    with open(path, "w") as file:
        file.write("$timescale 1 ns $end\n$scope module top $end\n")
        file.writelines(f"$var wire 1 {chr(33 + n)} {name} $end\n" for n, name in enumerate(lines))
        file.write("$upscope $end\n$enddefinitions $end\n")
        for (time, level), n in merged(lines):
            file.write(f"#{round(time * rate) * 10**9 // rate}\n{level}{chr(33 + n)}\n")
        file.write(f"#{round(end * 1e9)}\n")
    return path


def write_session(path, lines, end, rate=500_000, part_size=4 << 20):
    width = (len(lines) + 7) // 8
    probes = "".join(f"probe{n}={name}\n" for n, name in enumerate(lines, 1))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("version", "2")
        archive.writestr(
            "metadata",
            f"[global]\nsigrok version=0.5.2\n[device 1]\ncapturefile=logic-1\n"
            f"total probes={len(lines)}\nsamplerate={rate} Hz\n{probes}unitsize={width}\n",
        )
        samples, word, done, part = bytearray(), 0, 0, 1
        for (time, level), n in merge(merged(lines), [((end, 0), 0)]):
            samples += word.to_bytes(width, "little") * (round(time * rate) - done)
            word, done = word & ~(1 << n) | level << n, round(time * rate)
            if len(samples) >= part_size or time == end:
                archive.writestr(f"logic-1-{part}", samples)
                samples, part = bytearray(), part + 1
    return path
