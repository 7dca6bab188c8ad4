from hypothesis import given
from hypothesis import strategies as st

from railbench._capture.records import Record
from railbench._link.packets import BAD_CRC, JUNK
from tests.scenarios import BUS, MS, SECOND, encode

FRAME = encode("DT", "atp1", "mmi1", 7, b"\2\3\2\xff")
OTHER = encode("BP", "atp1", "mmi1", 8)


def frames(*reads):
    records = [Record(n * SECOND, data) for n, data in enumerate(reads)]
    packets = list(BUS.packets(records, MS))
    assert b"".join(packet.data for packet in packets) == b"".join(reads)
    return [packet.data for packet in packets if not packet.fault]


def test_a_frame_split_at_every_offset_with_a_long_pause():
    for at in range(len(FRAME)):
        assert frames(FRAME[:at], FRAME[at:] + OTHER) == [FRAME, OTHER]


def test_each_stray_byte_before_a_frame():
    for byte in range(256):
        assert frames(bytes([byte]) + FRAME) == [FRAME]


def test_a_false_header_then_a_frame_then_silence():
    packetizer = BUS.packetizer(MS)
    assert not packetizer.feed(Record(0, b"\2\xff" + FRAME + OTHER[:4]))
    assert [packet.data for packet in packetizer.release(SECOND)] == [b"\2\xff", FRAME]
    assert [packet.data for packet in packetizer.feed(Record(SECOND, OTHER[4:]))] == [OTHER]


def test_header_like_noise_is_never_held_in_bulk():
    packetizer = BUS.packetizer(MS)
    noise = b"\2\xfc\3" * 1000
    out = 0
    for fed in range(1, 100):
        out += sum(len(packet.data) for packet in packetizer.feed(Record(0, noise)))
        assert fed * len(noise) - out < len(noise) + 1300


@given(st.lists(st.sampled_from([FRAME, OTHER, b"\2", b"\2\xff", b"\3\0", FRAME[:-2]])), st.data())
def test_read_boundaries_make_no_difference(parts, data):
    stream = b"".join(parts)
    cuts = sorted(data.draw(st.lists(st.integers(0, len(stream)))))
    reads = [stream[a:b] for a, b in zip([0, *cuts], [*cuts, len(stream)], strict=True)]
    assert frames(*reads) == frames(stream) == [part for part in parts if part in (FRAME, OTHER)]


def test_channels_are_framed_apart_and_keep_their_order():
    damaged = FRAME[:-2] + b"\0\3"
    reads = [("a", FRAME[:5]), ("b", OTHER), ("a", FRAME[5:]), ("a", damaged + b"!"), ("b", FRAME)]
    packets = BUS.packets([Record(0, data, name) for name, data in reads], SECOND)
    assert [(packet.channel, packet.fault) for packet in packets] == [
        ("a", ""),
        ("b", ""),
        ("a", BAD_CRC),
        ("a", JUNK),
        ("b", ""),
    ]
