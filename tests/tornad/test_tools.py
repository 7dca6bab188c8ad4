import csv
import json
from pathlib import Path

import pytest

from tests.tornad.frames import (
    SAMPLE,
    UNIT_DATA,
    analyser_text,
    clnp,
    decoded,
    segments,
    write_timed,
)

TPU, MBU = b"\1\1\1\1", b"\1\2\2\2"


def findings(railbench, frames, *options):
    code, out, _ = railbench("verify", write_timed(frames), "--json", *options)
    violations = json.loads(out)["violations"]
    assert code == bool(violations)
    return [(v["rule"], v["node"], round(v["time"] * 1000)) for v in violations]


def periodic(period_ms, **fields):
    return [(ms, clnp(**fields)) for ms in range(0, 12_000, period_ms)]


def test_three_periods_are_kept(railbench):
    frames = periodic(100) + periodic(200, source=TPU) + periodic(1000, source=MBU)
    assert findings(railbench, frames) == []
    assert "200 ms (inferred)" in railbench("verify", "f.pcap")[1]


def test_each_fault_is_found_at_its_frame(railbench):
    frames = periodic(100)
    frames[10] = (1030, clnp())
    frames[30] = (3000, clnp()[:-3])
    frames.append((4050, clnp().replace(b"\xcd\1\2", b"\xcd\1\3")))
    frames.append((5050, segments(UNIT_DATA * 4, 8, unit=9, lifetime=1)[0]))
    frames.append((6050, clnp(b"\1\x30")))
    del frames[20:22]
    assert [(rule, ms) for rule, _, ms in findings(railbench, frames)] == [
        *(("period", 1030), ("period", 1100), ("gap", 2200), ("truncated", 3000)),
        *(("checksum", 4050), ("reassembly", 5600), ("format", 6050)),
    ]


def test_a_source_that_falls_silent_is_a_gap(railbench):
    frames = periodic(100)[:50] + periodic(200, source=TPU)
    assert findings(railbench, frames) == [("gap", "APU P02", 4900)]


def test_a_device_list_sets_the_period(railbench):
    Path("d.csv").write_text("장치;주소;이름\nMPU;01 01 01 01;앞 MPU\n", "cp949")
    found = findings(railbench, periodic(200, source=TPU), "--devices", "d.csv")
    assert {finding[:2] for finding in found} == {("gap", "앞 MPU")}


def test_periods_are_not_judged_without_times(railbench):
    code, out, _ = railbench("verify", SAMPLE, "--json", "--report", "r.html")
    result = json.loads(out)
    assert (code, result["not_judged"]) == (1, ["period", "gap"])
    assert "10 of 197 bytes are missing" in Path("r.html").read_text("utf-8")


def test_a_dictionary_names_variables_and_exports_a_series(railbench):
    Path("d.csv").write_text(
        "name,type,byte,bit,available_bit,scale,unit\n"
        "=door,binary,0,0,1\ncurrent,i16,1,,,0.5,A\ncount,u16le,1\nbeyond,u8,3\n"
    )
    payloads = (b"\3\xff\xfe", b"\1\0\2")
    file = write_timed((100 * n, clnp(UNIT_DATA + p)) for n, p in enumerate(payloads))
    assert [frame["variables"] for frame in decoded(railbench, file, "--dictionary", "d.csv")] == [
        {"=door": 1, "current": -1, "count": 0xFEFF, "beyond": None},
        {"=door": None, "current": 1, "count": 0x200, "beyond": None},
    ]
    assert railbench("tornad", "export", file, "--dictionary", "d.csv", "-o", "s.csv")[0] == 0
    header, *rows = csv.reader(Path("s.csv").read_text("utf-8-sig").splitlines())
    assert header[5:] == ["'=door", "current (A)", "count", "beyond"]
    assert [(row[1], *row[5:7]) for row in rows] == [("0.0", "1", "-1.0"), ("0.1", "", "1.0")]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("a,float,0", "unknown type 'float'"),
        ("a,binary,0", "a bit only if it is binary"),
        ("a,binary,0,8", "bit must be a whole number from 0 to 7"),
        ("a,u8,x", "byte 'x' is not a number"),
        ("first,u8,1", "duplicate name first"),
    ],
)
def test_a_bad_dictionary_is_refused_at_its_row(refused, row, words):
    Path("d.csv").write_text(f"name,type,byte,bit\nfirst,u8,0\n{row}\n")
    message = refused("decode", SAMPLE, "--dictionary", "d.csv")
    assert "d.csv: row 3" in message
    assert words in message


def test_a_damaged_capture_is_not_exported(refused):
    file = Path(write_timed(periodic(1000)))
    file.write_bytes(file.read_bytes()[:-5])
    assert "cut short" in refused("tornad", "export", file, "-o", "e.pcap")
    assert not Path("e.pcap").exists()


def test_vme_addresses_map_to_boards(railbench, refused):
    Path("t.txt").write_text("# a trace\n2BFFFF 12\n0x2c0000 34\n")
    Path("t.csv").write_text("data,주소\n1,$A00010\n", "utf-8")
    code, out, _ = railbench("tornad", "vme", "t.txt", "t.csv", "300000", "--json")
    assert code == 0
    assert [tuple(json.loads(line).values())[1:3] for line in out.splitlines()] == [
        *(("MESP2", 0x3FFFF), ("MESP1", 0), ("MEMP", 16), (None, None))
    ]
    Path("t.txt").write_text("2BFFFF\n2BFFF\n")
    assert "t.txt: line 2" in refused("tornad", "vme", "t.txt")


def test_a_listed_device_that_is_dead_or_late_is_a_gap(railbench):
    Path("d.csv").write_text("address,device,name\n01010101,TPU,late\n01020202,MBU,dead\n")
    frames = periodic(100) + periodic(200, source=TPU, options=b"\xcd\1\1")[9:]
    assert findings(railbench, frames, "--devices", "d.csv") == [
        ("gap", "late", 0),
        ("gap", "dead", 0),
    ]


def test_no_damaged_frame_hides_behind_a_good_one(railbench, refused):
    Path("f.bin").write_bytes(clnp() + clnp().replace(b"\x81", b"\x80", 1) + clnp() + bytes(3))
    assert [frame["ok"] for frame in decoded(railbench, "f.bin")] == [True, False, True]
    assert findings(railbench, [(0, clnp() + b"more")]) == [("format", "APU P02", 0)]
    Path("a.txt").write_text(analyser_text([clnp()] * 3).replace("Start 1", "Stert 1"), "utf-8")
    assert "this frame has no heading" in refused("verify", "a.txt")


def test_another_links_capture_is_refused(refused):
    log = SAMPLE.parents[1] / "logs" / "point.log"
    assert "holds no TORNAD frame" in refused("tornad", "export", log, "-o", "e.pcap")
    assert "no frame of the KRS" in refused("history", SAMPLE, 7)


def traced(railbench, text):
    Path("t.txt").write_text(text, "utf-8")
    code, out, errors = railbench("tornad", "vme", "t.txt", "--json")
    assert code == 0, errors
    return [json.loads(line) for line in out.splitlines()], errors


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("7566D5 00 44(D) - 0x4c # a remark\n", [0, 0x44, None, 0x4C]),
        ("time,data,address\n10,2E,761798\n", [0x2E]),
        ("주소\t값\n761798\t10\n", [0x10]),
        ("address,time\n761798,10\n", None),
    ],
)
def test_a_vme_trace_keeps_its_values(railbench, text, values):
    assert [access.get("values") for access in traced(railbench, text)[0]] == [values]


def test_a_vme_table_has_a_column_for_each_sample(railbench):
    found, errors = traced(
        railbench,
        "MAP어 드레스\tAPU\tMB5(R1)\t-\n\t2.350s\t4D 2.766s\t-\n"
        "7566D5\t44(D)\t-\t01\n:\t00\t00\t00\n7566D9\t\t19\n",
    )
    assert [access["values"] for access in found] == [[0x44, None, 1], [None, 0x19, None]]
    assert found[0]["samples"] == ["APU 2.350s", "MB5(R1) 4D 2.766s", "-"]
    assert "line 4: holds no address" in errors
    assert "7566D5  CRVP + 566D5  44 -- 01\n" in railbench("tornad", "vme", "t.txt")[1]


def test_vme_values_that_cannot_be_read_are_noted(railbench):
    found, errors = traced(railbench, "7566D5 49(D)\n7566D6 read 12\n7566D6 x\n7566D7 12\n")
    assert [access.get("values") for access in found] == [[0x49], None, None, [0x12]]
    assert "line 1: 49 is not the character 'D'" in errors
    assert "line 2: values left unread, since 'read' is not hex of 1, 2 or 4 bytes" in errors
    assert "likewise in 1 more" in errors
