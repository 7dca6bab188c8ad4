"""What must always hold, under every single failure and under random ones."""

import random

import pytest

from tests.scenarios import CHATTER, MS, NODES, SECOND, Run, absent, each_node, event

DRIFTS = {
    "atp1": {"drift_ppm": 100},
    "atp2": {"drift_ppm": -100},
    "mmi1": {"drift_ppm": -100},
    "mmi2": {"drift_ppm": 100},
}
LONG = pytest.mark.campaign
SLOWEST = {"baud": 9600, "parity": "even", "stop_bits": 2}
LINES = [
    pytest.param({}, id="38400"),
    pytest.param(SLOWEST, id="9600e2", marks=LONG),
    pytest.param({"baud": 230400}, id="230400", marks=LONG),
]
# These put the other ATP or MMI in charge, with all four running by 3 s.
STARTS = [
    pytest.param([], id="atp1-mmi1"),
    pytest.param(
        [event("boot", 1.2, "atp1"), event("kill", 1.2, "mmi1", seconds=1.3)], id="atp2-mmi2"
    ),
]


@pytest.mark.parametrize("bus", LINES)
@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("node", NODES)
def test_a_power_cut_at_any_phase_costs_under_a_second(node, start, bus):
    for phase in range(200):
        at = 3 + phase / 1000
        run = Run(*start, event("kill", at, node), seconds=at + 1.5, bus=bus, node=DRIFTS)
        run.assert_orderly()
        assert run.longest_gap() <= SECOND, phase
        assert len(run.link()) == 2


def test_the_slowest_takeover_costs_under_a_second():
    """On the slowest line, the master dies just before the end of its cab data."""
    for phase in range(60, 120, 2):
        run = Run(event("kill", 3 + phase / 1000, "atp1"), seconds=4.5, bus=SLOWEST, node=DRIFTS)
        assert run.longest_gap() <= SECOND, phase


@pytest.mark.parametrize("bus", LINES)
@pytest.mark.parametrize("node", NODES)
def test_a_cut_cable_at_any_phase_costs_under_a_second(node, bus):
    for phase in range(0, 200, 3):
        run = Run(event("cut", 1.2 + phase / 1000, nodes=[node]), seconds=3, bus=bus)
        run.assert_orderly()
        assert run.longest_gap() <= SECOND, phase


@pytest.mark.parametrize("bus", LINES)
@pytest.mark.parametrize("node", NODES)
def test_a_reboot_of_any_length_costs_under_a_second(node, bus):
    for off_ms in range(1, 1000, 7):
        run = Run(event("kill", 1.3, node, seconds=off_ms / 1000), seconds=3.6, bus=bus)
        run.assert_orderly()
        assert run.longest_gap() <= SECOND, off_ms
        if node == "atp1":
            assert run.link() == ("atp2", "mmi1")


@pytest.mark.parametrize("bus", LINES)
@pytest.mark.parametrize("late", ["atp1", "atp2"])
@pytest.mark.parametrize("first_ms", range(0, 1200, 300))
def test_any_power_up_offset_ends_with_one_master(late, first_ms, bus):
    for offset in range(first_ms, first_ms + 300):
        run = Run(event("boot", offset / 1000, late), seconds=6 if bus is SLOWEST else 2.6, bus=bus)
        run.assert_orderly()
        assert run.link() in (("atp1", "mmi1"), ("atp2", "mmi1")), offset
        assert "standby" in (run.states["atp1"], run.states["atp2"])


@pytest.mark.parametrize("missing", [(), ("mmi1", "mmi2")])
def test_masters_that_start_in_the_same_instant_resolve(missing):
    run = Run(event("boot", 0.075, "atp1"), *absent(*missing), seconds=3)
    assert run.drives("atp1")[0] == run.drives("atp2")[0]
    assert [run.states["atp1"], run.states["atp2"]].count("standby") == 1
    assert not [piece for piece in run.junk if piece.time_ns > 2 * SECOND]
    yields = [state for atp in ("atp1", "atp2") for _, state in run.changes(atp)]
    assert yields.count("standby") == 1


@pytest.mark.parametrize("bus", LINES)
@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("cycles", [1, 2])
def test_destroyed_cycles_change_nobody(cycles, start, bus):
    in_charge = Run(*start, seconds=3, bus=bus).link()
    for phase in range(0, 200, 2):
        # Any longer, and its two ends could spoil a character each, and so one more cycle.
        noise = event("noise", 3 + phase / 1000, seconds=0.2 * cycles - 0.003)
        run = Run(*start, noise, seconds=4.6, bus=bus, node=DRIFTS)
        run.assert_orderly()
        assert run.link() == in_charge, phase
        assert not [n for n in NODES if n not in in_charge and run.changes(n, after=3 * SECOND)]


@pytest.mark.parametrize("returning", ["atp1", "atp2"])
def test_an_atp_whose_cable_is_mended_does_not_take_the_bus(returning):
    for phase in range(200):
        cut = event("cut", 1.2, nodes=[returning], seconds=1.5 + phase / 1000)
        run = Run(cut, seconds=4.2)
        run.assert_orderly()
        assert run.states[returning] == "standby", phase
        assert len(run.link()) == 2


def test_two_linked_halves_become_one_link():
    for phase in range(0, 200, 3):
        run = Run(event("cut", 1.2, nodes=["atp2", "mmi2"], seconds=2 + phase / 1000), seconds=6)
        run.assert_orderly()
        assert "linked" in [state for _, state in run.changes("mmi2")]
        assert len(run.link()) == 2, phase


def random_scenario(seed):
    chance = random.Random(seed)
    events = []
    for _ in range(chance.randint(2, 10)):
        do = chance.choice(["kill", "noise", "bit_errors", "cut", "babble", "late_timers"])
        details = {
            "noise": {},
            "bit_errors": {"rate": 10 ** chance.uniform(-4, -2)},
            "cut": {"nodes": chance.sample(NODES, chance.randint(1, 2))},
        }.get(do, {"node": chance.choice(NODES)})
        at, seconds = chance.uniform(2, 12), 10 ** chance.uniform(-3, 0.4)
        events.append(event(do, at, seconds=seconds, **details))
    nodes = {
        node: {
            "drift_ppm": chance.randint(-100, 100),
            "wrap_at": chance.uniform(0, 15),
            "transceiver": chance.choice(["de", "automatic"]),
            **{quirk: chance.random() < 0.3 for quirk in ("echo", "floating", "early_txdone")},
            **({"driver": "uart"} if chance.random() < 0.3 else {}),
            **({"hard_irq": False} if chance.random() < 0.3 else {}),
        }
        for node in NODES
    }
    bus = {"baud": chance.choice([9600, 19200, 38400, 115200, 230400])}
    return events, {"seconds": 21, "seed": seed, "node": nodes, "bus": bus, "app": CHATTER}


@pytest.mark.parametrize(
    "first_seed",
    [*range(0, 200, 50), *(pytest.param(n, marks=LONG) for n in range(200, 10_000, 50))],
)
def test_random_faults(first_seed):
    for seed in range(first_seed, first_seed + 50):
        events, keys = random_scenario(seed)
        run = Run(*events, **keys)
        assert not run.broken, seed
        run.assert_chatter_intact()
        assert len(run.link()) == 2, seed
        assert run.end - run.of("cab")[-1][0] < 250 * MS, seed


def test_an_hour_and_four_tick_wraps_leave_no_drift():
    run = Run(seconds=3601, node=each_node(wrap_at=100))
    bps = run.sent("BP")
    assert len(bps) > 18000
    assert max(abs(bp.start - bps[0].start - n * 200 * MS) for n, bp in enumerate(bps)) < 1000
    assert len(run.sent("DT", "mmi1")) == len(bps)
    run.assert_slots_kept()
