import gzip
import zipfile
from pathlib import Path

import pytest

SAMPLES = Path(__file__).parents[1] / "bus" / "samples"
LOG = (SAMPLES / "lawful" / "quiet.log").read_bytes()


def zipped(name, members):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, data in members.items():
            archive.writestr(member, data)
    return Path(name).read_bytes()


@pytest.mark.parametrize("name", ["lawful/quiet.log", "faulty/hung-mmi.pcapng"])
def test_a_packed_capture_reads_as_the_capture(railbench, name):
    data = (SAMPLES / name).read_bytes()
    Path("a.gz").write_bytes(gzip.compress(data[:999]) + gzip.compress(data[999:]))
    zipped("a.zip", {"logs/": "", "logs/기록": data, "__MACOSX/._a": "x"})
    zipped("b.zip", {"a.gz": gzip.compress(data)})
    expected = railbench("decode", SAMPLES / name)[:2]
    assert expected[1].count("\n") > 5
    for packed in ("a.gz", "a.zip", "b.zip"):
        assert railbench("decode", packed)[:2] == expected


def test_a_cut_archive_is_read_up_to_the_cut(railbench):
    Path("a.gz").write_bytes(gzip.compress(LOG)[:-30])
    code, output, errors = railbench("decode", "a.gz")
    assert (code, "CR" in output) == (2, True)
    assert "a.gz: the archive is cut short" in errors


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: zipped("a", {"one.log": LOG, "two.log": LOG}), "2 files ('one.log', 'two.log')"),
        (lambda: zipped("a", {}), "holds no file"),
        (lambda: zipped("a", {"one.log": LOG})[:-40], "damaged or cut short"),
        (lambda: gzip.compress(LOG)[:-8] + bytes(8), "the archive is damaged"),
        (lambda: gzip.compress(LOG)[:12], "cut short"),
        (lambda: gzip.compress(b""), "the packed file is empty"),
        (lambda: gzip.compress(gzip.compress(gzip.compress(LOG))), "archives within archives"),
        (lambda: gzip.compress(b" " * (12 << 20)), "over 500 times its size"),
        (lambda: gzip.compress(bytes(257) + b"ustar\0" + LOG), "a tar archive"),
    ],
)
def test_refusals(railbench, make, cause):
    Path("a").write_bytes(make())
    code, _, errors = railbench("verify", "a")
    assert code == 2
    assert cause in errors
