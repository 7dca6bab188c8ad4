import sys
from contextlib import closing

import pytest

import railbench as library
from railbench._analysis.soak import Excerpts
from railbench._capture import Record
from tests.live import Adapter, read_until, wait_until
from tests.scenarios import BUS, SECOND, encode

CRS = [encode("CR", "atp1", "mmi1", seq) for seq in range(200)]


def damaged(frame):
    return frame[:-2] + bytes([frame[-2] ^ 1]) + frame[-1:]


@pytest.fixture
def adapter(tmp_path):
    with closing(Adapter(tmp_path / "tty")) as adapter:
        yield adapter


def test_it_stops_and_runs_the_command_at_the_first_chosen_finding(spawn, adapter, tmp_path):
    (tmp_path / "hook.py").write_text(
        "import os\n"
        "facts = [os.environ['RAILBENCH_' + name] for name in ('RULE', 'NODE', 'CAPTURE')]\n"
        "print(*facts, file=open('ran', 'a'))"
    )
    options = "--trigger", "crc", "--stop", "--run", f"{sys.executable} hook.py"
    process = spawn("sniff", adapter.path, "-o", "night.pcapng", *options)
    read_until(process.stderr, "Listening")
    adapter.write(CRS[0] + CRS[5])
    read_until(process.stdout, "sequence")
    assert process.poll() is None
    adapter.write(damaged(CRS[6]) + CRS[7] + damaged(CRS[8]) + CRS[9])
    assert process.wait() == 1
    assert "Stopped by crc" in process.stderr.read()
    assert (tmp_path / "ran").read_text() == "crc atp1 night.pcapng\n"


def test_nothing_is_written_until_a_finding(spawn, adapter, tmp_path):
    process = spawn("sniff", adapter.path, "-o", "night.pcapng", "--keep-minutes", 5)
    read_until(process.stderr, "Listening")
    adapter.write(CRS[0] + CRS[1])
    read_until(process.stdout, "seq 1")
    assert not list(tmp_path.glob("*.pcapng"))
    adapter.write(damaged(CRS[2]) + CRS[3])
    read_until(process.stdout, "seq 3")
    wait_until((tmp_path / "night-0001.pcapng").exists)
    process.terminate()
    assert process.wait() == 0
    kept = library.read(tmp_path / "night-0001.pcapng")
    assert [frame.ok for frame in kept] == [True, True, False, True]


def test_a_bus_that_dies_stops_it_and_is_kept(spawn, adapter, tmp_path):
    process = spawn(
        "sniff",
        adapter.path,
        "-o",
        "n.pcapng",
        "--keep-minutes",
        5,
        "--stop",
        "--trigger",
        "outage",
    )
    read_until(process.stderr, "Listening")
    adapter.write(encode("BP", "atp1", "mmi1") + encode("DT", "mmi1", "atp1"))
    assert process.wait() == 1
    assert "Stopped by outage: the link has been down for" in process.stderr.read()
    assert not library.verify(tmp_path / "n-0001.pcapng").outages[-1].mended


def test_only_the_time_around_each_finding_is_kept(tmp_path):
    excerpts = Excerpts(tmp_path / "night.pcapng", BUS.interface(1000), 10 * SECOND)
    for second, frame in enumerate(CRS):
        excerpts.add(Record(second * SECOND, frame))
        if second in (50, 58, 120, 195):
            excerpts.keep_around(second * SECOND)
    excerpts.close(200 * SECOND)
    kept = [[frame.fields["seq"] for frame in library.read(path)] for path in excerpts.paths]
    assert kept == [list(range(40, 69)), list(range(110, 131)), list(range(185, 200))]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--trigger crc", "needs --stop, --run or --keep-minutes"),
        ("--stop --trigger CRC16", "no such rule; there are crc"),
        ("--stop --trigger bp-period", "could never fire here, since it needs times to 1 ms"),
        ("--stop --trigger crc --waive crc", "since it is waived"),
        ("--keep-minutes 2", "needs --output"),
        ("--keep-minutes 2 -o missing/a.pcapng", "its folder does not exist"),
    ],
)
def test_a_soak_that_could_not_work_is_refused_at_once(options, message, refused):
    assert message in refused("sniff", "loop://", *options.split())
