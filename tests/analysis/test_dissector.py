import json
from pathlib import Path

import pytest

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
