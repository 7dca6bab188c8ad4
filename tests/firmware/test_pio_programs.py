"""The PIO programs, clock by clock, on a state machine that is not ours."""

from itertools import pairwise
from types import SimpleNamespace

import pytest

from atpbus._tap_format import STOPWATCH_LOSS
from tests.firmware.pio import Machine, load_programs
from tests.scenarios import line_bits

PROGRAMS = load_programs()
EVERY_BYTE = bytes(range(256))
each_parity = pytest.mark.parametrize("parity", ["none", "even", "odd"])


def transmitter(parity="none", stop_bits=1, has_de=True):
    return PROGRAMS.transmitter(SimpleNamespace(parity=parity, stop_bits=stop_bits), has_de)


def stretched(levels, clocks):
    return [levels[int(clock / clocks)] for clock in range(int(len(levels) * clocks))]


@each_parity
@pytest.mark.parametrize("stop_bits", [1, 2])
@pytest.mark.parametrize("has_de", [True, False])
def test_every_bit_is_exact_and_de_covers_the_burst(parity, stop_bits, has_de):
    machine = Machine(transmitter(parity, stop_bits, has_de))
    for data in (EVERY_BYTE, b"\x81"):
        expected = stretched(line_bits(data, parity, stop_bits), PROGRAMS.TX_CLOCKS)
        tx, de = zip(*machine.send(data, len(expected) + 100), strict=True)
        start = tx.index(0)
        assert start <= PROGRAMS.TX_LEAD
        assert list(tx[start:]) == expected + [1] * (100 - start)
        driven = [clock for clock, level in enumerate(de) if level]
        assert driven == list(range(start - 4, start + len(expected) + 1)) * has_de


@each_parity
@pytest.mark.parametrize("clocks", [32, 64])
@pytest.mark.parametrize("speed", [0.97, 1, 1.03])
def test_every_character_is_heard_from_a_sender_that_is_off_the_rate(parity, clocks, speed):
    bits = 9 + (parity != "none")
    levels = [1, *line_bits(EVERY_BYTE, parity), 1]
    pushed = Machine(PROGRAMS.receiver(bits, clocks)).hear(stretched(levels, clocks / speed))
    sent = [line_bits([byte], parity)[1:] for byte in EVERY_BYTE]
    assert [[word >> bit & 1 for bit in range(bits)] for _, word in pushed] == sent
    for index, (clock, _) in enumerate(pushed):
        start = (1 + index * (bits + 1)) * clocks / speed
        assert clock - start == pytest.approx((bits + 0.5) * clocks + 2, abs=1.5)


def test_a_glitch_is_nothing_and_a_break_is_one_character_without_a_stop_bit():
    levels = [1] * 40 + [0] * 10 + stretched([1, *[0] * 35, 1, *line_bits(b"A"), 1], 32)
    assert [word for _, word in Machine(PROGRAMS.receiver(9, 32)).hear(levels)] == [0, 0x141]


def test_the_stopwatch_loses_no_time_between_pulses():
    lengths = [54, 54, 109, 55, 327, 1000, 53, 163, 54, 55]
    levels = [
        index % 2 for index, length in enumerate([20, 20, *lengths, 20]) for _ in range(length)
    ]
    counts = [word for _, word in Machine(PROGRAMS.stopwatch()).hear(levels)][2:]
    measured = [2 * count + STOPWATCH_LOSS for count in counts]
    assert measured == pytest.approx(lengths, abs=2)
    assert sum(measured) == pytest.approx(sum(lengths), abs=2)


def test_they_fit_one_pio():
    programs = transmitter("odd", 2), PROGRAMS.receiver(10, 64), PROGRAMS.stopwatch()
    assert all(len(one.words) + len(other.words) <= 32 for one, other in pairwise(programs))
