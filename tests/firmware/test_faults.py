"""The adapter, against faults that RS-485 firmware is known for."""

import pytest

from tests.scenarios import (
    APPS,
    CHATTER,
    MS,
    NODES,
    SECOND,
    Run,
    absent,
    each_node,
    encode,
    event,
    gaps,
)

FLOOD = str(APPS / "flood.py")
hard_and_soft = pytest.mark.parametrize("hard_irq", [True, False])
each_driver = pytest.mark.parametrize("driver", ["pio", "uart"])


def release_delays(run, node):
    ends = [frame.end for frame in run.sent(src=node)]
    return [fall - max(end for end in ends if end < fall + MS) for _, fall in run.drives(node)]


@hard_and_soft
@pytest.mark.parametrize("early_txdone", [False, True])
@pytest.mark.parametrize("baud", [9600, 38400, 230400])
def test_de_covers_the_last_stop_bit_and_no_more(baud, early_txdone, hard_irq):
    nodes = each_node(driver="uart", early_txdone=early_txdone, hard_irq=hard_irq)
    run = Run(seconds=2, bus={"baud": baud}, node=nodes, app=FLOOD)
    run.assert_slots_kept()
    for node in ("atp1", "mmi1"):
        first, *later = release_delays(run, node)  # the first shows how early `txdone` is
        assert 0 <= first < run.world.wire.char_ns
        assert all(0 <= delay < 20_000 for delay in later)


@hard_and_soft
def test_de_waits_for_a_uart_that_runs_slow_and_reports_early(hard_irq):
    def slow_down(world):
        def now(_):
            world.boards["atp1"].cpu.uart._char_ns += 15_000

        world.agenda.at(1, now)

    run = Run(seconds=2, node=each_node(early_txdone=True, hard_irq=hard_irq), prepare=slow_down)
    cab_bursts = [t for t, _ in run.of("clipped") if t > 850 * MS]
    assert not cab_bursts
    assert len(run.of("cab")) > 3


@hard_and_soft
def test_de_is_released_when_txdone_never_comes(hard_irq):
    def jam(world):
        def now(_):
            world.boards["mmi1"].cpu.uart.txdone = lambda: False

        world.agenda.at(SECOND, now)

    run = Run(seconds=3, node=each_node(driver="uart", hard_irq=hard_irq), prepare=jam)
    run.assert_orderly()
    assert run.longest_gap() < 210 * MS


@each_driver
def test_ticks_may_wrap_anywhere_in_a_cycle(driver):
    expected = Run(seconds=1.7, node=each_node(wrap_at=1000, driver=driver)).records
    for step in range(0, 200_000, 997):
        nodes = each_node(wrap_at=1.05 + step / 1e6, driver=driver)
        assert Run(seconds=1.7, node=nodes).records == expected


@pytest.mark.parametrize("baud", [9600, 230400])
@each_driver
def test_a_floating_receiver_loses_nothing(baud, driver):
    run = Run(
        seconds=5, node=each_node(floating=True, driver=driver), app=CHATTER, bus={"baud": baud}
    )
    run.assert_slots_kept()
    assert all(run.counters[node]["junk_bytes"] > 20 for node in NODES)
    assert run.counters["mmi1"]["received"] == run.counters["atp1"]["sent"] - 1
    assert run.counters["atp1"]["lost"] == 0


@pytest.mark.parametrize("transceiver", ["de", "automatic"])
@pytest.mark.parametrize("echo", [False, True])
@each_driver
def test_every_kind_of_transceiver_gives_the_same_traffic(transceiver, echo, driver):
    nodes = each_node(transceiver=transceiver, echo=echo, driver=driver)
    run = Run(seconds=4, app=CHATTER, node=nodes)
    plain = Run(seconds=4, app=CHATTER)
    assert [frame[2:] for frame in run.frames] == [frame[2:] for frame in plain.frames]
    assert run.counters == plain.counters
    run.assert_slots_kept()


@hard_and_soft
@pytest.mark.parametrize("late", [["atp1"], ["mmi1"], NODES])
@pytest.mark.parametrize("max_ms", [10, 60, 150])
@each_driver
def test_late_timers_send_nothing_outside_the_slot(max_ms, late, hard_irq, driver):
    events = [event("late_timers", 2, node, min_ms=5, max_ms=max_ms, seconds=20) for node in late]
    run = Run(*events, seconds=25, node=each_node(driver=driver, hard_irq=hard_irq), app=FLOOD)
    run.assert_slots_kept()
    assert len(run.link()) == 2


def test_a_late_node_sends_less_and_keeps_the_rest_for_later():
    late = event("late_timers", 2, "atp1", min_ms=30, max_ms=30, seconds=3)
    run = Run(late, seconds=7, node={"atp1": {"hard_irq": False}}, app=FLOOD)
    assert run.counters["atp1"]["late"] > 5
    assert run.counters["atp1"]["links"] == 1
    assert run.counters["mmi1"]["lost"] == 0
    run.assert_slots_kept()


def test_hard_timers_keep_bp_exact_while_the_main_loop_is_late():
    run = Run(event("late_timers", 2, "atp1", min_ms=5, max_ms=30), seconds=10)
    assert set(gaps(run.sent("BP"))) == {200 * MS}


def test_bytes_lost_in_a_flash_write_cost_only_their_frames():
    bp = Run(seconds=2, app=CHATTER).sent("BP")[-1]
    stall = event("stall", bp.start / SECOND - 0.001, "mmi1", seconds=0.05)
    assert not Run(stall, seconds=4, app=CHATTER).counters["mmi1"]["lost"]  # DMA goes on
    run = Run(stall, seconds=4, app=CHATTER, node=each_node(driver="uart"))
    assert 0 < run.counters["mmi1"]["lost"] <= 4
    assert run.counters["mmi1"]["links"] == 1
    run.assert_chatter_intact()
    run.assert_slots_kept()


@pytest.mark.parametrize("node", ["atp1", "mmi1"])
@pytest.mark.parametrize("seconds", [0.05, 0.4, 0.7, 1.5])
@each_driver
def test_a_stall_never_causes_a_collision_unless_a_uart_is_sending(node, seconds, driver):
    keys = {"app": CHATTER, "node": each_node(driver=driver)}
    busy = Run(seconds=2, **keys).drives(node) if driver == "uart" else []
    for at in range(1400 * MS, 1600 * MS, 5 * MS):
        if not any(rise - MS < at < fall + MS for rise, fall in busy):
            run = Run(event("stall", at / SECOND, node, seconds=seconds), seconds=4.5, **keys)
            run.assert_slots_kept()
            assert not [piece for piece in run.junk if piece.time_ns < run.end - 20 * MS]
            assert len(run.link()) == 2


@pytest.mark.parametrize(("driver", "broken"), [("pio", []), ("uart", ["ATP1 held DE for 150 ms"])])
def test_a_stall_in_mid_burst_leaves_only_a_uart_driving(driver, broken):
    stall = event("stall", 1.7777, "atp1", seconds=0.15)
    run = Run(*absent(*NODES[1:]), stall, seconds=2.5, node={"atp1": {"driver": driver}})
    assert [entry.text for entry in run.broken] == broken


@pytest.mark.parametrize("node", ["atp1", "mmi1"])
@pytest.mark.parametrize("baud", [38400, 230400])
def test_pio_keeps_full_slots_with_interrupts_off_at_any_phase(node, baud):
    for at in range(1400, 1600, 9):
        stall = event("stall", at / 1000, node, seconds=0.15)
        run = Run(stall, seconds=3, app=FLOOD, bus={"baud": baud})
        run.assert_slots_kept()
        assert max(fall - rise for rise, fall in run.drives(node)) < 100 * MS
        assert len(run.link()) == 2


@pytest.mark.parametrize("baud", [9600, 38400, 230400])
def test_pio_opens_the_mmi_slot_from_the_stamp_of_bp_however_late_it_looks(baud):
    late = event("late_timers", 0.1, "mmi1", min_ms=1, max_ms=8)
    run = Run(late, seconds=4, app=FLOOD, bus={"baud": baud})
    rises = [rise for rise, _ in run.drives("mmi1")[1:]]
    delays = [rise - bp.end - 100 * MS for bp, rise in zip(run.sent("BP"), rises, strict=False)]
    assert len(delays) > 10
    assert all(24_000 <= delay <= 26_000 for delay in delays)


@pytest.mark.parametrize("ahead_ms", [0.53, 3, 50])
def test_a_false_header_before_bp_costs_no_slot(ahead_ms):
    clean = Run(seconds=3)
    at = clean.sent("BP")[3].start / SECOND - ahead_ms / 1000
    run = Run(event("inject", at, hex="02 ff"), seconds=3)
    assert [frame[2:] for frame in run.frames] == [frame[2:] for frame in clean.frames]
    assert run.counters["mmi1"]["junk_bytes"] == 2
    run.assert_slots_kept()


def test_replayed_and_misaddressed_frames_do_not_reach_the_application():
    data = Run(seconds=2, app=CHATTER).sent("DT", "atp1")[-1]
    intruders = (
        encode("DT", "atp1", "mmi1", data.seq, data.payload)
        + encode("DT", "atp1", "mmi1", data.seq - 3, b"\0old")
        + encode("DT", "atp2", "mmi1", data.seq + 1, b"\0from the standby")
        + encode("DT", "mmi2", "mmi1", data.seq + 1, b"\0from an MMI")
        + encode("DT", "mmi2", "atp2", data.seq + 1, b"\0for another")
    )
    run = Run(
        event("inject", data.end / SECOND + 0.005, hex=intruders.hex()),
        event("kill", 0, "atp2"),
        seconds=2.1,
        app=CHATTER,
    )
    assert run.counters["mmi1"]["out_of_sequence"] == 2
    run.assert_chatter_intact()


def test_a_crashed_application_leaves_the_bus_and_the_watchdog_restarts_it(tmp_path):
    app = tmp_path / "app.py"
    app.write_text("def setup(bus):\n    bus.on_slot = lambda: 1 / (bus.counters.sent < 4)\n")
    run = Run(seconds=6, node={"atp1": {"app": str(app)}})
    assert run.printed("atp1") == [
        f"ZeroDivisionError: division by zero ({app}: line 2)",
        "reset by the watchdog",
    ]
    assert [entry.text for entry in run.broken] == ["ATP1 has crashed"]
    assert run.states["atp1"] == "standby"
    assert run.link() == ("atp2", "mmi1")


def test_the_led_and_the_display_follow_the_state():
    seen = {node: set() for node in NODES}

    def watch(world):
        def look(_):
            for node, board in world.boards.items():
                seen[node].add((board.cpu.outputs["LED"], board.cpu.outputs.get(4)))

        for at in range(SECOND, 3 * SECOND, 20 * MS):
            world.agenda.at(at, look)

    Run(seconds=3, prepare=watch)
    assert seen == {
        "atp1": {(1, None)},
        "atp2": {(0, None), (1, None)},
        "mmi1": {(1, 1)},
        "mmi2": {(0, 0), (1, 0)},
    }
