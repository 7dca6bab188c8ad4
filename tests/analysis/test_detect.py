import json
import random
import tomllib
from pathlib import Path

import pytest
import tomlkit
from msgspec import structs

from railbench._analysis.detection.crcs import CATALOGUE
from railbench._bus.link import BusLink
from railbench._krs.link import KrsLink
from tests.krs.stations import KRS, exchanges, frame, log_line

CRC_KEYS = ("polynomial", "initial", "reflected", "final_xor")


def random_envelope(chance, is_catalogued, fields):
    crc = chance.choice([crc for crc in CATALOGUE if crc.bits == 16])
    if not is_catalogued:
        crc = crc._replace(
            polynomial=chance.randrange(1, 1 << 16, 2), initial=chance.randrange(1 << 16)
        )
    stx, etx = chance.sample(range(256), 2)
    order, first = chance.choice(("big", "little")), chance.choice(fields)
    return {
        "frame": {"stx": stx, "etx": etx, "length_extra": chance.choice((0, 2, 4, 7))},
        "crc": {
            **{key: getattr(crc, key) for key in CRC_KEYS},
            "byte_order": order,
            "first_field": first,
        },
    }


@pytest.fixture
def detect(railbench):
    def run(file):
        code, output, errors = railbench("detect", file, "-o", "p.toml", "--json")
        assert code == 0, errors
        conclusions = {item["subject"]: item for item in json.loads(output)}
        return tomllib.loads(Path("p.toml").read_text()), conclusions

    return run


@pytest.mark.parametrize("seed", range(16))
def test_a_random_krs_profile_is_recovered(detect, railbench, seed):
    chance = random.Random(seed)
    values = random_envelope(chance, seed % 4, ("stx", "length", "seq", "type"))
    values["types"] = dict(zip(KRS.codes, chance.sample(range(256), 7), strict=True))
    values["sequence"] = {
        "first": seed % 2,
        "last": chance.choice((127, 255)),
        "echoed": seed % 5 > 0,
    }
    if seed % 3 == 0:
        after = chance.choice(("stx", "length", "seq", "type"))
        values["frame"] |= {"extra_header": [chance.randrange(256)], "extra_header_after": after}
    link = KrsLink(values)
    pairs = list(exchanges(link, 600, 90, 12, seed, scans=4, naks=3))
    if seed % 2:
        lines = (
            log_line(n, f"CH1 {d}", f)
            for n, pair in enumerate(pairs)
            for d, f in zip(("RX", "TX"), pair, strict=True)
        )
        Path("capture").write_text("".join(lines))
    else:
        noise = (chance.randbytes(4) * (chance.random() < 0.03) for _ in pairs)
        Path("capture").write_bytes(
            b"".join(a + b + junk for (a, b), junk in zip(pairs, noise, strict=True))[3:]
        )

    profile, conclusions = detect("capture")
    found = KrsLink(profile)
    assert conclusions["Delimiters"]["confidence"] == "sure"
    assert found.codes == link.codes
    assert structs.asdict(found.profile.sequence) == values["sequence"]
    for message in map(link.decode, (frame("update", 3, "010203" * 9, link), *pairs[0])):
        assert found.encode(message) == link.encode(message)
    if seed % 2:
        assert railbench("verify", "capture", "--profile", "p.toml")[0] == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_random_bus_profile_is_recovered(detect, railbench, seed):
    chance = random.Random(seed)
    values = random_envelope(chance, True, ("stx", "length", "seq", "type"))
    values["types"] = dict(zip(("bp", "cr", "cc", "dt"), chance.sample(range(256), 4), strict=True))
    codes = sorted(chance.sample(range(256), 4))
    values["addresses"] = dict(zip(("atp1", "atp2", "mmi1", "mmi2"), codes, strict=True))
    Path("true.toml").write_text(tomlkit.dumps(values))
    railbench("sim", "demo", "--profile", "true.toml", "-o", "bus.pcapng")
    profile, _ = detect("bus.pcapng")
    found, true = BusLink({}, profile), BusLink({}, values)
    assert (found.types, found.nodes) == (true.types, true.nodes)
    assert found.envelope.seal(b"abc") == true.envelope.seal(b"abc")
    assert railbench("verify", "bus.pcapng", "--profile", "p.toml")[0] == 0


def test_polls_alone_do_not_decide_the_length_or_the_coverage(detect):
    Path("a.hex").write_text("\n".join(frame("poll", n).hex() for n in range(50)))
    profile, conclusions = detect("a.hex")
    assert conclusions["Length"]["confidence"] == "undecided"
    assert conclusions["CRC coverage"]["confidence"] == "undecided"
    assert "from byte 2 (seq)" in conclusions["CRC coverage"]["evidence"]
    assert KrsLink(profile).envelope.seal(b"abc") == KRS.envelope.seal(b"abc")


def test_one_frame_over_and_over_decides_nothing(detect):
    Path("a.hex").write_text(frame("update", 1, "000705").hex() * 40)
    assert {item["confidence"] for item in detect("a.hex")[1].values()} <= {"undecided", "guess"}


def test_frames_with_no_check_get_a_profile_that_is_not_sure(detect):
    frames = (bytes([2, n % 5, n, 9, *[7] * (n % 5), 0, n * n % 251, 3]) for n in range(200))
    Path("a.bin").write_bytes(b"".join(frames))
    profile, conclusions = detect("a.bin")
    assert conclusions["Delimiters"]["answer"] == "STX 0x02, ETX 0x03"
    assert "check" not in profile
    assert "sure" not in {item["confidence"] for item in conclusions.values()}
