"""`detect` on the bus in any framing: the same frames, types and roles must come back."""

import json
import tomllib
from pathlib import Path

import pytest

import railbench as library
from railbench._bus.link import BusLink
from railbench._capture.reading import open_capture
from tests.profiles import random_profile, write_profile

KILLS = [{"do": "kill", "node": "mmi1", "at": 1.6}, {"do": "kill", "node": "atp1", "at": 3.42}]
UMTS = {"kind": "crc", "polynomial": 0x8005}


def record(profile, events, sequence="sender"):
    """Writes a.pcapng, and its bare bytes as a.bin."""
    scenario = {"event": events, "seconds": 6, "bus": {"sequence": sequence}}
    library.simulate(scenario, profile=write_profile(Path("true.toml"), profile), output="a.pcapng")
    with open_capture(Path("a.pcapng")) as capture:
        records = list(capture.records)
    Path("a.bin").write_bytes(b"".join(record.data for record in records))
    return records


def reading(profile, records):
    link = BusLink({}, profile)
    return [(p.data, p.fault, link.fields(p)) for p in link.packets(records, None)]


def detect(railbench, file, *options):
    code, output, errors = railbench("detect", file, "-o", "p.toml", "--json", *options)
    assert code == 0, errors
    conclusions = {item["subject"]: item for item in json.loads(output)}
    return tomllib.loads(Path("p.toml").read_text()), conclusions


def dialect(header):
    frame = {"layout": f"start {header} data check end", "start": "02", "end": "03"}
    # The ATPs have the MMIs' usual addresses, so that only the traffic can tell.
    addresses = {"atp1": 0x21, "atp2": 0x22, "mmi1": 0x11, "mmi2": 0x12}
    return {"format": 2, "frame": frame, "check": UMTS, "addresses": addresses}


@pytest.mark.parametrize("seed", [*range(14), 35, 38])  # the last two seldom stuff
def test_a_random_profile_is_recovered(railbench, seed):
    true = random_profile(seed)
    records = record(true, KILLS, ("sender", "shared", "link")[seed % 3])
    for file in ("a.pcapng", "a.bin"):
        assert reading(detect(railbench, file)[0], records) == reading(true, records)


@pytest.mark.parametrize("kill", KILLS, ids=["MMI", "ATP"])
@pytest.mark.parametrize("header", ["length seq type src dst", "dst src type length"])
def test_either_change_over_tells_sender_from_receiver(railbench, header, kill):
    records = record(dialect(header), [kill])
    found, conclusions = detect(railbench, "a.bin")
    assert conclusions["Direction"]["confidence"] != "undecided"
    assert reading(found, records) == reading(dialect(header), records)


def test_with_no_change_over_it_says_what_to_record(railbench):
    record(dialect("length seq type src dst"), [])
    direction = detect(railbench, "a.pcapng")[1]["Direction"]
    assert direction["confidence"] == "undecided"
    assert "MMI is switched off" in direction["evidence"]


def test_the_link_can_be_given(railbench):
    record(dialect("length seq type src dst"), KILLS)
    assert detect(railbench, "a.bin", "--link", "frames")[0]["link"] == "frames"
    assert railbench("verify", "a.bin", "--profile", "p.toml")[0] == 0
