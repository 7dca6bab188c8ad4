"""The logs of terminals and monitors, and logs that an office has retyped."""

import json
import os
import shutil
import subprocess
import time
from datetime import datetime
from pathlib import Path

import pytest
import serial

from railbench._capture import open_capture
from tests.scenarios import encode

FRAMES = [encode("CR", "atp1", "mmi1", seq) for seq in (9, 10, 11)]
STREAM = b"".join(FRAMES)
HEX = [frame.hex(" ") for frame in FRAMES]
NOON = datetime(2014, 12, 9, 13, 56, 2).timestamp()
BANNER = "=~=~=~=~=~=~=~=~=~=~=~= PuTTY log 2014.12.09 13:56:02 =~=~=~=~=~=~=~=~=~=~=~=\r\n"


@pytest.fixture
def read(tmp_path):
    def run(content):
        path = tmp_path / "in"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_capture(path) as capture:
            records = [record for record in capture.records if record.data]
        assert not capture.damage
        return records

    return run


def shown(data):
    return "".join(chr(byte) if 32 <= byte < 127 else "." for byte in data)


def log(layout, marks=("", "")):
    return "".join(
        layout.format(
            n=n + 1,
            s=n + 2,
            way=marks[n % 2],
            hex=frame.hex(" "),
            text=shown(frame),
            cells=",".join(f"{byte:X}" for byte in frame),
            braces="".join(f"{{{byte:02X}}}" for byte in frame),
        )
        + "\n"
        for n, frame in enumerate(FRAMES)
    )


def check(records, start, channels):
    assert [record.data for record in records] == FRAMES
    assert [record.channel for record in records[:2]] == channels.split(",")
    times = [0, 0, 0] if start is None else [start, start + 1, start + 2]
    assert [record.time_ns / 1e9 for record in records] == pytest.approx(times, abs=1e-5, rel=0)


DAY = "2014-12-09 13:56:0{s}"


@pytest.mark.parametrize(
    ("layout", "marks", "start", "channels"),
    [
        (DAY + ".250000:\n{hex}  \t{text}", "  ", NOON + 0.25, ","),
        (DAY + ".250000: {way}\n00000000\t{hex}\t{text}", "AB", NOON + 0.25, "A,B"),
        ("{way} 2014/12/09 13:56:0{s}.000250000  length=9 from=0 to=8\n {hex}   {text}\n--", "><",
         NOON + 0.25, "TX,RX"),
        ("{way} 2014/12/09 13:56:0{s}.250000000  length=9 from=0 to=8\n {hex}", "><",
         NOON + 0.25, "TX,RX"),
        ("[" + DAY + "] {way} data (COM3)\n  {hex}   {text}", ("Written", "Read"),
         NOON, "TX COM3,RX COM3"),
        ("{way}: " + DAY + " (+0.{n} seconds)\n\n {hex}  {text}\n", ("Request", "Answer"),
         NOON, "TX,RX"),
        ("[13:56:0{s}.000]{way}{hex} □", ("发→◇", "收←◆"), 50162, "TX,RX"),
        ("00000{s}.500 {way}   0000  {hex}    {text}", ("TX", "RX"), 2.5, "TX,RX"),
        ("141810096{s},{hex}", "  ", 1418100962, ","),
        ("141810096{s}500 {way} {hex}", ("TX", "RX"), 1418100962.5, "TX,RX"),
        ("[   {s}.500000] {hex}", "  ", 2.5, ","),
        ("[1 00:00:0{s}.000] {hex}", "  ", 86402, ","),
        ("13:56:0{s}.000 -> {hex}", "  ", 50162, ","),
        ("13:56:0{s}.000 {way} {hex}", ("->", "<-"), 50162, "TX,RX"),
        ("\x1b[32m" + DAY + " INFO {way}: {hex}\x1b[0m", ("Send", "Recv"), NOON, "SEND,RECV"),
        ("[" + DAY + "] [CH8 {way}] {hex} |{text}|", "→←", NOON, "CH8 TX,CH8 RX"),
        ("[" + DAY + "] [{way}] {hex}", ("CTC->EIS", "CTC<-EIS"), NOON, "CTC→EIS,EIS→CTC"),
        ("[" + DAY + "] [CH8] [{way}] [{n}] {hex}", ("POLL", "ACK"), NOON, "CH8,CH8"),
        ("[" + DAY + "] [#{n}] [{way}] {hex}", "12", NOON, "1,2"),
        ("[" + DAY + "] TX (9 bytes): {hex}", "  ", NOON, "TX,TX"),
        ("[" + DAY + "] [CH8] 000{n} {hex}", "  ", NOON, "CH8,CH8"),
        ("{n} [" + DAY + "] [CH8] {hex}", "  ", NOON, "CH8,CH8"),
        ("[000{n}] " + DAY + " {hex}", "  ", NOON, ","),
        ("[2014/12/09 1:56:0{s} 오후] {hex}", "  ", NOON, ","),
        ("== 2014년 12월 9일 (화) ==\n[13:56:0{s}] {hex}", "  ", NOON, ","),
        ("[" + DAY + "] Port opened\n[" + DAY + "] {hex}\n-----", "  ", NOON, ","),
        ("[" + DAY + "] {braces}", "  ", NOON, ","),
        ("[" + DAY + "] {way} 9 bytes: {hex} (CRC OK)", ("TX", "RX"), NOON, "TX,RX"),
        (DAY + " CH8 {way} len=9 {hex}", ("RX POLL", "TX ACK"), NOON, "CH8 RX,CH8 TX"),
        (DAY + " {way} {hex}", ("CTC->EIS", "EIS->CTC"), NOON, "CTC→EIS,EIS→CTC"),
        ("[" + DAY + "]# {way} HEX>\n{hex}", ("SEND", "RECV"), NOON, "SEND,RECV"),
        ("{way} data\n{hex}", ("Written", "Read"), None, "TX,RX"),
        ("{braces}", "  ", None, ","),
        ("{way} {hex}", ("TX:", "RX:"), None, "TX,RX"),
        ("{way} {hex}", "><", None, "TX,RX"),
        ("1{n}: {hex}", "  ", None, ","),
        ("000{n} {hex}", "  ", None, ","),
        (BANNER + "{hex}", "  ", None, ","),
    ],
)  # fmt: skip
def test_layouts(layout, marks, start, channels, read):
    check(read(log(layout, marks)), start, channels)


@pytest.mark.parametrize(
    ("header", "row", "start", "channels"),
    [
        ("No,수신시각,채널,송/수신,데이터(HEX)", "{n}," + DAY + ",A,TX,{hex}", NOON, "A TX,A TX"),
        ("발생시각,채널명,구분,데이터", DAY + ",A,수신,{hex}", NOON, "A RX,A RX"),
        ("일시,,채널,데이터\n날짜,시각,,", "2014-12-09,13:56:0{s},{way},{hex}", NOON, "A,A"),
        ("time,data", DAY + ",{cells}", NOON, ","),
        ("time,data,,,,,,,,,remark", DAY + ",{cells},ab", NOON, ","),
        ("time,data,,,,,,,,\n,0,1,2,3,4,5,6,7,8", DAY + ",{cells}", NOON, ","),
        ("time,B0,B1,B2,B3,B4,B5,B6,B7,B8,ch", DAY + ",{cells},A", NOON, "A,A"),
        ("Time (ms),Data [hex]", "{s}500,{hex}", 2.5, ","),
        ("time,ch,dir,data", DAY + ",\x1b[32mA\x1b[0m,RX.,{hex}", NOON, "A RX,A RX"),
        ("통신기록" * 50 + "\ntime,data", DAY + ",{hex}", NOON, ","),
        ("No,data", "1{n},{hex}", None, ","),
    ],
)
def test_tables(header, row, start, channels, read):
    check(read(header + "\n" + log(row, ("A", ""))), start, channels)


def test_full_width_characters(read):
    wide = {code: code + 0xFEE0 for code in range(33, 127)} | {32: 0x3000}
    check(read(log("[" + DAY + "] [CH8 TX] {hex}").translate(wide)), NOON, "CH8 TX,CH8 TX")


def test_a_date_given_once_holds_past_midnight(read):
    records = read("date,time,data\n2014-12-09,13:56:02,01\n,13:56:03,02\n,00:56:02,03")
    assert [record.time_ns / 1e9 - NOON for record in records] == [0, 1, 11 * 3600]


@pytest.mark.parametrize(
    ("text", "data"),
    [
        ("02 00 03   ...\n41 42      AB", "020003 4142"),  # the column looks like hex
        ("01 aa bb\n02 aa bb\n03 aa bb", "01aabb 02aabb 03aabb"),  # a frame's own counter
        ("1011121314 15\n1911121314 15", "101112131415 191112131415"),  # no Unix time
    ],
)
def test_bytes_are_told_from_what_looks_like_them(text, data, read):
    assert b"".join(record.data for record in read(text)) == bytes.fromhex(data)


@pytest.mark.parametrize("start", [b"", BANNER.encode()])
@pytest.mark.parametrize("stamp", [b"", b"[13:56:02.123] ", b"[2014-12-09 13:56:02] "])
def test_a_raw_log_loses_only_what_the_terminal_added(start, stamp, read):
    stream = STREAM * 6000  # several blocks
    records = read(start + stamp + stream.replace(b"\n", b"\n" + stamp) + start)
    assert b"".join(record.data for record in records) == stream


SOCAT = "> 2014/12/09 13:56:02.000250000  length=9 from=0 to=8\n"
LONG = b"".join(encode("CR", "atp1", "mmi1", seq) for seq in range(32))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b":010300000001FB\r\n" * 3, "Modbus ASCII"),
        (f"{HEX[0]}\n02 03 04   ....!".encode(), "line 2: the column of text does not show"),
        (f"{SOCAT} {HEX[0]}\n{SOCAT} 02\n{SOCAT} {HEX[0]}".encode(), "line 5: the bytes above"),
        (f"{SOCAT}....!.I..{SOCAT}....".encode(), "record with socat -x"),
        (f"[13:56:02] {HEX[0]}\n[13:56:03] 02 zz end".encode(), "line 2: 'zz'"),
        (b"[13:56:02] 002 000 135 227", "line 1 seems to be in decimal"),
        (b"[13:56:02] [TX] - <STX><NUL>P<ETX>", "line 1 shows its bytes as ASCII"),
        (LONG.decode(errors="replace").encode(), "EF BF BD"),
        (bytes(byte & 127 for byte in LONG), "top bit"),
        (LONG.translate(None, b"\0\x0e\x0f\x1b\x11"), "minicom"),
    ],
)
def test_what_cannot_be_read_is_named(content, message, railbench):
    Path("in").write_bytes(content)
    code, _, errors = railbench("verify", "in")
    assert (code, message in errors) == (2, True), errors


def test_sound_frames_are_not_called_mangled(railbench):
    Path("in").write_bytes(b"".join(f for f in [FRAMES[0]] * 20 + FRAMES))
    assert railbench("decode", "in")[::2] == (0, "")


def test_stamped_modbus_ascii_keeps_its_characters(read):
    assert read("[13:56:02] [TX] :010300000001FB\n")[0].data == b":010300000001FB\r\n"


@pytest.fixture
def pty():
    ends = pytest.importorskip("pty").openpty()
    pytest.importorskip("tty").setraw(ends[1])
    yield ends[0], os.ttyname(ends[1])
    for end in ends:
        os.close(end)


def check_real(railbench):
    code, out, errors = railbench("decode", "in", "--json")
    frames = [json.loads(line) for line in out.splitlines()]
    assert (code, [bytes.fromhex(frame["raw"]) for frame in frames]) == (0, FRAMES), errors
    return frames[0]["time"]


@pytest.mark.parametrize(
    "command",
    [
        "socat -u -x {} /dev/null",
        "socat -u -x -v {} /dev/null",
        "jpnevulator --read --tty {} --timing-print --ascii --byte-count",
    ],
)
def test_real_monitors(command, pty, railbench):
    if not shutil.which(command.split()[0]):
        pytest.skip("not installed")
    with Path("in").open("wb") as out:
        tool = subprocess.Popen(command.format(pty[1]).split(), stdout=out, stderr=out)
    os.write(pty[0], STREAM)
    end, last = time.monotonic() + 20, STREAM[-3:].hex(" ")
    while last not in Path("in").read_text().lower() and time.monotonic() < end:
        time.sleep(0.02)
    tool.terminate()
    tool.wait()
    assert abs(check_real(railbench) - time.time()) < 60


def test_pyserials_own_spy(pty, railbench):
    with serial.serial_for_url(f"spy://{pty[1]}?file=in", timeout=5) as port:
        port.write(STREAM[:20])
        port.reset_input_buffer()
        port.write(STREAM[20:])
        port.formatter.output.close()
    assert check_real(railbench) < 60


LONGER = [*FRAMES, encode("CR", "atp1", "mmi1", 12) * 2]


@pytest.mark.parametrize(
    ("header", "layout"),
    [
        ("Time,Data,\n", "{time},{hex},{size:02}"),
        ("Time,Data,,\n", "{time},{hex},,확인"),
        ("Time,Data\n", "{time},{hex},{size}"),
        ("Time (s),Data\n", "{n}.5,{hex}"),
        ("time_ms,Data\n", "{n}500,{hex}"),
        ("시간(밀리초),데이터\n", "{n}500,{hex}"),
        ("Time,Data\n(usec),(hex)\n", "{n}500000,{hex}"),
        ("", "{time} TX {size}\n{hex}"),
        ("", "{time}\tTX\t{size:02}\t{hex}"),
        ("", "{time} - INFO - TX: {hex}"),
        ("", "{time} {hex} TX"),
        ("", "{time} {hex} ({text})"),
    ],
)
def test_what_stands_beside_the_bytes_is_not_read_as_bytes(read, header, layout):
    lines = (
        layout.format(
            n=n, time=f"2014-12-09 13:56:0{n}.500", hex=f.hex(" "), size=len(f), text=shown(f)
        )
        for n, f in enumerate(LONGER, 1)
    )
    records = read(header + "\n".join(lines))
    assert [record.data for record in records] == LONGER
    assert records[1].time_ns - records[0].time_ns == 10**9
    assert {record.channel for record in records} == {"TX" if "TX" in layout else ""}


def test_a_length_byte_stays_a_byte(read):
    frames = [bytes([size, *range(0xA0, 0xA0 + size)]) for size in (3, 5, 4, 9)]
    assert [record.data for record in read("\n".join(f.hex(" ") for f in frames))] == frames


def test_a_column_of_durations_is_not_the_clock(tmp_path):
    rows = "".join(f"{4 + 48 * (n % 2)},TX,{HEX[0]}\n" for n in range(9))
    (path := tmp_path / "in.csv").write_text("Response time (ms),Dir,Data\n" + rows)
    with open_capture(path) as capture:
        assert len(list(capture.records)) == 9
    assert capture.resolution_ns is None
    assert any("does not rise" in note for note in capture.notes)
