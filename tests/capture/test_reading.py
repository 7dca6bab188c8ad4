"""Every format, as people really save it."""

import json
import struct
import subprocess
from datetime import datetime
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.scenarios import encode

FRAMES = [encode("CR", "atp1", "mmi1", seq) for seq in range(3)]
HEX = [frame.hex(" ") for frame in FRAMES]
NOON = datetime(2014, 12, 9, 13, 56, 2).timestamp()


@pytest.fixture
def decode(railbench):
    def run(content, *options):
        Path("in").write_bytes(content.encode() if isinstance(content, str) else content)
        code, out, errors = railbench("decode", "in", "--json", *options)
        assert code == 0, errors
        frames = [json.loads(line) for line in out.splitlines()]
        assert [bytes.fromhex(frame["raw"]) for frame in frames] == FRAMES
        return frames

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp949"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\n\n"])
def test_encodings_and_line_ends(encoding, ending, decode):
    lines = ["Log 통신 기록", *(f"[2014/12/09 13:56:02] [CH08 송신] {text}" for text in HEX)]
    first = decode(ending.join(lines).encode(encoding))[0]
    assert (first["time"], first["channel"], first["src"]) == (NOON, "CH08 TX", "atp1")


@pytest.mark.parametrize(
    "start",
    [
        "[2014/12/09 13:56:02.000] ",
        "2014-12-09T13:56:02 ",
        "2014-12-09 13:56:02,000 CH8 RX: ",
        "2014. 12. 9. 오후 1:56:02\t",
        "[2014년 12월 9일 13:56:02]",
        "20141209 13:56:02;ch08;tx;",
        '"9 Dec 2014 1:56:02 PM","CH08 TX","',
        "Tue, December 9, 2014 13:56:02,",
        "2014-12-09 PM 01:56:02 ",
        "2014-12-09 13:56:02,000000 ",
        "[9 Dec 2014] [13:56:02] ",
        "[Dec 9 2014 13:56:02] ",
    ],
)
def test_dates_and_separators(start, decode):
    assert decode("\n".join(start + text for text in HEX))[0]["time"] == NOON


@pytest.mark.parametrize(
    "start",
    [
        "[CH08 TX] [2014/12/09 13:56:02] ",
        "ch08 2014-12-09 13:56:02 TX: ",
        "[2014/12/09 13:56:02] [CH08 TX] [9] ",
        "[2014/12/09 13:56:02] [CH08 TX] [9 bytes] ",
    ],
)
def test_tags_before_the_time_count_and_a_length_does_not(start, decode):
    first = decode("\n".join(start + text for text in HEX))[0]
    assert (first["time"], first["channel"]) == (NOON, "CH08 TX")


def test_a_date_alone_is_not_data(decode):
    decode(f"2014-12-09\n[23:59:59] {HEX[0]}\n2014-12-10\n[00:00:00] {HEX[1]} {HEX[2]}")


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_unmarked_utf_16_may_start_in_korean(encoding, decode):
    decode("\n".join(["가 통신 기록", *HEX]).encode(encoding))


def test_a_row_may_go_on_in_its_cell_or_in_the_next_row(decode):
    rows = f'data,time,CH\n"{HEX[0]}\n{HEX[1]}",2014-12-09 13:56:02,A\n{HEX[2]},,A'
    assert {(int(frame["time"]), frame["channel"]) for frame in decode(rows)} == {(NOON, "A")}


def test_a_zone_is_obeyed(decode):
    assert decode("1980-01-01 09:00:00+09:00 " + " ".join(HEX))[0]["time"] == 315532800


def test_an_ambiguous_date_needs_an_option(decode, refused):
    log = "[09/12/2014 13:56:02] " + " ".join(HEX)
    assert decode(log, "--dates", "dmy")[0]["time"] == NOON
    assert "line 1: 09/12/2014 may be day first or month first" in refused("decode", "in")


def test_a_log_may_cross_midnight_and_split_a_frame(decode):
    log = f"[23:59:59] {HEX[0]} {HEX[1][:8]}\n[00:00:00] {HEX[1][8:]}\n[00:00:01] 02\n{HEX[2][2:]}"
    assert [int(frame["time"]) for frame in decode(log)] == [86399, 86399, 86401]


@pytest.mark.parametrize(
    "spell",
    [
        bytes.hex,
        lambda frame: frame.hex(" ").upper(),
        lambda frame: frame.hex(":"),
        lambda frame: ", ".join(map(hex, frame)) + ",  # a comment",
        lambda frame: "0X" + frame.hex(),
        lambda frame: f"0000  {frame.hex(' ')}   ...ab cd",
        lambda frame: f"00000000: {frame.hex(' ', -2)}  ....",
    ],
)
def test_hex_in_any_spelling(spell, decode):
    assert decode("\n".join(map(spell, FRAMES)))[0]["time"] is None


def test_raw_binary_and_big_endian_pcap(decode):
    decode(b"".join(FRAMES))
    packets = b"".join(struct.pack(">4I", 5, 7, 9, 9) + frame for frame in FRAMES)
    header = struct.pack(">IHH4I", 0xA1B23C4D, 2, 4, 0, 0, 999, 147)
    assert decode(header + packets)[0]["time"] == 5.000000007


def test_wiresharks_own_pcapng(railbench, tshark):
    railbench("sim", "--seconds", 2, "-o", "ours")
    subprocess.run(["tshark", "-r", "ours", "-F", "nsecpcap", "-w", "a"], capture_output=True)
    subprocess.run(["tshark", "-r", "a", "-F", "pcapng", "-w", "theirs"], capture_output=True)
    assert railbench("decode", "theirs", "--json") == railbench("decode", "ours", "--json")


def test_a_capture_remembers_its_profile_and_settings(railbench):
    Path("p.toml").write_text("frame.stx = 0x7E\ncrc.polynomial = 0x3D65")
    Path("s.toml").write_text("profile = 'p.toml'\nbus = {baud = 9600, atp_slot_ms = 150}")
    railbench("sim", "s.toml", "-o", "a.pcapng")
    code, out, _ = railbench("verify", "a.pcapng")
    assert (code, "every 250 ms" in out) == (0, True)
    Path("c.toml").write_text("bus.empty_slots = 5")
    code, out, _ = railbench("verify", "a.pcapng", "--config", "c.toml")
    assert (code, "every 250 ms" in out, "after 5 empty" in out) == (0, True, True)


def test_a_snap_length_is_named(railbench):
    header = struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 8, 147)
    Path("in").write_bytes(header + struct.pack("<4I", 5, 7, 8, 9) + FRAMES[0][:8])
    assert "snap length" in railbench("decode", "in")[2]


def test_a_file_cut_anywhere_gives_all_before_the_cut(railbench):
    railbench("sim", "--seconds", 1, "-o", "whole")
    data, whole = Path("whole").read_bytes(), railbench("decode", "whole")[1]
    counts = []
    for size in range(8, len(data), 9):
        Path("cut").write_bytes(data[:size])
        code, out, errors = railbench("decode", "cut")
        assert whole.startswith(out)
        assert code == 0 or (code, "cut short" in errors) == (2, True)
        counts.append(out.count("\n"))
    assert counts == sorted(counts)
    assert counts[-1] >= whole.count("\n") - 1


def test_a_bad_line_is_named_and_the_rest_is_read(railbench):
    Path("in").write_text(f"My title\n{HEX[0]}\n02 0g\n{HEX[2]}")
    code, out, errors = railbench("verify", "in", "--json")
    assert (code, json.loads(out)["frames"]) == (2, 2)
    assert errors == "railbench: in: line 3: '0g' is not hex in pairs of digits\n"


@pytest.mark.parametrize(
    "line", ["0202g0c0211100aa03", "[13:56:02] [TX] 0x02, 0x02, 0x0g, 0xc0, 0x21, 0x11, 0x03"]
)
def test_a_damaged_first_line_is_no_title(line, refused):
    Path("in").write_text(f"{line}\n{line.replace('g', '0')}")
    assert "line 1: " in refused("decode", "in")


def test_a_title_is_not_skipped_silently(railbench):
    Path("in").write_text(f"My title\n{HEX[0]}")
    assert railbench("decode", "in")[2] == "in: line 1: taken as a title\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"Dear all,\nthe test is on Monday.", "not a capture"),
        (bytes(range(256)) * 9, "not a capture"),
        (b"\x1f\x8b\x08\0", "the archive is cut short"),
        (b"\n\r\r\n\xff\xff\xff\0M<+\x1a", "is damaged"),
        (b"[2014/13/09 00:00:00] 02 00 00 00", "line 1: month must be"),
        (b"[14-Dec-09 00:00:00] 02 00 00 00", "no four-digit year"),
        (b"0000000 0202 c000 1121 0000\n0000008", "`hexdump -C`"),
    ],
)
@pytest.mark.parametrize("command", ["decode", "verify"])
def test_what_is_no_capture(command, content, message, refused):
    Path("in").write_bytes(content)
    assert message in refused(command, "in")


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(st.integers(0, 500), st.integers(0, 255)), min_size=1, max_size=4))
def test_no_damage_to_a_pcapng_crashes_a_reader(railbench, changes):
    if not Path("whole").exists():
        railbench("sim", "--seconds", 1.5, "-o", "whole")
    data = bytearray(Path("whole").read_bytes())
    for at, byte in changes:
        data[at] = byte
    Path("in").write_bytes(data)
    assert railbench("verify", "in")[0] in (0, 1, 2)
