import json
from contextlib import closing
from pathlib import Path

import pytest

import railbench as library
from railbench._capture import MS, LiveFile, Record, Rotation
from tests.krs.stations import KRS, TABLE_4, frame


def record(first=0, name="a.pcapng", link=KRS):
    """Twelve exchanges, a frame to a part."""
    interface = link.interface(20 * MS, link.directions)
    with closing(LiveFile(Path(name), interface, Rotation(size=1))) as file:
        for seq in range(first, first + 12):
            file.write(Record(seq * 1000 * MS, frame("poll", seq), "TX"))
            file.write(Record((seq * 1000 + 50) * MS, frame("ack", seq), "RX"))
    return file.paths


def verdict(railbench, *names):
    result = json.loads(railbench("verify", *names, "--json")[1])
    return result["frames"], result["violations"]


def test_parts_are_one_capture_however_they_are_named(railbench):
    paths = record()
    for names in (paths, paths[::-1], ["a-*.pcapng"], ["a-00??.pcapng"], ["a.pcapng"]):
        assert verdict(railbench, *names) == (24, [])
    assert f"of {len(paths)} parts, to {paths[-1].name}" in railbench("verify", "a.pcapng")[2]
    assert len(railbench("decode", *paths)[1].splitlines()) == 24
    assert len(list(library.read("a-*.pcapng"))) == library.verify("a.pcapng").frames == 24


def test_a_missing_part_and_a_new_run_are_gaps(railbench):
    record()[5].rename("elsewhere")
    assert verdict(railbench, "a.pcapng") == (23, [])
    Path("elsewhere").rename("a-0006.pcapng")
    record(first=50)
    assert verdict(railbench, "a.pcapng") == (48, [])
    assert railbench("decode", "a.pcapng")[1].count("between two parts") == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["z*.pcapng"], "no file matches"),
        (["a.pcapng", "b.pcapng"], "b-0001.pcapng: starts before a-0024.pcapng ends"),
        (["a.pcapng", "c.log"], "c.log: has other settings"),
        (["a.pcapng", "--report", "a-0007.pcapng"], "is also an input"),
        (["a.pcapng", "d.pcapng"], "d.pcapng: No such file"),
    ],
)
def test_what_is_not_one_capture_is_refused(arguments, cause, refused):
    record()
    record(name="b.pcapng")
    Path("c.log").write_bytes(TABLE_4.read_bytes())
    assert cause in refused("verify", *arguments)


def test_damage_names_its_part(refused):
    damaged = record()[3]
    damaged.write_bytes(damaged.read_bytes()[:-3])
    assert "a-0004.pcapng: byte" in refused("verify", "a.pcapng")
