"""A serial line's bytes inside network and USB captures."""

import random
import struct
from contextlib import ExitStack
from pathlib import Path

import dpkt
import pytest

import railbench as library
from railbench._capture import MS, Record, open_capture, unwrap, write_pcap
from railbench._krs import KrsLink
from tests.krs.stations import exchanges

LOG = Path(__file__).parents[1] / "bus" / "samples" / "lawful" / "timer1end.log"
with open_capture(LOG) as _capture:
    LINES = list(_capture.records)[:150]
FRAMES = [line.data for line in LINES]
START = LINES[0].time_ns
SERVER, PC, OTHER = (1, 4001), (2, 50000), (3, 80)
HEADERS = {
    "ethernet": (1, lambda kind: bytes(12) + kind),
    "vlan": (1, lambda kind: bytes(12) + b"\x88\xa8\0\1\x81\0\0\2" + kind),
    "cooked": (113, lambda kind: b"\0\0\0\1\0\6" + bytes(8) + kind),
    "cooked2": (276, lambda kind: kind + bytes(6) + b"\0\1\0\6" + bytes(8)),
    "loopback": (0, lambda kind: b"\2\0\0\0" if kind == b"\x08\0" else b"\x18\0\0\0"),
    "raw": (101, lambda kind: b""),
}


def tcp(time, source, target, seq, data=b"", flags=16):
    ports = {"sport": source[1], "dport": target[1]}
    segment = dpkt.tcp.TCP(**ports, seq=seq % 2**32, flags=flags, data=data)
    return time, source[0], target[0], 6, segment


def stream(lines, source=SERVER, target=PC, seq=2**32 - 300):
    for line in lines:
        yield tcp(line.time_ns, source, target, seq, line.data)
        seq += len(line.data)


def save(packets, header="ethernet", version=4):
    link_type, head = HEADERS[header]
    records = []
    for time, source, target, protocol, inner in sorted(packets, key=lambda each: each[0]):
        size = 3 if version == 4 else 15
        ends = {"src": b"\x0a" * size + bytes([source]), "dst": b"\x0a" * size + bytes([target])}
        if version == 4:
            data = head(b"\x08\0") + bytes(dpkt.ip.IP(**ends, p=protocol, data=inner))
        else:
            ip = dpkt.ip6.IP6(**ends, nxt=protocol, plen=len(inner), hlim=9, data=inner)
            data = head(b"\x86\xdd") + bytes(ip)
        records.append(Record(time, data.ljust(60, b"\0") if link_type == 1 else data))
    return save_as(link_type, records)


def save_as(link_type, records):
    with Path("a.pcap").open("wb") as file:
        write_pcap(file, link_type, records)
    return Path("a.pcap")


def assert_lawful(railbench, note, frames=FRAMES):
    code, output, errors = railbench("verify", "a.pcap")
    assert code == 0, output + errors
    assert note in errors
    assert [frame.raw for frame in library.read("a.pcap")] == frames


pytestmark = pytest.mark.filterwarnings("ignore:a.pcap")


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("header", HEADERS)
def test_a_troubled_stream_among_other_traffic(railbench, tshark, header, version):
    chance = random.Random(header)
    packets = [tcp(START - MS, SERVER, PC, 2**32 - 301, flags=18)]
    for time, *rest in stream(LINES):
        packets.append((time + 210 * MS * (chance.random() < 0.05 and len(packets) < 140), *rest))
        packets += [(time + 300 * MS, *rest)] * (chance.random() < 0.1)
    packets.append(tcp(START + 900 * MS, SERVER, PC, 2**32 - 295, b"".join(FRAMES)[5:30]))
    packets.append(tcp(START - 2 * MS, PC, SERVER, 0, flags=2))
    noise = [Record(START + n * MS, chance.randbytes(1400)) for n in range(60)]
    save([*packets, *stream(noise, OTHER)], header, version)
    assert_lawful(railbench, ":4001")
    lines = tshark("a.pcap", "udp.port", options=["-q", "-zfollow,tcp,raw,0"])
    theirs = "".join(line[-1] for line in lines if set(line[-1]) <= set("0123456789abcdef"))
    assert bytes.fromhex(theirs) == b"".join(FRAMES)


def test_a_lost_segment_is_a_gap_and_no_fault(railbench):
    packets = list(stream(LINES))
    del packets[20]
    save(packets)
    assert_lawful(railbench, "TCP", [*FRAMES[:20], b"", *FRAMES[21:]])


def test_udp(railbench):
    def datagram(data):
        return dpkt.udp.UDP(sport=4001, dport=5000, ulen=8 + len(data), data=data)

    save((line.time_ns, 1, 2, 17, datagram(line.data)) for line in LINES)
    assert_lawful(railbench, "UDP 10.10.10.1:4001")


@pytest.mark.parametrize("opening", [b"", b"\xff\xfb\x2c\xff\xfa\x2c\x65\0\0\xff\xff\0\xff\xf0"])
def test_krs_both_ways_through_rfc_2217(railbench, opening):
    pairs = list(exchanges(KrsLink({}, Path(), None), 300, 50, 2))
    assert any(b"\xff" in request + reply for request, reply in pairs)
    packets = []
    for side, ends in enumerate([(PC, SERVER), (SERVER, PC)]):
        lines = [Record(START - MS, opening)]
        for number, pair in enumerate(pairs):
            data, time = pair[side].replace(b"\xff", b"\xff\xff"), (100 * number + 20 * side) * MS
            cut = data.find(b"\xff") + 1
            lines += [Record(START + time, part) for part in (data[:cut], data[cut:])]
        packets += stream(lines, *ends)
    save(packets)
    assert_lawful(railbench, "(RFC 2217)", [frame for pair in pairs for frame in pair])


@pytest.mark.parametrize("link_type", [249, 189, 220])
@pytest.mark.parametrize("status", [b"\1\x60", b""])
def test_usb(railbench, link_type, status):
    def packet(data, device=5):
        if link_type == 249:
            return struct.pack("<H14xBHHBBI", 27, 1, 1, device, 0x81, 3, len(data)) + data
        head = struct.pack("<8xcBBBH18xII", b"C", 3, 0x81, device, 1, len(data), len(data))
        return head.ljust(48 if link_type == 189 else 64, b"\0") + data

    records = [Record(START - MS, packet(b"USBS" + bytes(9), device=6))]
    for line in LINES:
        records += [Record(line.time_ns, packet(status + each)) for each in (line.data, b"")]
    save_as(link_type, records)
    assert_lawful(railbench, "USB 1.5 (FTDI)" if status else "USB 1.5\n")

    data = b"".join(FRAMES)[:150]  # one transfer of three packets
    save_as(link_type, [Record(0, packet(b"".join(status + data[n:][:62] for n in (0, 62, 124))))])
    with open_capture(Path("a.pcap")) as capture, ExitStack() as stack:
        unwrap(capture, stack)
        assert [record.data for record in capture.records] == [data]


@pytest.mark.parametrize("command", [["verify"], ["decode", "--link", "bus"], ["detect"]])
@pytest.mark.parametrize(
    ("link_type", "name"), [(105, "IEEE802_11"), (288, "USB"), (249, "USB"), (1, "Ethernet")]
)
def test_packets_are_never_judged_as_raw_bytes(railbench, command, link_type, name):
    save_as(link_type, LINES)
    code, _, errors = railbench(*command, "a.pcap")
    assert code == 2
    assert f"link type {link_type} ({name}" in errors


def snap(path, size):
    with open_capture(path) as capture:
        records = [record._replace(data=record.data[:size]) for record in capture.records]
    save_as(1, records)


@pytest.mark.parametrize(("version", "protocol", "headers"), [(4, 6, 54), (6, 6, 74), (4, 17, 42)])
def test_packets_cut_by_a_snap_length_are_no_faults(railbench, version, protocol, headers):
    packets = stream(LINES)
    if protocol == 17:
        datagrams = (dpkt.udp.UDP(sport=1, dport=2, ulen=8 + len(f), data=f) for f in FRAMES)
        packets = ((n.time_ns, 1, 2, 17, d) for n, d in zip(LINES, datagrams, strict=True))
    snap(save(packets, version=version), headers + max(map(len, FRAMES)) - 2)
    code, output, errors = railbench("verify", "a.pcap")
    assert code == 0, output
    assert (output + errors).count("snap length") == 1


def test_a_snap_length_that_leaves_no_frame_is_named(refused):
    snap(save(stream(LINES)), 58)
    assert "snap length" in refused("verify", "a.pcap")
