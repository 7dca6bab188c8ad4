"""Exact runs, as modelled PCs would have logged them."""

import random
import re
from datetime import datetime
from functools import cache
from itertools import groupby, pairwise
from pathlib import Path

import pytest

from railbench._analysis.choices import Choices
from railbench._analysis.judgement import Judgement
from railbench._analysis.selection import open_source
from railbench._capture import MS, SECOND, Record, open_capture, write_pcap
from railbench._krs import KrsLink
from tests.krs.stations import exchanges

SAMPLES = Path(__file__).parents[1] / "bus" / "samples"
WINDOWS = 15_625_000
CHAR = 10 * SECOND // 38400


@cache
def sample(name):
    with open_capture(SAMPLES / name) as capture:
        return list(capture.records)


def arrivals(records, char_ns):
    for time, data, channel, _ in records:
        for number, byte in enumerate(data, 1):
            yield time + number * char_ns, byte, channel


def through_adapter(records, latency, chance, char_ns=CHAR, tick=1, jitter=0):
    """A timer that runs freely hands over what has come."""
    phase = chance.randrange(latency)

    def batch(arrival):
        return -((phase - arrival[0]) // latency) * latency + phase, arrival[2]

    for (time, channel), group in groupby(arrivals(records, char_ns), batch):
        stamp = (time + chance.randint(0, jitter)) // tick * tick
        yield Record(stamp, bytes(byte for _, byte, _ in group), channel)


def gathered(records, char_ns=CHAR):
    """A program that waits for a pause, and then stamps what it has."""
    held = records[0]
    for record in [*records[1:], Record(2**63, b"")]:
        end = held.time_ns + len(held.data) * char_ns
        if record.time_ns - end < MS:
            held = held._replace(data=held.data + record.data)
        else:
            yield held._replace(time_ns=end + MS)
            held = record


def wrapped(records, width, char_ns=CHAR):
    every = list(arrivals(records, char_ns))
    for at in range(0, len(every), width):
        yield Record(every[at][0], bytes(byte for _, byte, _ in every[at : at + width]))


def save(records, path):
    with path.open("w") as file:
        for time, data, channel, _ in records:
            stamp = f"{datetime.fromtimestamp(time // SECOND)}.{time % SECOND // MS:03}"
            print(f"[{stamp}]", f"[{channel}]" * bool(channel), data.hex(" "), file=file)
    return path


def judge(path, tool="", monkeypatch=None, **options):
    """The rules that are broken, and the resolution."""
    if tool:
        monkeypatch.setattr("railbench._analysis.selection.is_foreign", name_tool(tool))
    choices = Choices(**options)
    with open_source(path, choices) as source:
        capture, link = source.capture, source.link
        checker = Judgement("", link, capture.resolution_ns, choices.policy(link)).checker
        checker.judges_gross_faults = capture.is_doubt_known
        for packet in source.packets():
            checker.check(packet)
    return {rule for rule, count in checker.broken.items() if count}, capture.resolution_ns


def name_tool(tool):
    def is_foreign(capture):
        capture.tool = tool
        return True

    return is_foreign


@pytest.fixture
def run(railbench):
    def simulate(baud):
        Path("s.toml").write_text(f"seconds = 12\n[bus]\nbaud = {baud}\n")
        code, output, errors = railbench("sim", "s.toml", "-o", "s.pcapng")
        assert code == 0, output + errors
        with open_capture(Path("s.pcapng")) as capture:
            start = sample("lawful/quiet.log")[0].time_ns
            return [Record(each.time_ns + start, each.data) for each in capture.records]

    return simulate


@pytest.mark.parametrize("baud", [9600, 38400, 115200])
def test_a_lawful_run_through_any_pc_has_no_finding(run, tmp_path, monkeypatch, baud):
    exact, char_ns, failures = run(baud), 10 * SECOND // baud, []
    for seed in range(120):
        chance = random.Random(seed)
        first = chance.choice([0, chance.randrange(40)])
        records = exact[first : first + chance.choice([12, 33, 150])]
        latency = chance.choice([1, 2, 4, 8, 10, 16, 16, 16, 32]) * MS
        tick, jitter = chance.choice([(1, 0), (1, MS // 2), (1, 3 * MS), (WINDOWS, 0)])
        model = chance.choice(["adapter", "adapter", "adapter", "wrapped", "gathered"])
        # These may leave no trace in the data, so only the tool's name tells them from a fault.
        is_subtle = model == "gathered" or len(records) < 33 or latency < 8 * MS
        tool = "a terminal" * (is_subtle or seed % 2)
        if model == "adapter":
            logged = through_adapter(records, latency, chance, char_ns, tick, jitter)
        elif model == "wrapped":
            logged = wrapped(records, chance.choice([16, 26, 80, 5000]), char_ns)
        else:
            logged = gathered(records, char_ns)
        with monkeypatch.context() as patch:
            broken, doubt = judge(save(logged, tmp_path / "a.log"), tool, patch, baud=baud)
        if broken:
            failures.append(f"{seed} {model} {len(records)} {latency, tick, jitter, tool, doubt}")
    assert not failures, "\n".join(failures)


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("*/*.log")), ids=lambda path: path.stem)
def test_an_exact_log_is_judged_exactly(path, tmp_path):
    broken, resolution = judge(path)
    assert resolution == 1000
    assert judge(save(sample(path), tmp_path / "a.log"))[1] == MS
    with (tmp_path / "a.pcap").open("wb") as file:
        write_pcap(file, 147, sample(path))
    assert judge(tmp_path / "a.pcap") == (broken, 1000)


def test_a_device_that_jitters_is_not_excused(tmp_path):
    chance = random.Random(1)
    uneven, delay = [], 0
    for record in sample("lawful/timer1end.log")[5:]:
        delay += chance.randrange(8 * MS) * (record.data[3] == 0xB0)  # each BP is late
        uneven.append(record._replace(time_ns=record.time_ns + delay))
    broken, resolution = judge(save(uneven, tmp_path / "a.log"))
    assert ("bp-period" in broken, resolution) == (True, MS)


@pytest.mark.parametrize("tick", [1, WINDOWS])
@pytest.mark.parametrize(("name", "rule"), [("early", "mmi-slot"), ("nodata", "link-start")])
def test_a_fault_beyond_the_doubt_is_found(railbench, name, rule, tick):
    logged = through_adapter(sample(f"faulty/{name}.log"), 16 * MS, random.Random(1), tick=tick)
    code, output, errors = railbench("verify", save(logged, Path("a.log")), "--rules", "paper")
    assert code == 1
    assert re.search(rf"{rule} +broken", output)
    assert f"trusted to {21 if tick == 1 else 36} ms" in errors
    assert "--resolution-ms" in errors


def test_the_user_has_the_last_word(tmp_path):
    logged = through_adapter(sample("lawful/timer1end.log"), 16 * MS, random.Random(1))
    broken, resolution = judge(save(logged, tmp_path / "a.log"), resolution_ms=1)
    assert ("bp-period" in broken, resolution) == (True, MS)


@pytest.mark.parametrize("tick", [1, WINDOWS])
def test_krs_through_a_pc(tmp_path, tick):
    link, start = KrsLink({}, Path(), None), sample("lawful/quiet.log")[0].time_ns
    records = [
        Record(start + (100 * number + 20 * side) * MS, frame, ("TX", "RX")[side])
        for number, pair in enumerate(exchanges(link, 200, 50, 2))
        for side, frame in enumerate(pair)
    ]
    assert judge(save(records, tmp_path / "a.log")) == (set(), MS)
    logged = through_adapter(records, 16 * MS, random.Random(1), link.line.char_ns, tick)
    broken, resolution = judge(save(logged, tmp_path / "a.log"))
    assert not broken
    assert 16 * MS < resolution < 60 * MS


def save_finely(records, path):
    with path.open("w") as file:
        for time, data, _, _ in records:
            stamp = f"{datetime.fromtimestamp(time // SECOND)}.{time % SECOND // 1000:06}"
            print(f"[{stamp}]", data.hex(" "), file=file)
    return path


@pytest.mark.parametrize("width", [1, 16])
def test_an_exact_log_that_cuts_its_frames_still_shows_a_faulty_device(run, tmp_path, width):
    chance, delay, shaken = random.Random(1), 0, []
    for before, record in pairwise(run(38400)):
        delay = chance.randrange(15 * MS) if record.time_ns - before.time_ns > 30 * MS else delay
        shaken.append(record._replace(time_ns=record.time_ns + delay))
    cut = (
        Record(time + at * CHAR, data[at : at + width])
        for time, data, _, _ in shaken
        for at in range(0, len(data), width)
    )
    whole = judge(save_finely(shaken, tmp_path / "whole.log"))
    assert whole[0]
    assert judge(save_finely(cut, tmp_path / "cut.log")) == whole


def test_milliseconds_printed_with_six_digits_are_milliseconds(run, tmp_path):
    rounded = (each._replace(time_ns=each.time_ns // MS * MS) for each in run(38400))
    assert judge(save_finely(rounded, tmp_path / "padded.log")) == (set(), MS)


@pytest.mark.parametrize("period", [100, 200, 250])
def test_a_program_that_reads_on_a_slow_timer_gives_no_finding(run, tmp_path, period):
    logged = through_adapter(run(38400), period * MS, random.Random(1), jitter=3 * MS)
    broken, resolution = judge(save(logged, tmp_path / "polled.log"))
    assert not broken
    assert resolution >= period * MS
