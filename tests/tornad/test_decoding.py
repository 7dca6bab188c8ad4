from pathlib import Path
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from railbench._capture.records import Capture, Record
from railbench._link.policy import Policy
from railbench._tornad import reassembly as _reassembly
from railbench._tornad.checker import TornadChecker
from railbench._tornad.devices import Devices
from railbench._tornad.frames import decode_frame
from railbench._tornad.link import TornadLink
from railbench._tornad.reassembly import Reassembler
from tests.tornad.frames import (
    SAMPLE,
    UNIT_DATA,
    analyser_text,
    clnp,
    decoded,
    segments,
    with_checksum,
    write_hex,
    write_timed,
)

CONNECTION_MODE = {
    "0d e3 0000 1234 42 c0010a c1020001": {"type": "CR", "credit": 3, "source_reference": 0x1234},
    "06 d1 1234 5678 40": {"type": "CC", "destination_reference": 0x1234, "class": 4},
    "06 80 1234 5678 80": {"type": "DR", "reason": 128},
    "05 c0 5678 1234": {"type": "DC", "source_reference": 0x1234},
    "04 f0 5678 85 aabb": {"type": "DT", "number": 5, "end_of_message": True},
    "07 f0 5678 00010002 aa": {"type": "DT", "number": 0x10002, "end_of_message": False},
    "02 f0 80 aa": {"type": "DT", "number": 0, "end_of_message": True},
    "04 10 5678 81 aa": {"type": "ED", "number": 1},
    "04 67 1234 06": {"type": "AK", "number": 6, "credit": 7},
    "09 60 1234 00000006 0100": {"type": "AK", "number": 6, "credit": 256},
    "04 20 1234 01": {"type": "EA", "number": 1},
    "04 52 1234 03": {"type": "RJ", "number": 3, "credit": 2},
    "04 70 1234 02": {"type": "ER", "cause": 2},
}


def test_the_papers_frame_is_truncated_and_shows_every_header(railbench):
    (frame,) = decoded(railbench, SAMPLE)
    assert (frame["ok"], frame["fault"], frame["missing_bytes"]) == (False, "truncated", 10)
    assert (frame["src"], frame["destination"]["kind"]) == ("APU P02", "group")
    listed = {
        "llc": {"dsap": 0xFE, "ssap": 0xFE, "is_response": False, "control": 3, "kind": "UI"},
        "clnp": {
            **{"protocol": 0x81, "header_length": 0x1C, "version": 1, "lifetime": 9},
            **{"type_code": 0x9C, "type": "DT", "segment_length": 0xC2, "checksum": 0},
            **{"destination_length": 4, "destination": "02040000"},
            **{"source_length": 4, "source": "0156109c"},
            **{"unit": 0x0984, "segment_offset": 0, "total_length": 0xC2},
            "options": [{"code": 0xCD, "name": "priority", "length": 1, "value": "02"}],
        },
        "transport": {"header_length": 7, "type": "UD", "source_tsap": "92"},
    }
    for layer, fields in listed.items():
        assert {name: frame[layer][name] for name in fields} == fields
    text = railbench("decode", SAMPLE)[1]
    assert "10 of 197 bytes are missing" in text
    assert "destination tsap 92" in text


def random_frame(random):
    options = [b"\xcd\1" + bytes([random.randrange(15)]), b"\xcc\3\0\0\0", b"\xc3\1\xc0"]
    frame = clnp(
        UNIT_DATA + random.randbytes(random.randrange(300)),
        *(b"\1" + random.randbytes(random.randrange(1, 6)) for _ in range(2)),
        unit=random.choice([None, random.randrange(1 << 16)]),
        lifetime=random.randrange(1, 256),
        options=b"".join(random.sample(options, random.randrange(4))),
        checksum=random.random() < 0.7,
    )
    return frame[:6] + b"\0" + frame[7:] if random.random() < 0.2 else frame  # another lifetime


def test_llc_and_clnp_agree_with_tshark(railbench, tshark):
    random = Random(1)
    sample = bytes.fromhex(decoded(railbench, SAMPLE)[0]["raw"])
    file = write_hex([sample, *(random_frame(random) for _ in range(200))])
    assert railbench("tornad", "export", file, "-o", "e.pcap")[0] == 0
    ours = decoded(railbench, file)
    assert [f["clnp"] for f in decoded(railbench, "e.pcap")] == [f["clnp"] for f in ours]
    numbers = {
        **{"llc.dsap": "dsap", "llc.ssap": "ssap", "llc.control": "control"},
        **{"clnp.nlpi": "protocol", "clnp.len": "header_length", "clnp.version": "version"},
        **{"clnp.ttl": "lifetime", "clnp.pdu.len": "segment_length", "clnp.checksum": "checksum"},
        **{"clnp.data_unit_identifier": "unit", "clnp.segment_offset": "segment_offset"},
        **{"clnp.total_length": "total_length", "clnp.type": "type_code"},
    }
    rows = tshark("e.pcap", "clnp.dsap", "clnp.ssap", "clnp.checksum.status", *numbers)
    statuses = set()
    for frame, (destination, source, status, *theirs) in zip(ours, rows, strict=True):
        fields = frame["llc"] | frame["clnp"]
        assert [int(n, 0) if n else None for n in theirs] == [*map(fields.get, numbers.values())]
        assert (destination, source) == (fields["destination"], fields["source"])
        assert {"0": "bad", "1": "good"}.get(status, "unused") == fields["checksum_status"]
        statuses.add(status)
    assert len(statuses) == 3


@pytest.mark.parametrize(("unit", "expected"), CONNECTION_MODE.items())
def test_connection_mode_headers(railbench, unit, expected):
    (frame,) = decoded(railbench, write_hex([clnp(bytes.fromhex(unit))]))
    assert frame["ok"]
    assert {name: frame["transport"][name] for name in expected} == expected


def test_wireshark_names_the_same_transport_units(railbench, tshark):
    file = write_hex(clnp(bytes.fromhex(unit)) for unit in CONNECTION_MODE)
    railbench("tornad", "export", file, "-o", "e.pcap")
    rows = tshark("e.pcap", "cotp.type", options=["-oclnp.always_decode_transport:TRUE"])
    ours = [frame["transport"]["code"] >> 4 for frame in decoded(railbench, file)]
    assert [int(code, 0) for (code,) in rows] == ours


def test_concatenated_units_have_a_checksum_each(railbench):
    acknowledgement = with_checksum(bytes.fromhex("08 67 1234 06 c3020000"), 7)
    data = with_checksum(bytes.fromhex("08 f0 1234 85 c3020000") + b"data", 7)
    frames = [clnp(acknowledgement + data), clnp(acknowledgement + data[:-1] + b"A")]
    good, bad = decoded(railbench, write_hex(frames))
    assert (good["ok"], good["concatenated"][0]["type"], good["type"]) == (True, "AK", "DT")
    assert (good["payload"], bad["fault"]) == (b"data".hex(), "bad checksum")


def test_segments_join_in_any_order_among_others(railbench):
    random = Random(2)
    payloads = [random.randbytes(500) for _ in range(3)]
    frames = [f for n, p in enumerate(payloads) for f in segments(UNIT_DATA + p, 64, unit=n)]
    random.shuffle(frames)
    found = decoded(railbench, write_hex([frames[0], *frames]))
    joined = {frame["seq"]: frame["payload"] for frame in found if frame.get("reassembled")}
    assert joined == {n: payload.hex() for n, payload in enumerate(payloads)}


def test_segments_that_contradict_each_other_are_not_joined(railbench):
    old, new = (segments(UNIT_DATA + bytes([n]) * 40, 16) for n in (1, 2))
    found = decoded(railbench, write_hex([old[0], old[1], *new]))
    assert found[-1]["payload"] == "02" * 40


@pytest.mark.parametrize("total", [100, 60_000])
def test_reassembly_memory_is_capped(total):
    reassembler, given_up = Reassembler(), 0
    for unit in range(1000):
        frame = decode_frame(clnp(bytes(8), unit=unit, total=total, more=True), 0, reassembler)
        given_up += len(frame.lost)
        assert reassembler.held_bytes <= _reassembly.MOST_BYTES
        assert reassembler.unfinished() <= _reassembly.MOST_UNITS
    assert given_up + reassembler.unfinished() == 1000


@st.composite
def damaged_frames(draw):
    units = [clnp(bytes.fromhex(unit), checksum=False) for unit in CONNECTION_MODE]
    frame = bytearray(draw(st.sampled_from(units + segments(UNIT_DATA * 3, 8, checksum=False))))
    for at, byte in draw(st.lists(st.tuples(st.integers(0, 99), st.integers(0, 255)), max_size=3)):
        frame[at % len(frame)] = byte
    return bytes(frame[: draw(st.integers(1, 80))])


@settings(max_examples=400)
@given(st.lists(damaged_frames() | st.binary(min_size=1), max_size=8), st.booleans())
def test_no_bytes_crash_a_decoder_or_get_lost(frames, is_hex):
    link = TornadLink(Capture(Path(), "hex" if is_hex else "analyser"), Devices(), None)
    checker = TornadChecker(link, 1000, Policy())
    packets = list(link.packets((Record(n * 10**8, data) for n, data in enumerate(frames)), 1000))
    for packet in packets:
        checker.check(packet)
        assert link.fields(packet)["type"] == link.describe(packet).type
        assert all(link.layers(packet))
    checker.finish()
    assert b"".join(packet.data for packet in packets) == b"".join(frames)


def test_the_analysers_text_gives_frames_and_times(railbench):
    frames = [clnp(unit=n) for n in range(3)]
    Path("a.txt").write_text(analyser_text(frames), "cp949")
    found = decoded(railbench, "a.txt")
    assert [frame["raw"] for frame in found] == [frame.hex() for frame in frames]
    assert [frame["clock"] for frame in found[:2]] == [
        "2008-12-05 23:59:59.950",
        "2008-12-06 00:00:00.050",
    ]


def test_hex_may_break_its_lines_anywhere(railbench):
    frames = [clnp(unit=n) for n in range(3)]
    whole = b"".join(frames)
    for width in (1, 7, 16, len(whole)):
        file = write_hex(whole[at : at + width] for at in range(0, len(whole), width))
        assert [frame["raw"] for frame in decoded(railbench, file)] == [f.hex() for f in frames]


def test_other_packets_in_a_pcap_are_counted(railbench):
    code, out, errors = railbench("decode", "--brief", write_timed([(0, clnp()), (1, b"BB\3")]))
    assert (code, out.count("\n")) == (0, 1)
    assert "not OSI over LLC: 1" in errors
