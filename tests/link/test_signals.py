"""One dictionary for every link: in `decode`, `verify`, the library and a time series."""

import csv
import json
from pathlib import Path

import pytest

import railbench as library
from atpbus import cab
from railbench._capture import PcapngWriter, Record
from railbench._files.shipped import EXAMPLES
from railbench._link import BareLink
from tests.profiles import KNOWN
from tests.scenarios import BUS, MS

VENDOR = EXAMPLES / "dictionaries/vendor.csv"
APU = EXAMPLES / "tornad/apu.hex"
CAB = bytes.fromhex("01 0057 0064 0050 01f4 01 02 01")


def capture(*frames, link=BUS, channels=("",)):
    with open("a.pcapng", "wb") as file:
        writer = PcapngWriter(file, link.interface(1000, channels))
        for n, frame in enumerate(frames):
            writer.write(Record(n * 100 * MS, frame, channels[n % len(channels)]))
    return "a.pcapng"


def data(src, payload):
    return BUS.encode("DT", src, "atp1" if src.startswith("mmi") else "mmi1", 0, payload)


def sheet(text):
    Path("d.csv").write_text(text, "utf-8")
    return "d.csv"


def signals(file, **options):
    return [frame.fields.get("signals") for frame in library.read(file, **options)]


def series(railbench, *arguments):
    assert railbench("export", *arguments, "-o", "s.csv")[0] == 0
    return list(csv.DictReader(Path("s.csv").read_text("utf-8-sig").splitlines()))


def test_our_own_payloads_are_named_and_keep_their_keys(railbench):
    inputs = data("mmi1", bytes.fromhex("02 07 02 0001 09 0000"))
    file = capture(data("atp1", CAB), inputs, data("atp1", b"\3\x09"))
    text = railbench("decode", file)[1]
    assert "speed 87 km/h" in text
    assert "mode full supervision, brake emergency, notices tunnel" in text
    assert "input acknowledge / 9" in text
    first, second, third = map(json.loads, railbench("decode", file, "--json")[1].splitlines())
    assert (first["cab"]["mode"], first["signals"]["mode"]) == (1, "full supervision")
    assert second["inputs"][0] == {"number": 7, "code": 2, "value": 1}
    assert second["signals"]["input"] == ["acknowledge", 9]
    assert third["signals"] == {"next_input": third["next_input"]}
    rows = series(railbench, file)
    assert [(row["frame"], row["source"], row["speed (km/h)"], row["input"]) for row in rows] == [
        *(("1", "atp1", "87", ""), ("2", "mmi1", "", "acknowledge")),
        *(("2", "mmi1", "", "9"), ("3", "atp1", "", "")),
    ]


def test_the_default_dictionary_has_the_firmwares_codes():
    ours = library.Dictionary()
    for constant, code in vars(cab).items():
        if constant.isupper():
            kind, _, words = constant.lower().partition("_")
            name = "notices" if kind == "notice" else kind
            assert ours.pack(**{name: words.replace("_", " ")}) == ours.pack(**{name: code})


def test_the_summary_names_values(railbench):
    railbench("sim", "--seconds", 3, "-o", "a.pcapng", "--report", "r.html")
    assert "mode full supervision" in Path("r.html").read_text("utf-8")
    Path("k.csv").write_text(
        (EXAMPLES / "dictionaries/cab.csv").read_text().replace("full supervision", "완전"), "utf-8"
    )
    assert "완전" in railbench("verify", "a.pcapng", "--dictionary", "k.csv")[1]


def test_foreign_and_damaged_payloads_have_no_signals_of_ours(railbench, refused):
    assert signals(capture(BUS.envelope.damaged(data("atp1", CAB)))) == [None]
    file = capture(data("atp1", CAB), *[data("atp1", b"\x10\x36\xba\x21")] * 4)
    assert signals(file) == [None] * 5
    assert "needs a --dictionary" in refused("export", file, "-o", "s.csv")
    status = {"speed": 87.5, "level": "ATC", "doors_open": 1, "temperature": -7}
    assert signals(file, dictionary=VENDOR) == [None, *[status] * 4]


def test_a_sender_is_a_node_or_a_side(railbench):
    file = capture(*(data(node, b"\5\6") for node in ("atp1", "atp2", "mmi2")))
    rows = "source,name,type,byte\nATP,a,u8,0\natp2,b,u8,1\nmmi,=c,i8,1\n"
    assert signals(file, dictionary=sheet(rows)) == [{"a": 5}, {"a": 5, "b": 6}, {"=c": 6}]
    assert series(railbench, file, "--dictionary", "d.csv")[2]["'=c"] == "6"


def test_bare_frames_go_by_address_channel_and_type(railbench, refused):
    link = BareLink({"format": 2, **KNOWN["mstp"][0]})
    frames = [link.envelope.seal(b"\5\6", type=kind, src=src) for kind, src in ((1, 9), (2, 3))]
    file = capture(*frames, link=link, channels=("TX", "RX"))
    sheet("source,frame_type,name,type,byte\n0x9,,a,u8,0\nrx,,b,u8,1\n,1,c,u16le,0\n")
    assert signals(file, dictionary="d.csv") == [{"a": 5, "c": 0x605}, {"b": 6}]
    assert "a 5, c 1541" in railbench("decode", file, "--dictionary", "d.csv")[1]
    sheet("source,name,type,byte\n11,a,u8,0\n")
    assert "write an address in hex" in refused("decode", file, "--dictionary", "d.csv")


def test_offset_is_the_byte_only_where_nothing_else_is(railbench):
    old = library.Dictionary(sheet("name,type,offset\na,u8,1\n"))
    new = library.Dictionary(sheet("name,type,offset,byte,scale\na,u8,-40,1,0.1\n"))
    assert (old.unpack(b"\1\7"), new.unpack(b"\1\7")) == ({"a": 7}, {"a": -39.3})


def test_a_dictionary_alone_still_opens_tornad_and_is_not_for_krs(railbench, refused):
    sheet("name,type,byte,bit,value_names\nstate,binary,18,0,0=off; 1=on\n")
    (frame,) = library.read(APU, dictionary="d.csv")
    assert frame.fields["signals"]["state"] == ("off", "on")[frame.fields["variables"]["state"]]
    assert "--elements" in refused("decode", EXAMPLES / "logs/point.log", "--dictionary", "d.csv")


def test_slips_of_typing_do_not_split_a_message(railbench):
    rows = "message,source,name,type,byte,offset\nGo,ATP.,a,u8,0,\N{MINUS SIGN}4\ngo,atp,b\0,u8,1\n"
    assert library.Dictionary(sheet(rows)).pack("Go", a=0, b=1) == b"\4\1"


def test_rows_without_a_selector_are_packed_with_every_message(railbench):
    rows = "message,selector,selector_byte,name,type,byte\n,,,count,u8,0\ngo,7,1,speed,i16,2\n"
    dictionary = library.Dictionary(sheet(rows))
    assert dictionary.pack(count=3, speed=-2) == b"\3\7\xff\xfe"
    assert dictionary.unpack(b"\3\7\xff\xfe") == {"count": 3, "speed": -2}
    assert dictionary.unpack(b"\3\1") == {"count": 3}


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda d: d.pack(speed=409.6), "row 2: speed: expected 0.0 to 409.5 km/h, got 409.6"),
        (lambda d: d.pack(speed=float("inf")), "row 2: speed: expected 0.0 to"),
        (lambda d: d.pack(level="atc"), "expected a number or one of off, ATS, ATC, ATP"),
        (lambda d: d.pack(sped=1), "no signal 'sped'; did you mean speed"),
        (lambda d: d.pack("keys", speed=1), "keys: no signal 'speed'; there are key"),
        (lambda d: d.pack("nothing"), "no message 'nothing'; there are status, keys"),
        (lambda d: d.pack(speed=1, key=1), "no one message has speed, key"),
        (lambda d: d.pack(), "it may be status or keys"),
        (lambda d: d.unpack(b"\x33"), "no message has the selector and size of 33"),
    ],
)
def test_misuse_names_the_place(misuse, words):
    with pytest.raises(library.InputError, match=words):
        misuse(library.Dictionary(VENDOR))


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"bit": 6, "bits": 3}, "3 bits from bit 6 do not fit in u8"),
        ({"bit": 3}, "a bit only if it is binary or has fewer bits"),
        ({"bits": 3}, "a bit only if it is binary or has fewer bits"),
        ({"scale": 0}, "scale cannot be 0"),
        ({"selector": "00 10"}, "selector '00 10': expected a byte"),
        ({"selector": 256}, "selector '256': expected a byte"),
        ({"selector_byte": 2}, "selector_byte needs a selector"),
        ({"message": "m", "selector": 2}, "m has another selector"),
        ({"value_names": "on; off"}, "expected such as 0=off; 1=on"),
        ({"value_names": "0=on 1=off"}, "expected such as 0=off; 1=on"),
        ({"value_names": "1=on, 1=off"}, "1 is named twice"),
        ({"value_names": "256=on"}, "256 does not fit"),
        ({"source": "atp3"}, "the bus has atp, mmi, atp1"),
        ({"frame_type": 1}, "frame_type is for bare frames"),
        ({"payload_size": 1}, "b lies beyond payload_size"),
    ],
)
def test_a_bad_dictionary_is_refused_at_its_row(cells, words, refused):
    rows = [{"message": "m", "name": "a", "byte": 0}, {"name": "b", "byte": 1, **cells}]
    with open("d.csv", "w", newline="") as file:
        writer = csv.DictWriter(file, list({"type": 0, **rows[0], **rows[1]}))
        writer.writeheader()
        writer.writerows({"type": "u8", **row} for row in rows)
    message = refused("decode", capture(data("atp1", CAB)), "--dictionary", "d.csv")
    assert "d.csv: row 3" in message
    assert words in message
