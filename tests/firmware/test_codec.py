"""The firmware's codec, held against the host's and against catalogued CRCs."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from atpbus._burst import Burst
from atpbus._check import make_check
from atpbus._codec import Codec, make_codec
from atpbus._deframer import Deframer
from atpbus._line_time import LineTime
from railbench._bus.settings import frame_profile
from railbench._link.envelope import Envelope
from railbench._link.framing import make_framer
from tests.scenarios import encode

DEFAULT = frame_profile({})
BP = encode("BP", "atp1", "mmi1", 7)

byte, word = st.integers(0, 255), st.integers(0, 0xFFFF)
profiles = st.fixed_dictionaries(
    {
        "frame": st.fixed_dictionaries(
            {"stx": byte, "etx": byte, "length_extra": st.integers(0, 9)}
        ),
        "crc": st.fixed_dictionaries(
            {
                "polynomial": word.map(lambda value: value | 1),
                "initial": word,
                "final_xor": word,
                "reflected": st.booleans(),
                "byte_order": st.sampled_from(["big", "little"]),
                "first_field": st.sampled_from(["stx", "length", "seq", "type"]),
            }
        ),
    }
).map(frame_profile)


def build(profile, payload):
    burst = Burst(make_codec(profile.layout), LineTime(38400, 10), 0x11, 300)
    burst.begin(0x21, 0, 100_000)
    assert burst.add(0xD0, payload, 0, len(payload))
    return bytes(burst.data[: burst.claim(0)])


def deframe(chunks, profile=DEFAULT, pause_between=False):
    deframer, found = Deframer(make_codec(profile.layout), 256), []

    def drain():
        while deframer.find():
            found.append(bytes(deframer.data[deframer.head - deframer.size : deframer.head]))

    for chunk in chunks:
        for at in range(0, len(chunk), 256):
            deframer.feed(chunk[at : at + 256], len(chunk[at : at + 256]))
            drain()
        if pause_between:
            deframer.pause()
            drain()
    deframer.pause()
    drain()
    return found


@pytest.mark.parametrize(
    ("crc", "check"),
    [
        ({}, 0xFEE8),  # UMTS
        ({"initial": 0xFFFF, "reflected": True}, 0x4B37),  # MODBUS
        ({"polynomial": 0x1021, "initial": 0xFFFF}, 0x29B1),  # IBM-3740
        ({"polynomial": 0x1021, "initial": 0xB2AA, "reflected": True}, 0x63D0),  # RIELLO
        ({"polynomial": 0x0589, "final_xor": 1}, 0x007E),  # DECT-R
    ],
)
def test_check_values(crc, check):
    made = make_check(frame_profile({"crc": crc}).layout.check)
    made.add(b"123456789", 0, 9)
    made.finish()
    assert int.from_bytes(made.result) == check


def test_the_default_layout():
    assert build(DEFAULT, b"abc") == encode("DT", "atp1", "mmi1", 0, b"abc")


@given(profiles, st.binary(max_size=246))
def test_both_codecs_read_what_the_firmware_writes(profile, payload):
    frame = build(profile, payload)
    assert make_framer(Envelope(profile.layout)).feed(frame) == [(frame, True)]
    assert deframe([frame], profile) == [frame]


pieces = st.one_of(
    st.binary(max_size=253).map(lambda payload: encode("DT", "mmi1", "atp1", 2, payload)),
    st.lists(st.sampled_from([0, 2, 3, 255]), max_size=12).map(bytes),
    st.binary(max_size=20),
    st.integers(1, 8).map(lambda size: BP[:size]),
    st.just(BP),
)


@given(st.lists(pieces, max_size=12).map(b"".join), st.integers(1, 300))
def test_both_codecs_find_the_same_frames_however_bytes_are_read(stream, step):
    chunks = [stream[at : at + step] for at in range(0, len(stream), step)]
    framer = make_framer(Envelope(DEFAULT.layout))
    found = [piece for chunk in chunks for piece in framer.feed(chunk)] + framer.finish()
    assert b"".join(data for data, _ in found) == stream
    assert deframe(chunks) == [data for data, is_frame in found if is_frame]


def test_any_stray_byte_costs_no_frame():
    for stray in range(256):
        assert deframe([bytes([stray]) + BP]) == [BP]
        assert deframe([bytes([2, stray]) + BP + BP]) == [BP, BP]


def test_a_frame_split_anywhere_with_a_pause_inside_is_found():
    frame = encode("DT", "atp1", "mmi1", 2, bytes([2, 2, 3, 2, 255, 2, 0]) * 5)
    for cut in range(1, len(frame)):
        assert deframe([frame[:cut], frame[cut:]], pause_between=True) == [frame]


def test_a_frame_inside_a_payload_stays_payload():
    outer = encode("DT", "atp1", "mmi1", 1, BP + b"tail")
    assert deframe([bytes([value]) for value in outer]) == [outer]


def test_no_single_bit_error_gets_through():
    frame = encode("DT", "atp1", "mmi1", 9, bytes(range(30)))
    for bit in range(8 * len(frame)):
        damaged = (int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame))
        assert deframe([damaged + BP]) == [BP]


@pytest.mark.parametrize(
    "noise", [b"\x02", b"\x02\xff", b"\x02\xfd\x03", random.Random(1).randbytes(999)], ids=range(4)
)
def test_work_grows_linearly_on_header_like_noise(noise, monkeypatch):
    checks = []
    is_frame = Codec._takes
    monkeypatch.setattr(Codec, "_takes", lambda *args: checks.append(1) or is_frame(*args))
    stream = (noise * 30_000)[:30_000]
    assert deframe([stream + BP]) == [BP]
    assert len(checks) <= len(stream) + len(BP)
