"""The line's faults, from the pulses and characters that a PIO tap would send."""

import re
from itertools import accumulate, groupby, pairwise
from random import Random

import pytest

from railbench._bus.line_watch import LineWatch
from tests.scenarios import encode, line_bits

CR = encode("CR", "atp1", "mmi1")


def watch(levels, baud, parity="none", has_faults=False, skew_ns=0):
    """Half a dozen looks at a line, by a tap that was flashed for 38400 baud."""
    runs = [(level, len(list(run)) * 1e9 / baud) for level, run in groupby(levels)]
    runs = runs[runs[0][0] :]
    edges = accumulate((ns + (skew_ns if level else -skew_ns) for level, ns in runs), initial=0)
    pulses = [160 * (round(end / 160) - round(start / 160)) for start, end in pairwise(edges)]
    line = LineWatch()
    line.expect(38400, parity)
    for look in range(6):
        line.judge_chars(0, [0x55] * has_faults)
        line.judge_pulses(0, pulses[14 * look :][:60], True)
    return line


def traffic(seed, pause, parity="none"):
    chance = Random(seed)
    frames = [CR, *(chance.randbytes(chance.randint(5, 30)) for _ in range(9))]
    return [bit for frame in frames for bit in [*line_bits(frame, parity), *[1] * pause]]


@pytest.mark.parametrize("baud", [9600, 19200, 38400, 38000, 115200, 230400])
@pytest.mark.parametrize("pause", [0, 3000])
def test_the_rate_is_measured_and_a_wrong_one_is_named(baud, pause):
    for seed in range(20):
        line = watch(traffic(seed, pause), baud, has_faults=baud != 38400, skew_ns=100)
        assert line.measured_baud() == pytest.approx(baud, rel=0.004)
        advice = f"the line runs at about {baud} baud, and the tap was flashed for 38400"
        assert line.summary().endswith(advice) == (baud not in (38400, 38000))
        assert "swapped" not in line.summary()


@pytest.mark.parametrize("parity", ["none", "even"])
@pytest.mark.parametrize("pause", [0, 3000])
def test_swapped_wires_are_told_with_pauses_or_without(pause, parity):
    inverted = ([1 - bit for bit in traffic(seed, pause, parity)] for seed in range(20))
    summaries = [watch(levels, 38400, parity, True).summary() for levels in inverted]
    assert sum(summary.endswith("A and B are swapped") for summary in summaries) >= 18


def test_a_line_that_rests_low():
    line = LineWatch()
    for look in range(3):
        line.judge_pulses(look, [], False)
    assert list(line.remarks) == [(1, "the line rests low: A and B are swapped, or it has no bias")]


def test_bad_characters_are_told_apart():
    line = LineWatch()
    line.expect(38400, "even")
    line.judge_chars(7, [0x200, 0x301, 0x203, 0x201, 0x303, 0x003, 0x000])
    assert list(line.remarks) == [(7, "1 break, 1 framing error, 2 parity errors")]


@pytest.mark.parametrize("fill", [0x80, 0xE6, 0xF0])
def test_data_with_no_short_pulse_is_not_taken_for_a_slower_line(fill):
    summary = watch(line_bits([fill] * 100), 38400).summary()
    assert re.fullmatch(r"38[34].. baud measured; no bad characters", summary)
