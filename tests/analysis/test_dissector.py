import json
import random
import re
import subprocess
from pathlib import Path

import pytest

import railbench as library
from railbench._bus import BusLink
from railbench._capture import PcapngWriter, Record
from railbench._krs import KrsLink
from railbench._link import BareLink
from tests.dictionaries import random_dictionary
from tests.profiles import KNOWN, random_profile, write_profile

OTHER = """
frame = {stx = 0x7E, etx = 0x7F, length_extra = 9}
crc = {polynomial = 0x1021, initial = 29, reflected = true, final_xor = 1, byte_order = "little"}
types.bp = 1
"""


@pytest.mark.parametrize("profile", ["", OTHER])
def test_wireshark_agrees_with_decode(profile, railbench, tshark, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    Path("p.toml").write_text(profile)
    Path("s.toml").write_text("profile = 'p.toml'\nevent = [{do='bit_errors', at=2, rate=2e-3}]")
    railbench("sim", "s.toml", "-o", "a.pcapng")
    assert railbench("dissector", "--profile", "p.toml", "--install")[0] == 0

    ours = [json.loads(line) for line in railbench("decode", "a.pcapng", "--json")[1].splitlines()]
    names = ("atpbus.crc_ok", "atpbus.seq", "atpbus.speed", "_ws.col.Info")
    assert {frame.get("fault") for frame in ours} >= {None, "bad CRC", "junk"}
    for frame, (ok, seq, speed, info) in zip(ours, tshark("a.pcapng", *names), strict=True):
        assert (ok in ("1", "True")) == frame["ok"]
        if frame["ok"]:
            assert (int(seq), info.split()[0]) == (frame["seq"], frame["type"])
            assert speed == str(frame.get("cab", {}).get("speed", ""))


# Wireshark takes one dissector for a link type, so one start serves many through this one.
DISPATCHER = """
local all, owners = Proto("cases", "All cases"), {%s}
function all.dissector(tvb, pinfo, tree)
  Dissector.get("case" .. owners[pinfo.number]):call(tvb, pinfo, tree)
end
DissectorTable.get("wtap_encap"):add(wtap_encaps.USER9, all)
"""


def write_capture(path, interface, records):
    with open(path, "wb") as file:
        writer = PcapngWriter(file, interface)
        for record in records:
            writer.write(record)


def flattened(pairs):
    """Each of our fields in tshark's JSON, at any depth, with all its values."""
    fields = {}
    for key, value in pairs:
        if isinstance(value, dict):
            for inner, values in value.items():
                fields.setdefault(inner, []).extend(values)
        elif found := re.fullmatch(r"case\d+\.(\w+)", key):
            fields.setdefault(found[1], []).append(value)
    return fields


class Cases:
    """Captures that `decode` and Wireshark both read."""

    def __init__(self, railbench):
        self._railbench = railbench
        self.cases, self._scripts = [], []

    def add(self, link, stream, *options):
        profile = write_profile(Path("p.toml"), link.settings["profile"])
        records = [Record(n * 10**9, data, "TX") for n, data in enumerate(stream)]
        write_capture("c.pcapng", link.interface(1000, ("TX",)), records)
        frames = list(library.read("c.pcapng", dictionary=options[1] if options else None))
        code, source, errors = self._railbench("dissector", "--profile", profile, *options)
        assert code == 0, errors
        name = f"case{len(self._scripts)}"
        source = re.sub(
            "local name, title = .*", f'local name, title = "{name}", "{name}x"', source
        )
        Path(f"{name}.lua").write_text(source)
        self.cases += [(len(self._scripts), link, frame) for frame in frames]
        self._scripts.append(f"-Xlua_script:{name}.lua")

    def dissected(self):
        interface = BusLink({}, {}).interface(1000, ("TX",))
        interface = type(interface)(156, interface.baud, {}, ("TX",))
        write_capture("all.pcapng", interface, [Record(0, f.raw, "TX") for *_, f in self.cases])
        Path("all.lua").write_text(DISPATCHER % ",".join(str(case[0]) for case in self.cases))
        command = ["tshark", "-r", "all.pcapng", *self._scripts, "-Xlua_script:all.lua", "-Tjson"]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert re.findall(".*(?:Lua|_ws.lua.error|malformed).*", done.stderr + done.stdout) == []
        packets = json.loads(done.stdout, object_pairs_hook=flattened)
        return [(*case[1:], fields) for case, fields in zip(self.cases, packets, strict=True)]


def awkward_stream(link, chance):
    envelope, layout = link.envelope, link.envelope.layout
    awkward = [*layout.blank, *layout.codes, *layout.codes.values()]
    stream = []
    for seq in range(10):
        size = chance.choice([0, 1, 6, 30])
        data = bytes(
            chance.choice([chance.choice(awkward), chance.randrange(256)]) for _ in range(size)
        )
        codes = {key: chance.choice([*awkward, 7]) for key in ("type", "dst", "src")}
        if layout.at.get("type", 99) < len(layout.start):
            codes["type"] = chance.choice(layout.start[-1])
        frame = envelope.seal(data, seq=seq, **codes)
        at = chance.randrange(len(frame))
        flipped = frame[:at] + bytes([frame[at] ^ 4]) + frame[at + 1 :]
        damage = [None, envelope.damaged(frame), flipped, frame[:-1], chance.randbytes(3)]
        stream += filter(None, [frame, chance.choice(damage)])
    return stream


RARER = [
    {
        "frame": {
            "layout": "start dst data end check",
            "start": "F1-F3",
            "end": "F6",
            "fill": "FF",
        },
        "stuffing": {"kind": "xor", "escape": 0xF0, "after_end": True},
        "check": {"kind": "sum", "modulus": 255, "initial": 9, "mask": 0x7F, "final_xor": 0x80},
    },
    {
        "frame": {"layout": "start dst data check end", "start": "3A", "end": "0D 0A"},
        "check": {"kind": "fletcher", "initial": 0x1234, "without_data": "optional"},
    },
    {
        "frame": {"layout": "start length data 55 check", "start": "68"},
        "length": {"mask": 0xFC, "flags": 1, "extra": 1},
        "check": {"kind": "xor", "initial": 0x5A, "from": "data"},
    },
]


def test_it_agrees_with_decode_on_any_profile(railbench, tshark):
    chance, cases = random.Random(1), Cases(railbench)
    links = [BusLink({}, random_profile(seed)) for seed in range(70)]
    links += [KrsLink(random_profile(seed, "krs")) for seed in range(70, 100)]
    bare = [*(tables for tables, *_ in KNOWN.values()), *RARER]
    links += [BareLink({"format": 2, "link": "frames", **tables}) for tables in bare]
    for link in links:
        cases.add(link, awkward_stream(link, chance))
    hdlc, frame = links[100], bytes.fromhex(KNOWN["hdlc"][1])
    cases.add(hdlc, [frame + frame[1:] + b"\x7e\x7e" + frame])

    seen = set()
    for link, frame, theirs in cases.dissected():
        envelope, fault = link.envelope, frame.fields.get("fault")
        context = link.settings["profile"], frame, theirs
        seen |= {fault, *theirs}
        if fault not in (None, "bad CRC"):
            assert list(theirs) == ["fill" if fault == "fill" else "junk"], context
            continue
        assert "junk" not in theirs, context
        assert ("bad_crc" in theirs) == (theirs.get("crc_ok") in (["0"], ["False"])) != frame.ok, (
            context
        )
        parts = envelope.open(frame.raw)._asdict()
        data, plain = parts.pop("data"), envelope.plain(frame.raw)
        assert {key: int(theirs[key][0], 0) if key in theirs else None for key in parts} == parts
        assert theirs.get("payload", [""])[0].replace(":", "") == frame.fields["payload"], context
        assert theirs.get("unstuffed", [frame.raw.hex(":")]) == [plain.hex(":")], context
        if envelope.layout.length_size:
            assert int(theirs["length"][0]) == len(data) + envelope.layout.length_extra
        if frame.ok and envelope.layout.length_flags:
            assert int(theirs["flags"][0], 0) == envelope.layout.length_flags
    assert seen >= {None, "bad CRC", "junk", "fill", "unstuffed", "header_crc", "flags", "crc_ok"}


def test_it_agrees_with_decode_on_any_dictionary(railbench, tshark):
    chance, cases = random.Random(2), Cases(railbench)
    bare = BareLink({"format": 2, "link": "frames", **KNOWN["ubx"][0]})
    for link in [BusLink({}, random_profile(3)), bare] * 15:
        path = random_dictionary(chance, Path("d.csv"), widest=48)
        sizes = [len(library.Dictionary(path).pack(name)) for name in ("m0", "m1")]
        payloads = [
            bytes([n % 2] * 2) + chance.randbytes(sizes[n % 2] - 2 + chance.choice([0, 0, 6, -1]))
            for n in range(8)
        ]
        kind = link.types.index("DT") if link.name == "bus" else 1
        cases.add(link, [link.envelope.seal(p, type=kind) for p in payloads], "--dictionary", path)
    count = 0
    for _, frame, theirs in cases.dissected():
        for name, value in frame.fields.get("signals", {}).items():
            if not isinstance(value, str):
                ours = value if isinstance(value, list) else [value] * (value is not None)
                assert [float(text) for text in theirs.get(name, [])] == pytest.approx(ours, 1e-13)
                count += 1
        assert ("message" in theirs) == ("signals" in frame.fields)
    assert count > 500


def test_names_stay_text_and_senders_choose_the_signals(railbench, tshark):
    name = 'a"]]\\ %s error(1) --'
    quoted = name.replace('"', '""')
    Path("d.csv").write_text(
        "source,frame_type,name,type,byte,unit,value_names\n"
        f'tx,,"{quoted}",u8,0,,"1={quoted}"\nrx,,속도,u8,0,%d\n'
        "0x09,,type,u8,1\n,2,Door State,u8,1,,7=shut\n",
        "utf-8",
    )
    profile = {"format": 2, "link": "frames", **KNOWN["mstp"][0]}
    link = BareLink(profile)
    sent = [("TX", 1, 1), ("RX", 1, 9), ("RX", 2, 1)]
    records = [Record(0, link.envelope.seal(b"\1\7", type=t, src=s), c) for c, t, s in sent]
    write_capture("a.pcapng", link.interface(1000, ("TX", "RX")), records)
    options = "--profile", write_profile(Path("p.toml"), profile), "--dictionary", "d.csv"
    assert railbench("dissector", *options, "-o", "f.lua")[0] == 0
    script = ["-Xlua_script:f.lua"]
    assert tshark("a.pcapng", "_ws.col.Info", "frames.signal_3", options=script) == [
        [f"0x01, {name} {name}", ""],
        ["0x01, 속도 1 %d, type 7", "7"],
        ["0x02, 속도 1 %d, Door State shut", ""],
    ]
    chosen = [*script, "-Y", 'frames.door_state == "shut"']
    assert tshark("a.pcapng", "frame.number", options=chosen) == [["3"]]
