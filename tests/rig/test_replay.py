from contextlib import closing
from pathlib import Path

import pytest

import railbench as library
from tests.live import Adapter, wait_until
from tests.scenarios import encode, event


def timed(path, keep=lambda frame: True):
    frames = [frame for frame in library.read(path) if keep(frame)]
    return [frame.raw for frame in frames], [frame.time - frames[0].time for frame in frames]


def is_replayed(frame):
    return frame.fields["channel"] == "replayed"


@pytest.fixture
def capture(railbench):
    junk = event("inject", 1.2, hex="55 aa 55 aa")
    library.simulate({"event": [junk, event("kill", 2, "mmi1")]}, seconds=4, output="in.pcapng")
    return "in.pcapng"


@pytest.mark.parametrize("speed", [1, 0.5])
def test_a_whole_capture_goes_out_to_the_microsecond_with_its_junk(speed, capture, railbench):
    options = "--port", "sim://", "-o", "out.pcapng", "--speed", speed
    code, out, _ = railbench("replay", capture, *options)
    (raw, times), (raw_out, times_out) = timed(capture), timed("out.pcapng")
    assert (code, raw_out) == (0, raw)
    assert out == f"Replayed {len(raw)} packets; all on time.\n"
    assert bytes.fromhex("55aa55aa") in raw
    assert times_out == pytest.approx([time / speed for time in times], abs=3e-6)


def test_one_nodes_part_is_answered_by_the_others(capture, railbench):
    railbench("replay", capture, "--port", "sim://", "--node", "ATP1", "-o", "out.pcapng")
    raw, times = timed(capture, lambda frame: frame.fields.get("src") == "atp1")
    raw_out, times_out = timed("out.pcapng", is_replayed)
    assert (raw_out, times_out) == (raw, pytest.approx(times, abs=3e-6))
    answers = [frame for frame in library.read("out.pcapng") if not is_replayed(frame)]
    assert [(frame.type, frame.fields["src"]) for frame in answers[:2]] == [
        ("CC", "mmi1"),
        ("DT", "mmi1"),
    ]


def test_full_slots_keep_their_times(railbench):
    flood = Path(__file__).parents[1] / "apps/flood.py"
    library.simulate({"app": flood}, seconds=3, output="in.pcapng")
    railbench("replay", "in.pcapng", "--port", "sim://", "-o", "out.pcapng")
    (raw, times), (raw_out, times_out) = timed("in.pcapng"), timed("out.pcapng")
    assert (raw_out, times_out) == (raw, pytest.approx(times, abs=1e-5))


def test_a_log_goes_out_through_an_adapter(spawn, tmp_path):
    frames = [encode("CR", "atp1", "mmi1", seq) for seq in range(3)]
    lines = (f"[2024/01/01 10:00:00.{n}00] {frame.hex(' ')}\n" for n, frame in enumerate(frames))
    (tmp_path / "in.log").write_text("".join(lines))
    with closing(Adapter(tmp_path / "tty")) as adapter:
        process, heard = spawn("replay", "in.log", "--port", adapter.path), bytearray()
        wait_until(lambda: heard.extend(adapter.read()) or heard == b"".join(frames))
        assert process.wait() == 0
    assert process.stdout.read().startswith("Replayed 3 packets")


def test_what_cannot_be_replayed_is_refused(capture, refused):
    Path("bare.hex").write_text(encode("CR", "atp1", "mmi1").hex(" "))
    assert "has no times" in refused("replay", "bare.hex", "--port", "sim://")
    assert "has frames from atp1, mmi1, mmi2" in refused(
        "replay", capture, "--port", "sim://", "--node", "atp2"
    )
    assert capture in refused("replay", capture, "--port", "sim://", "-o", capture)


def test_a_rigs_own_baud_rate_counts_and_frames_that_no_longer_fit_are_late(capture, railbench):
    Path("rig.toml").write_text("bus.baud = 9600\natp1.player = 'sim'")
    out = railbench("replay", capture, "--rig", "rig.toml", "-o", "out.pcapng")[1]
    first, second = list(library.read("out.pcapng"))[:2]
    assert second.time - first.time == pytest.approx(9 * 10 / 9600, abs=1e-5)
    assert " late." in out
