"""Hot standby with nodes that are half dead. What a display shows is the judge, not the wire."""

import random
from itertools import pairwise

import pytest

from railbench._sim.hunt import KINDS, Hunt
from railbench._sim.scenario import make_scenario
from tests.firmware.test_always import DRIFTS, LINES, LONG, STARTS
from tests.released import use_released_firmware
from tests.scenarios import MS, NODES, SECOND, Run, absent, encode, event


@pytest.mark.parametrize("bus", LINES)
@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("fault", ["hang", "deaf", "mute"])
def test_the_other_mmi_has_cab_data_within_a_second(fault, start, bus):
    failing, other = ("mmi2", "mmi1") if start else ("mmi1", "mmi2")
    for phase in range(0, 200, 5):
        at = 3 + phase / 1000
        run = Run(*start, event(fault, at, failing), seconds=at + 1.6, bus=bus, node=DRIFTS)
        run.assert_orderly()
        assert run.first_cab(other, at * SECOND) <= (at + 1) * SECOND, phase
        assert run.sent("DT")[-1].start > run.end - 200 * MS
        assert other in run.link()


@pytest.mark.parametrize("bus", LINES)
def test_so_it_has_when_an_mmi_reboots_at_any_rhythm(bus):
    chance = random.Random(1)
    for _ in range(150):
        at, off, on = chance.uniform(1.5, 1.7), *(10 ** chance.uniform(-2, 0.2) for _ in range(2))
        run = Run(event("kill", at, "mmi1", seconds=off, every=off + on), seconds=3.5, bus=bus)
        run.assert_orderly()
        assert run.first_cab("mmi2", 0) <= (at + 1) * SECOND, (at, off, on)
        assert run.link() == ("atp1", "mmi2")


@pytest.mark.parametrize("fault", ["hang", "mute"])
def test_an_atp_that_fails_for_any_time_costs_under_a_second(fault):
    for length in [*range(13, 1000, 13), 2500]:
        at = 1.3 + length % 200 / 1000
        run = Run(event(fault, at, "atp1", seconds=length / 1000), seconds=4)
        run.assert_orderly()
        shown = [at * SECOND, *(time for time, *_ in run.of("cab") if time > at * SECOND), run.end]
        assert max(later - earlier for earlier, later in pairwise(shown)) <= SECOND, length


def test_an_mmi_that_is_hung_from_the_start_is_passed_over():
    assert Run(event("hang", 0, "mmi1"), seconds=2).link() == ("atp1", "mmi2")


@pytest.mark.parametrize("fault", ["kill", "hang"])
def test_the_only_mmi_is_taken_back(fault):
    run = Run(*absent("mmi2"), event(fault, 2, "mmi1", seconds=0.7), seconds=6)
    assert run.link() == ("atp1", "mmi1")
    assert not run.sent("CR", after=4 * SECOND)


@pytest.mark.parametrize(("later", "mmi"), [(1.6, "mmi2"), (3.6, "mmi1")])
def test_a_second_chance_must_be_earned_again(later, mmi):
    faults = [event("mute", at, "mmi1", seconds=0.6) for at in (2, 2 + later)]
    assert Run(*faults, seconds=8).link() == ("atp1", mmi)


def test_a_count_that_wraps_in_noise_is_not_taken_for_a_reboot():
    wrap = next(frame for frame in Run(seconds=53).sent("DT", "mmi1") if frame.seq == 255)
    run = Run(event("noise", wrap.end / SECOND + 0.01, seconds=0.39), seconds=54)
    assert run.sent("CC")[-1].seq == 0
    assert run.sent("CC")[-1].start > wrap.end
    assert run.link() == ("atp1", "mmi1")


def test_halves_of_a_frame_in_two_slots_are_not_joined():
    frame = encode("DT", "mmi1", "atp1", 20)
    halves = event("inject", 1.58, hex=frame[:4].hex()), event("inject", 1.78, hex=frame[4:].hex())
    mute = event("mute", 1.5, "mmi1")
    assert (
        Run(mute, *halves, seconds=2).counters["atp1"]["received"]
        == Run(mute, seconds=2).counters["atp1"]["received"]
    )


@pytest.mark.parametrize("atp", ["atp1", "atp2"])
def test_a_deaf_atp_is_a_limit_that_ends_when_it_hears_again(atp):
    run = Run(event("deaf", 2, atp, seconds=3), seconds=8)
    assert len(run.link()) == 2
    assert run.end - run.sent("DT", run.link()[1])[-1].end < 200 * MS


def test_a_deaf_standby_without_authority_does_no_harm():
    run = Run(event("deaf", 1, "atp2"), seconds=5, bus={"authority": "fixed"})
    assert run.longest_gap() < 210 * MS


def test_the_hunt_finds_the_reboot_loop_in_the_first_release():
    scenario = make_scenario({})
    use_released_firmware(scenario, NODES)
    (catch,) = Hunt(scenario).run(80, (("mmi1", "kill"),))
    assert catch.is_failure
    assert catch.outage > 3
    assert Run(catch.event, seconds=4).link() == ("atp1", "mmi2")


@pytest.mark.parametrize(
    ("seed", "trials"), [(1, 20), *(pytest.param(seed, 200, marks=LONG) for seed in range(2, 8))]
)
@pytest.mark.parametrize("bus", LINES)
def test_the_hunt_finds_nothing_that_one_pair_could_survive(bus, seed, trials):
    catches = Hunt(make_scenario({"seed": seed, "bus": bus})).run(trials * len(KINDS))
    assert [catch for catch in catches if catch.is_failure] == []
    assert 0.8 < max(catch.outage for catch in catches if not catch.is_hopeless) < 1
