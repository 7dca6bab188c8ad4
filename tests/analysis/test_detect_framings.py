"""`detect` on framings that are not ours, and on captures that hold none."""

import json
import random
import tomllib
from collections import Counter
from functools import reduce
from operator import xor
from pathlib import Path

import pytest

from tests.analysis import foreign
from tests.analysis.foreign import MAKERS, frames_of, worn
from tests.krs.stations import log_line

UNCHECKED = ("slip", "dle_with_no_check", "mavlink", "nmea", "dnp3", "ld2410")
SLOW = (
    "ld2410",
    "wallpad_of_one_size",
    "wallpad_with_no_marks",
    "dlt645",
    "mavlink",
    "df1",
    "mbus",
)


@pytest.fixture
def detect(railbench):
    """Returns the conclusions by subject, and the frames that `decode` then finds."""

    def run(content):
        Path("capture").write_bytes(content.encode() if isinstance(content, str) else content)
        code, output, errors = railbench("detect", "capture", "-o", "p.toml", "--json")
        assert code == 0, errors
        lines = railbench("decode", "capture", "--profile", "p.toml", "--json")[1].splitlines()
        packets = [json.loads(line) for line in lines]
        frames = [bytes.fromhex(packet["raw"]) for packet in packets if packet["ok"]]
        return {item["subject"]: item for item in json.loads(output)}, frames

    return run


def case(maker):
    return pytest.param(maker, marks=[pytest.mark.campaign] * (maker.__name__ in SLOW))


def profile():
    return tomllib.loads(Path("p.toml").read_text())


@pytest.mark.parametrize("maker", list(map(case, MAKERS)), ids=lambda maker: maker.__name__)
def test_a_worn_stream_is_framed(detect, maker):
    stream, whole = worn(frames_of(maker, 200 if maker is foreign.slip else 100))
    conclusions, frames = detect(stream)
    if maker is foreign.hdlc_with_one_flag:
        frames = [frame.lstrip(b"~") for frame in frames]
    right = (Counter(frames) & Counter(whole)).total()
    is_unchecked = maker.__name__ in UNCHECKED
    assert right >= 0.95 * len(whole)
    assert len(frames) - right <= (5 if is_unchecked else 1)  # no check, and damage goes unseen
    assert conclusions["Link"]["answer"] == "frames"
    assert (conclusions["CRC"]["answer"] == "none") == is_unchecked


def test_a_header_check_is_found_by_algebra_and_empty_frames_need_no_other(detect):
    sent = frames_of(foreign.mstp, 120)
    assert detect(b"".join(sent))[1] == sent
    assert profile()["header_check"]["polynomial"] == 0x81
    assert profile()["check"]["without_data"] == "absent"


def test_a_fixed_round_of_polls_keeps_all_its_start_values(detect):
    bodies = [bytes([0xA1 + n, 0x5A, *[n % 4] * (1 + n % 3)]) for n in range(14)]
    sent = [body + bytes([reduce(xor, body) % 128]) for body in bodies] * 10
    assert detect(b"".join(sent))[1] == sent


def test_a_preamble_of_any_length_is_fill(detect):
    sent, chance = frames_of(foreign.mbus, 60), random.Random(1)
    assert detect(b"".join(b"\xfe" * chance.randrange(5) + frame for frame in sent))[1] == sent
    assert profile()["frame"]["fill"] == "FE"


def test_stuffing_that_is_rare_in_a_long_capture_is_found(detect):
    frames = frames_of(foreign.slip_with_crc32, 3000)
    plain = [frame for frame in frames if b"\xdb" not in frame]
    sent = plain[:600] + [frame for frame in frames if b"\xdb" in frame][:12] + plain[600:]
    assert detect(b"".join(sent))[1] == sent


@pytest.mark.parametrize("has_times", [False, True])
@pytest.mark.parametrize(
    ("short", "maker"),
    [(foreign.mbus_poll, foreign.mbus), (lambda *_: b"\x10\6", foreign.df1_with_crc)],
    ids=["polls", "acknowledgements"],
)
def test_short_frames_of_another_shape_are_not_glued_on(detect, short, maker, has_times):
    sent = frames_of(maker, 150)
    both = [frame for pair in zip(frames_of(short, 150), sent, strict=True) for frame in pair]
    log = "".join(log_line(n / 10, "RX", frame) for n, frame in enumerate(both))
    assert detect(log if has_times else b"".join(both))[1] == sent


def test_several_polls_to_a_reply_are_not_glued_on(detect):
    sent, polls = frames_of(foreign.mbus, 150), frames_of(foreign.mbus_poll, 450)
    stream = b"".join(b"".join(polls[3 * n : 3 * n + 3]) + frame for n, frame in enumerate(sent))
    assert detect(stream)[1] == sent


def test_a_mark_that_may_hold_an_acknowledgement_is_not_sure(detect):
    conclusions, _ = detect(b"".join(frame + b"\xe5" for frame in frames_of(foreign.mbus, 100)))
    assert conclusions["Delimiters"]["confidence"] == "likely"


def test_stuffing_under_a_check_of_the_bytes_as_sent_is_found(detect):
    sent = frames_of(foreign.r3964, 600)
    assert detect(b"".join(sent))[1] == sent
    assert profile()["stuffing"] == {"kind": "double", "escape": 0x10}


@pytest.mark.parametrize(
    "maker",
    [foreign.slip_with_two_flags, foreign.nmea_of_one_sentence, foreign.mavlink_of_three_sizes],
    ids=lambda maker: maker.__name__,
)
def test_form_alone_gives_just_the_frames_that_were_sent(detect, maker):
    sent = frames_of(maker, 200)
    assert detect(b"".join(sent))[1] == sent
    assert ("stuffing" in profile()) == (maker is foreign.slip_with_two_flags)


def test_a_start_of_one_repeated_byte_is_not_found_in_the_check_before_it(detect):
    frames = frames_of(foreign.sml, 2000)
    sent = [frame for frame in frames if frame[-1] == 0x1B] + frames[:100]
    assert detect(b"".join(sent))[1] == sent


def test_a_small_random_value_is_no_counter(detect):
    conclusions, _ = detect(b"".join(frames_of(foreign.length_in_words, 200)))
    assert "counts up" not in conclusions["Header"]["evidence"]


def test_text_is_taken_as_bytes_only_with_a_profile(refused):
    Path("a.txt").write_bytes(b"".join(frames_of(foreign.nmea, 20)))
    assert "no line is hex" in refused("decode", "a.txt")


def test_pauses_frame_what_nothing_else_does(detect):
    chance = random.Random(1)
    sent = [bytes([1 + n % 3]) + foreign.payload(chance) for n in range(80)]
    conclusions, frames = detect("".join(log_line(n / 10, "RX", f) for n, f in enumerate(sent)))
    assert frames == sent
    assert conclusions["Delimiters"]["confidence"] == "guess"


@pytest.mark.parametrize("form", ["dump", "batches"])
def test_lines_that_are_not_frames_are_not_taken_for_them(detect, refused, form):
    def text(stream):
        if form == "dump":
            return "\n".join(stream[at : at + 16].hex(" ") for at in range(0, len(stream), 16))
        starts = range(0, len(stream), 31)
        return "".join(log_line(at / 31 * 0.016, "RX", stream[at : at + 31]) for at in starts)

    sent = frames_of(foreign.modbus, 60)
    assert detect(text(b"".join(sent)))[1] == sent
    Path("a.log").write_text(text(foreign.payload(random.Random(1), 900, 900)))
    assert "undecided" in refused("detect", "a.log")


@pytest.mark.parametrize("seed", range(6))
def test_a_short_capture_cut_at_both_ends_is_never_sure_and_wrong(railbench, seed):
    chance = random.Random(seed)
    sent = frames_of(chance.choice(MAKERS), chance.choice([4, 9, 20]), seed)
    Path("a.bin").write_bytes(b"".join(sent)[chance.randint(1, 5) : -chance.randint(1, 5)])
    code, output, _ = railbench("detect", "a.bin", "-o", "p.toml", "--json")
    assert Path("p.toml").exists() == (code == 0)
    sure = [item["subject"] for item in json.loads(output or "[]") if item["confidence"] == "sure"]
    assert "Delimiters" not in sure


def read_too_fast(stream):
    """What a UART at twice the rate makes of each half of a byte."""
    doubled = (sum((byte >> n & 1) * 3 << 2 * n for n in range(4)) for byte in stream)
    return bytes(byte << 1 & 0xFF | 0x80 * (byte >> 6 & 1) for byte in doubled)


PROSE = [b"the", b"signal", b"shows", b"red,", b"until", b"a", b"route", b"is", b"set.\n"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (random.Random(1).randbytes(6000), "look random"),
        (bytes(5000), "nearly every byte is 0x00"),
        (b"\2\0\1", "too few"),
        (b"\xc1\x5a\0\x1b\xc2\x5a\0\x18" * 90, "the same 8 bytes repeat"),
        (b" ".join(random.Random(1).choices(PROSE, k=600)), "it is text"),
        (read_too_fast(random.Random(1).randbytes(2000)), "baud rate"),
    ],
    ids=["noise", "zeros", "short", "constant", "text", "baud"],
)
def test_no_profile_is_made_up_and_the_obstacle_is_named(refused, data, message):
    Path("a.bin").write_bytes(data)
    error = refused("detect", "a.bin", "-o", "p.toml")
    assert message in error
    assert ("baud" in error) == ("baud" in message)
    assert not Path("p.toml").exists()
