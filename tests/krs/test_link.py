import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from railbench._capture.formats.pcapng import PcapngWriter
from railbench._capture.records import Record
from railbench._files.errors import InputError
from railbench._krs.checker import KrsChecker
from railbench._krs.elements import read_elements
from railbench._krs.link import KrsLink, Message, pair_of
from railbench._link.framing import make_framer
from railbench._link.policy import Policy
from tests.krs.stations import ELEMENTS, KRS, TABLE_4, frame, log_line


def umts(data):
    crc = 0
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ 0x8005 * (crc >> 15)) & 0xFFFF
    return crc.to_bytes(2)


def test_the_default_frame():
    body = bytes.fromhex("03 09 55 00 07 05")
    assert frame("update", 9, "000705") == b"\2" + body + umts(body) + b"\3"


@pytest.mark.parametrize(
    ("after", "header"),
    [
        ("stx", "02aabb010950"),
        ("length", "0201aabb0950"),
        ("seq", "020109aabb50"),
        ("type", "02010950aabb"),
    ],
)
def test_extra_header_bytes_stand_where_the_profile_says(after, header):
    link = KrsLink({"frame": {"extra_header": [0xAA, 0xBB], "extra_header_after": after}})
    data = frame("poll", 9, "77", link)
    assert data[:-3].hex() == header + "77"
    assert make_framer(link.envelope).feed(data) == [(data, True)]
    assert link.decode(data) == Message("poll", 9, b"\x77")


@given(st.binary(max_size=200), st.integers(0, 255), st.integers(0, 255))
def test_any_intact_frame_is_described_and_judged(data, code, seq):
    code = [*KRS.codes.values(), code][code % 8]
    raw = KRS.envelope.seal(data, seq=seq, type=code)
    checker = KrsChecker(KRS, None, Policy())
    (packet,) = KRS.packets([(0, raw, "", "")], None)
    checker.check(packet)
    assert KRS.fields(packet)["payload"] == data.hex()
    assert f"seq {seq}" in KRS.describe(packet).text


def test_directions_share_a_name():
    names = ["CH08 TX", "CH08 RX", "CH08TX", "CH08_RXD", "RX CH08", "TX", "CTX"]
    assert list(map(pair_of, names)) == [*["CH08"] * 5, "", "CTX"]


def test_table_4_decodes(railbench):
    code, output, _ = railbench("decode", TABLE_4, "--elements", ELEMENTS, "--json")
    updates = [line for line in map(json.loads, output.splitlines()) if line["type"] == "update"]
    assert code == 0
    assert [(e["id"], e["status"], e["flags"]) for line in updates for e in line["elements"]] == [
        (7, 1, ["NP"]),
        (7, 5, ["NP", "LK"]),
    ] * 3


def test_unknown_types_and_ids_are_shown_and_are_no_fault(railbench, tmp_path):
    log = tmp_path / "a.log"
    log.write_text(
        log_line(0, "A", frame("update", 1, "123406")) + log_line(0, "A", frame("0x7A", 2))
    )
    first, second = map(json.loads, railbench("decode", log, "--json")[1].splitlines())
    assert (first["elements"], second["type"]) == ([{"id": 0x1234, "status": 6}], "0x7A")
    assert railbench("verify", log, "--elements", ELEMENTS)[0] == 0


def test_counts_and_history(railbench):
    counts = json.loads(railbench("stats", TABLE_4, "--json")[1])
    assert counts == {"CH08 RX": {"poll": 6}, "CH08 TX": {"update": 6}}
    lines = railbench("history", TABLE_4, "21", "--elements", ELEMENTS)[1].splitlines()
    assert lines[1] == "2014-12-09 01:17:31  CH08 TX  update      point 21: 05 (NP LK)"
    assert lines[-1] == "point 21 (id 7): states: 6."
    by_id = railbench("history", TABLE_4, "07", "--json")[1].splitlines()
    assert [json.loads(line)["status"] for line in by_id] == [1, 5] * 3


def test_the_dissector_reads_a_profile_and_names(railbench, tshark, tmp_path):
    (tmp_path / "p.toml").write_text('link = "krs"\nframe.extra_header = [1]\ntypes.update = 9')
    (tmp_path / "e.csv").write_text('id,kind,name\n7,point,"a""]]\\"\n')
    link = KrsLink({"frame": {"extra_header": [1]}, "types": {"update": 9}})
    good = frame("update", 4, "000705 000801", link)
    with open("a.pcapng", "wb") as file:
        writer = PcapngWriter(file, link.interface(1000))
        for data in (good, frame("control", 5, "000702", link), good[:-2] + b"\0\3"):
            writer.write(Record(0, data))
    railbench("dissector", "--profile", "p.toml", "--elements", "e.csv", "-o", "krs.lua")
    script = (tmp_path / "krs.lua").read_text()
    assert "\\034" in script
    names = ("krs.seq", "krs.element", "krs.flag", "krs.command", "krs.crc_ok")
    rows = tshark("a.pcapng", *names, options=["-Xlua_script:krs.lua"])
    assert [row[:4] for row in rows[:2]] == [["4", "7,8", "NP,LK", ""], ["5", "7", "", "0x02"]]
    assert [row[4] in ("1", "True") for row in rows] == [True, True, False]


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ({"types": {"ack": 0x50}}, "types.ack: 0x50 is also the code of poll"),
        ({"sequence": {"first": 9, "last": 9}}, "sequence.last"),
        ({"control": {"command_at": 1}}, "must lie apart"),
        ({"frame": {"stx": 256}}, "frame.stx: expected `int` <= 255"),
        ({"crc": {"first_field": "etx"}}, "expected one of stx, length"),
        ({"timing": {"timeout": 1}}, "unknown key `timeout`"),
        ({"format": 3}, "needs a later railbench"),
        ({"format": 2}, "frame.layout: expected text"),
    ],
)
def test_a_bad_profile_is_refused_by_key(profile, message):
    with pytest.raises(InputError, match=message):
        KrsLink(profile)


@pytest.mark.parametrize(
    ("ids", "numbers"),
    [(("07", "10"), [7, 10]), (("0x07", "0X1a"), [7, 26]), (("0010", "001A"), [16, 26])],
)
def test_ids_in_decimal_or_hex(tmp_path, ids, numbers):
    path = tmp_path / "e.csv"
    path.write_text(f"역 설비\n\n종류;번호\n선로전환기;{ids[0]}\n주신호기;{ids[1]}\n", "cp949")
    elements = read_elements(path, {})
    assert [(e.id, e.kind) for e in elements.values()] == list(
        zip(numbers, ("point", "main_signal"), strict=True)
    )


def test_a_workbook_with_words_of_its_own(tmp_path):
    book = Workbook()
    for row in (("Name", "ID", "Kind"), (21, 7.0, "전철기")):
        book.active.append(row)
    book.save(tmp_path / "e.xlsx")
    assert read_elements(tmp_path / "e.xlsx", {"전철기": "point"}) == {7: (7, "point", "21")}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("7,point\n07,track", "row 3: duplicate id 7"),
        ("7,point\n1A,track", "row 3: the id '1A'"),
        ("65536,point", "row 2: the id"),
        ("7,lamp", "row 2: unknown kind 'lamp'"),
        ("", "lists no elements"),
    ],
)
def test_a_bad_element_list_is_refused_by_row(refused, tmp_path, rows, message):
    (tmp_path / "e.csv").write_text(f"id,kind\n{rows}")
    assert message in refused("decode", TABLE_4, "--elements", "e.csv")


@pytest.mark.parametrize("name", ["e.csv", "e.xlsx"])
def test_a_layouts_list_reads_back(railbench, tmp_path, name):
    assert railbench("elements", "passing", "-o", name)[0] == 0
    assert railbench("elements", name)[1] == railbench("elements", "passing")[1]
    assert read_elements(tmp_path / name, {})[1] == (1, "point", "21")
