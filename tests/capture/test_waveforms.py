import random
import shutil
import subprocess

import pytest

import railbench as library
from railbench._analysis.choices import Choices
from railbench._analysis.selection import open_source
from railbench._capture import Hints, open_capture
from railbench._capture.ports import LineSettings
from tests.krs.stations import KRS, exchanges
from tests.waveforms import bus_frames, changes, characters, merged, write_session, write_vcd

FRAMES = list(bus_frames(5))
SENT = [frame for _, frame in FRAMES]
END = 1.05
needs_sigrok = pytest.mark.skipif(not shutil.which("sigrok-cli"), reason="needs sigrok-cli")


def frames_in(path, **options):
    return [frame.raw for frame in library.read(path, **options)]


def sigrok(*arguments):
    return subprocess.check_output(["sigrok-cli", *map(str, arguments)], timeout=60)


@pytest.mark.parametrize("write", [write_vcd, write_session])
@pytest.mark.parametrize("idle", [1, 0])
@pytest.mark.parametrize(
    "line",
    [
        (9600, "none", 1),
        (19200, "even", 1),
        (38400, "none", 2),
        (57600, "odd", 2),
        (128000, "even", 1),
        (115200, "none", 1),
    ],
)
def test_the_line_is_found_and_judged_as_it_is(tmp_path, write, idle, line):
    frames = list(bus_frames(5, line[0], 9 + (line[1] != "none") + line[2]))
    path = write(tmp_path / "wave", {"D0": changes(frames, *line, idle)}, END, 500_000)
    with open_source(path, Choices()) as source:
        assert source.link.line == LineSettings(*line)
        assert source.capture.resolution_ns == 2000
        assert f"D0: {line[0]} baud, 8{line[1][0].upper()}{line[2]}" in source.capture.notes[0]
        packets = list(source.packets())
    assert [packet.data for packet in packets] == SENT
    assert [p.time_ns / 1e9 for p in packets] == pytest.approx([t for t, _ in frames], abs=2e-6)
    assert library.verify(path).ok


def test_a_frame_that_is_early_by_less_than_a_pc_can_see_is_found(tmp_path):
    frames = [(time - 0.004 * (n == 7), frame) for n, (time, frame) in enumerate(FRAMES)]
    path = write_vcd(tmp_path / "early.vcd", {"D0": changes(frames)}, END)
    assert [finding.rule for finding in library.verify(path).findings] == ["mmi-slot"]


@pytest.mark.parametrize(("bit", "error"), [(9, "parity error"), (10, "framing error")])
def test_a_bad_character_is_a_fault_though_its_frame_checks(tmp_path, bit, error):
    frames = list(bus_frames(5, bits=11))
    line = changes(frames, parity="even", flips={(40, bit)})
    path = write_vcd(tmp_path / "bad.vcd", {"D0": line}, END)
    (finding,) = library.verify(path, report=tmp_path / "report.html").findings
    assert (finding.rule, finding.measured) == ("framing", f"{error} in {b''.join(SENT)[40]:02X}")
    faults = [frame.fields["fault"] for frame in library.read(path) if not frame.ok]
    assert faults == [f"bad character: {finding.measured}"]


def busy_bench():
    enable = [(0, 0)]
    for start, frame in FRAMES:
        enable += [(start - 1e-5, 1), (start + len(frame) / 3840, 0)]
    return {
        "CLK": [(n / 38400, n % 2) for n in range(30_000)],
        "DE": enable,
        "B": changes(FRAMES, idle=0),
        "DI": changes(FRAMES[2::3]),
        **{f"D{n}": [(0, n % 2)] for n in range(4)},
        "console": changes([(0.1, b"The quick brown fox\r\n" * 40)], 115200),
        "A": changes(FRAMES),
    }


@pytest.mark.parametrize("write", [write_vcd, write_session])
def test_the_data_is_picked_from_what_is_beside_it(tmp_path, write, refused):
    path = write(tmp_path / "bench", busy_bench(), END)
    with open_capture(path) as capture:
        assert b"".join(record.data for record in capture.records) == b"".join(SENT)
    notes = " ".join(capture.notes)
    for said in ("decoded A:", "B (repeats A)", "DI (repeats A)", "CLK (no serial", "DE (no se"):
        assert said in notes
    assert frames_in(path, channel="di") == SENT[2::3]
    assert "expected one of CLK, DE, B" in refused("decode", path, "--channel", "Z")
    assert "no serial data on DE" in refused("decode", path, "--channel", "DE")
    assert "looks like 38400" in refused("decode", path, "--baud", "9600")


@pytest.mark.parametrize("names", [("D0", "D1"), ("uart_rxd", "uart_txd")])
def test_two_lines_are_the_directions_of_one_link(tmp_path, names):
    pairs = list(exchanges(KRS, 12, 2, 1))
    sides = [[(0.3 * n + 0.1 * k + 0.01, pair[k]) for n, pair in enumerate(pairs)] for k in (0, 1)]
    lines = {name: changes(side, 19200) for name, side in zip(names, sides, strict=True)}
    path = write_vcd(tmp_path / "krs.vcd", lines, 3.7)
    assert frames_in(path) == [frame for pair in pairs for frame in pair]
    assert next(iter(library.read(path))).fields["channel"] == ("TX" if "D0" in names else "RX")
    assert library.verify(path).ok


@pytest.mark.parametrize("cut_us", range(30, 1500, 113))
def test_a_recording_may_start_and_end_in_mid_character(tmp_path, cut_us):
    began = FRAMES[3][0] + cut_us / 1e6
    end = FRAMES[-1][0] + cut_us / 1e6
    line = list(changes(FRAMES))
    first = [level for time, level in line if time <= began][-1]
    line = [(0, first), *((time - began, level) for time, level in line if began < time < end)]
    path = write_vcd(tmp_path / "cut.vcd", {"D0": line}, end - began)
    assert [frame.raw for frame in library.read(path) if frame.ok] == SENT[4:-1]
    assert library.verify(path).ok


def test_a_slow_clock_uneven_edges_and_a_glitch_are_borne(tmp_path):
    line = [(time + 4e-6 * level, level) for time, level in changes(FRAMES, 37700)]
    line = sorted([*line, (0.02, 0), (0.020001, 1)])
    with open_capture(write_vcd(tmp_path / "rough.vcd", {"D0": line}, END)) as capture:
        assert b"".join(record.data for record in capture.records) == b"".join(SENT)
    assert capture.baud == 38400
    assert capture.notes[-1].endswith("which a UART ignores: 1")


def test_a_simulators_dump(tmp_path, refused):
    head = (
        "$date\n today\n$end\n$timescale\n\t10ps\n$end\n$scope module tb $end\n"
        "$var reg 8 # data [7:0] $end $var real 64 % volts $end $var wire 1 $! tx $end\n"
        "$upscope $end $enddefinitions $end\n$dumpvars bxxxxxxxx # x$! r0.5 % $end\n"
    )
    body = "".join(f"#{round(t * 1e11)}\nb{level} $!\nb101 #\n" for t, level in changes(FRAMES))
    path = tmp_path / "tb.vcd"
    path.write_text(head + "$comment 0$! $end\n" + body)
    assert frames_in(path) == SENT
    path.write_text(head + body + "#5\n")
    assert "'#5' is neither a later time nor a value" in refused("decode", path)
    path.write_text(head[:90])
    assert "ends before $enddefinitions" in refused("decode", path)


def test_saleaes_transitions_from_before_the_trigger(tmp_path):
    levels, rows = [1, 0], ["Time [s],Channel 0,Channel 1"]
    for (time, level), n in merged({"0": [(0, 1), (END, 1)], "1": changes(FRAMES, idle=0)}):
        levels[n] = level
        rows.append(f"{time - 0.5:.9f},{levels[0]},{levels[1]}")
    path = tmp_path / "digital.csv"
    path.write_text("\r\n".join(rows))
    assert frames_in(path) == SENT
    assert next(iter(library.read(path))).time == pytest.approx(0.51)


def test_a_session_in_many_parts_and_one_cut_short(tmp_path, refused):
    path = write_session(tmp_path / "parts.sr", {"D0": changes(FRAMES)}, END, part_size=9000)
    assert frames_in(path) == SENT
    path.write_bytes(path.read_bytes()[:900])
    assert "cut short or damaged" in refused("decode", path)


@needs_sigrok
@pytest.mark.parametrize("kind", ["vcd", "srzip"])
def test_sigroks_own_files_decode_as_it_decodes_them(tmp_path, kind):
    line = changes(bus_frames(5, bits=11), parity="odd", idle=0, flips={(30, 3)})
    made, saved = write_session(tmp_path / "made.sr", {"D0": line}, END), tmp_path / "saved"
    sigrok("-i", made, "-O", kind, "-o", saved)
    decoder = "uart:rx=D0:baudrate=38400:parity=odd:invert_rx=yes"
    with open_capture(saved, Hints()) as capture:
        records = list(capture.records)
    assert b"".join(r.data for r in records) == sigrok("-i", made, "-P", decoder, "-B", "uart=rx")
    assert sum(bool(record.gap) for record in records) == 1
    assert capture.resolution_ns == 2000


@needs_sigrok
@pytest.mark.parametrize("radix", ["hex", "ascii", "dec", "oct", "bin"])
@pytest.mark.parametrize("numbers", [[], ["--protocol-decoder-samplenum"]])
def test_all_that_sigrok_prints(tmp_path, radix, numbers):
    frames = list(bus_frames(5, bits=11))
    line = changes(frames, parity="even", flips={(40, 9)})
    made, path = write_session(tmp_path / "made.sr", {"D0": line}, END), tmp_path / "printed.txt"
    decoder = f"uart:rx=D0:baudrate=38400:parity=even:format={radix}"
    path.write_bytes(sigrok("-i", made, "-P", decoder, *numbers))
    read = list(library.read(path, baud=38400))
    assert [frame.raw for frame in read if frame.ok] == SENT
    assert [f.fields["fault"] for f in read if not f.ok] == ["bad character: parity error"]
    assert read[2].time == (pytest.approx(0.05, abs=5e-6) if numbers else None)


def chatter(baud, size):
    return changes([(0.01, random.Random(size).randbytes(size))], baud)


@pytest.mark.parametrize("baud", [9600, 38400])
def test_a_busier_line_with_no_known_frame_is_left_out(tmp_path, baud):
    path = write_vcd(tmp_path / "a.vcd", {"GPS": chatter(baud, 900), "BUS": changes(FRAMES)}, END)
    assert frames_in(path) == SENT


def test_a_refusal_names_the_channels_left_out(tmp_path, refused):
    path = write_vcd(tmp_path / "a.vcd", {"A": chatter(9600, 200), "B": chatter(19200, 50)}, END)
    assert "left out B (19200 baud); --channel" in refused("decode", path)


@pytest.mark.parametrize("count", [600, 3001])
@pytest.mark.parametrize("baud", [None, 38400])
def test_glitches_may_come_before_the_traffic(tmp_path, count, baud):
    noise = [(0.001 + n * 3e-4 + level * 2e-6, level) for n in range(count) for level in (0, 1)]
    traffic = list(changes([(time + 1, frame) for time, frame in FRAMES]))[1:]
    path = write_vcd(tmp_path / "a.vcd", {"D0": [(0, 1), *noise, *traffic]}, END + 1)
    assert frames_in(path, baud=baud) == SENT


@pytest.mark.parametrize("parity", ["none", "odd"])
def test_one_and_a_half_stop_bits_at_an_unusual_rate(tmp_path, parity):
    chars = characters(FRAMES, 62500, 10.5 + (parity != "none"))
    line = changes([(time, bytes((value,))) for time, value in chars], 62500, parity)
    assert frames_in(write_vcd(tmp_path / "a.vcd", {"D0": line}, END, 2_000_000)) == SENT


def test_a_rate_beyond_those_of_the_bus_is_named(tmp_path, railbench):
    path = write_vcd(tmp_path / "a.vcd", {"D0": changes(FRAMES, 250_000)}, END)
    assert "only be judged at 9600 to 230400 baud" in railbench("verify", path)[2]
