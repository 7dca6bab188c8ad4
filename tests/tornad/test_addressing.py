"""Who sends to whom: priorities, recipients, devices' names, MAC addresses, and no addresses."""

import json
from pathlib import Path

import pytest

from tests.tornad.frames import APU, SAMPLE, UNIT_DATA, clnp, decoded, write_hex, write_timed

MPU, TPU, MBU, STRANGER = (bytes([1, n, 0x10, 0x9C]) for n in (1, 2, 3, 4))
DEVICES = "address,device\n0101109C,MPU01\n0102109C,TPU01\n0103109C,MB5(R1)\n"
CONNECTED = bytes.fromhex("04f0567885aa")
INACTIVE = b"\xfe\xfe\3\0"
NEW_RULES = ("address", "recipient", "group", "priority")


def group(number):
    return bytes([2, number, 0, 0])


def sent(source, destination, priority, data=UNIT_DATA):
    options = b"" if priority is None else bytes([0xCD, 1, priority])
    return clnp(data, source, destination, options=options)


def broken(railbench, file, *options):
    code, out, errors = railbench("verify", file, "--json", *options)
    assert code < 2, errors
    return [(v["rule"], v["standing"]) for v in json.loads(out)["violations"]]


def analysed(*frames):
    Path("a.txt").write_text(
        "".join(
            f"-----Start {n} Frame -----\n{frame.hex(' ')}\n2008. 12.05 15h11m 41.{2 * n}0s, "
            f"MAC Destination Address : 00 00 FE 00 00 00, MAC Source Address : {source}\n"
            for n, (frame, source) in enumerate(frames)
        )
    )
    return "a.txt"


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        (sent(MPU, group(5), 2), None),
        (sent(TPU, group(0), 1), None),
        (sent(TPU, MBU, None), None),
        (sent(STRANGER, group(0), 9), None),
        (sent(MPU, APU, 9, CONNECTED), None),
        (sent(MBU, MPU, 1), None),
        (sent(MBU, STRANGER, 1), None),
        (sent(MBU, b"\4\0\0\0", 1), None),
        *((sent(MBU, group(n), 1), None) for n in (1, 2, 3)),
        *((sent(MBU, group(n), 1), ("group", "assumed")) for n in (0, 4, 5, 6)),
        (sent(MBU, TPU, 1), ("recipient", "paper")),
        (sent(MBU, b"\3\0\0\0", 1), ("recipient", "paper")),
        (sent(APU, APU, 2), ("recipient", "paper")),
        (sent(group(1), APU, 2), ("address", "paper")),
        (sent(MPU, group(2), 2, CONNECTED), ("address", "paper")),
        (sent(APU, group(4), 1), ("priority", "assumed")),
        (sent(MPU, group(5), None), ("priority", "assumed")),
        (sent(TPU, group(0), 2), ("priority", "assumed")),
        (sent(MBU, group(3), 2), ("priority", "assumed")),
        (sent(MBU, MPU, 1).replace(MPU, TPU), ("checksum", "paper")),
    ],
    ids=lambda value: value.hex()[24:] if isinstance(value, bytes) else str(value),
)
def test_priorities_and_recipients(railbench, frame, expected):
    Path("d.csv").write_text(DEVICES)
    found = broken(railbench, write_hex([frame]), "--devices", "d.csv")
    assert found == ([expected] if expected else [])


def test_the_papers_frame_breaks_no_rule_of_addressing(railbench):
    assert broken(railbench, SAMPLE) == [("truncated", "paper")]


def test_a_device_list_sets_the_priority(railbench, refused):
    file = write_hex([sent(TPU, group(0), 7)])
    Path("d.csv").write_text("address,device,priority\n0102109C,TPU,7\n0103109C,MBU,B\n")
    assert broken(railbench, file, "--devices", "d.csv") == []
    Path("d.csv").write_text("address,device,priority\n0102109C,TPU,1.5\n")
    assert "row 2: priority must be" in refused("verify", file, "--devices", "d.csv")


@pytest.mark.parametrize(
    ("device", "period"),
    [("TPU01", "200 ms"), ("tpu 02", "200 ms"), ("APU P01", "100 ms"), ("MB6(R18)", "1")],
)
def test_a_devices_designation_gives_its_period(railbench, device, period):
    Path("d.csv").write_text(f"address,device\n0102109C,{device}\n")
    out = railbench("verify", write_timed([(0, clnp(source=TPU))]), "--devices", "d.csv")[1]
    (row,) = (
        line
        for line in out.splitlines()
        if "group 4" in line and "priority" not in line and "expected" not in line
    )
    assert period in row.rpartition(")")[2]
    assert "inferred" not in row


def test_a_dictionary_names_a_family_or_a_type(railbench, refused):
    Path("d.csv").write_text("address,device\n0102109C,TPU01\n0104109C,TPU02\n")
    Path("s.csv").write_text("name,type,byte,source\nany,u8,0,TPU\none,u8,1,TPU01\nx,u8,2,APU02\n")
    file = write_hex(clnp(source=source) for source in (TPU, STRANGER, APU))
    found = decoded(railbench, file, "--devices", "d.csv", "--dictionary", "s.csv")
    assert [sorted(frame["signals"]) for frame in found] == [["any", "one"], ["any"], ["x"]]
    Path("d.csv").write_text("address,device\n0102109C,TPUX\n")
    assert "needs a period_ms" in refused("decode", file, "--devices", "d.csv")


def test_the_analysers_addresses_train_set_and_device(railbench, tshark):
    sample = bytes.fromhex(decoded(railbench, SAMPLE)[0]["raw"])
    file = analysed(
        (sample, "9C 10 56 0A 00(KTX28, APU02)"),
        (sent(TPU, group(0), 2), "9C 10 02 0A 00 00 (KTX28, TPU01)"),
        (sent(STRANGER, group(0), 2), "9C 10 02 0A 00 00 (KTX28, TPU01)"),  # passed on
    )
    first, *rest = decoded(railbench, file)
    assert first["mac"] == {
        **{"destination": "0000fe000000", "source": "9c10560a00"},
        **{"train_set": "KTX28", "device": "APU02"},
    }
    assert [f["src"] for f in (first, *rest)] == ["APU P02", "TPU01 0102109C", "0104109C"]
    assert "train set KTX28" in railbench("decode", file)[1]
    assert [r for r, _ in broken(railbench, file) if r in NEW_RULES] == ["priority"]
    assert railbench("tornad", "export", file, "-o", "e.pcap")[0] == 0
    assert [*tshark("e.pcap", "eth.dst", "eth.src")[1]] == [
        "00:00:fe:00:00:00",
        "9c:10:02:0a:00:00",
    ]
    assert decoded(railbench, "e.pcap")[1]["mac"]["source"] == "9c10020a0000"


def test_the_inactive_subset_agrees_with_tshark(railbench, tshark):
    file = write_hex([INACTIVE + UNIT_DATA + b"AB", INACTIVE + CONNECTED, INACTIVE])
    assert railbench("tornad", "export", file, "-o", "e.pcap")[0] == 0
    rows = tshark("e.pcap", "clnp.nlpi", "cltp.type", "cotp.type", "data.data", "_ws.malformed")
    for capture in (file, "e.pcap"):
        for frame, row in zip(decoded(railbench, capture), rows, strict=True):
            protocol, datagram, connected, payload, malformed = row
            assert (frame["ok"], malformed) == (True, "")
            assert frame["clnp"] == {"protocol": int(protocol, 0), "inactive_subset": True}
            assert frame.get("transport", {}).get("code", 0) >> 4 == int(
                datagram or connected or "0", 0
            )
            assert frame["payload"] == payload
        assert broken(railbench, capture) == []


def test_inactive_frames_among_others_in_hex_broken_anywhere(railbench):
    frames = [INACTIVE + UNIT_DATA + bytes(range(30)), clnp(), INACTIVE + CONNECTED] * 2
    whole = b"".join(frames)
    for width in (1, 7, 16, len(whole)):
        file = write_hex(whole[at : at + width] for at in range(0, len(whole), width))
        assert [frame["raw"] for frame in decoded(railbench, file)] == [f.hex() for f in frames]


def test_inactive_frames_are_still_judged_and_read(railbench):
    file = write_hex([INACTIVE + UNIT_DATA + b"A", b"\xfe\xfe\3\x80", INACTIVE + UNIT_DATA[:4]])
    assert [rule for rule, _ in broken(railbench, file)] == ["format", "truncated"]
    Path("s.csv").write_text("name,type,byte,source\nany,u8,0,\napu,u8,1,APU\n")
    assert decoded(railbench, file, "--dictionary", "s.csv")[0]["signals"] == {"any": 65}
    assert railbench("tornad", "export", file, "--dictionary", "s.csv", "-o", "o.csv")[0] == 0
