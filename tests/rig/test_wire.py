"""The simulated wire itself, since every firmware test leans on it."""

import pytest

from railbench._sim.engine.agenda import Agenda, Dice
from railbench._sim.engine.wire import Transceiver, Wire
from tests.scenarios import MS, SECOND, Run, event


@pytest.fixture
def agenda():
    return Agenda()


@pytest.fixture
def wire(agenda):
    return Wire(agenda, Dice(1), 10_000, 10)


def heard(agenda, wire):
    agenda.run_until(SECOND)
    wire.settle()
    return b"".join(record[3] for record in agenda.records if record[1] == "bytes")


def test_nothing_is_heard_without_de(agenda, wire):
    wire.send(Transceiver("a"), b"hello", MS)
    assert heard(agenda, wire) == b""


def test_an_early_release_cuts_the_frame_and_is_recorded(agenda, wire):
    sender = Transceiver("a")
    wire.drive(sender, True)
    wire.send(sender, b"hello", MS)
    agenda.run_until(5 * MS - 1)
    wire.drive(sender, False)
    assert heard(agenda, wire) == b"hell"
    assert (5 * MS - 1, "clipped", "a") in agenda.records


def test_a_collision_garbles_only_what_overlaps(agenda, wire):
    wire.send(Transceiver("a", automatic=True), b"abcdefgh", MS)
    agenda.run_until(3 * MS)
    wire.send(Transceiver("b", automatic=True), b"xy", MS)
    data = heard(agenda, wire)
    assert (data[:3], data[-2:]) == (b"abc", b"gh")
    assert data[3] != ord("d")
    assert data[4] != ord("e")


def test_a_fast_crystal_shortens_the_cycle():
    bps = Run(seconds=21, node={"atp1": {"drift_ppm": 100}}).sent("BP")
    assert bps[100].start - bps[0].start == pytest.approx(20 * SECOND - 2 * MS, abs=5000)


def test_a_babbler_blocks_the_bus_until_it_stops():
    run = Run(event("babble", 2, "mmi2", seconds=2), seconds=6)
    assert 2 * SECOND < run.longest_gap() < 3 * SECOND
    assert len(run.link()) == 2
