"""Each board file, on a simulated `machine` that refuses what its port refuses."""

import subprocess

import pytest

from railbench._files.shipped import ATPBUS, BOARDS
from railbench._sim.engine.modules import Machine
from railbench._sim.engine.world import World
from railbench._sim.scenario import make_scenario
from tests.scenarios import CHATTER, MS, SECOND, Run, event, flood_app, gaps

each_board = pytest.mark.parametrize("board", sorted(path.stem for path in BOARDS.glob("*.toml")))


@each_board
def test_it_links_and_changes_over(board):
    failures = event("kill", 2, "mmi1"), event("kill", 4, "atp1")
    run = Run(*failures, seconds=7, board=board, app=CHATTER)
    run.assert_slots_kept()
    run.assert_chatter_intact()
    assert run.link() == ("atp2", "mmi2")
    assert run.longest_gap() < SECOND
    assert set(gaps(run.sent("BP", "atp2"))) == {200 * MS}


@each_board
@pytest.mark.parametrize(("baud", "size"), [(38400, 20), (230400, 60)])
def test_it_fills_its_slots_and_loses_nothing(board, baud, size, tmp_path):
    run = Run(seconds=3, board=board, app=flood_app(tmp_path, size), bus={"baud": baud})
    run.assert_slots_kept()
    for node in ("atp1", "mmi1"):
        assert min(fall - rise for rise, fall in run.drives(node)[1:]) > 90 * MS
        assert not run.counters[node]["lost"] + run.counters[node]["junk_bytes"]


@each_board
def test_it_compiles_for_its_chip(board, railbench, tmp_path):
    assert railbench("bundle", "--board", board, "--role", "tap", "-o", "out")[0] == 0
    assert (tmp_path / "out/lib/atpbus/_viper.mpy").read_bytes()[2] >> 2  # it has machine code


def test_the_families_share_one_bus():
    boards = {"atp1": "esp32", "atp2": "pyboard", "mmi1": "pyboard", "mmi2": "pico2"}
    nodes = {node: {"board": board} for node, board in boards.items()}
    run = Run(event("kill", 2, "atp1"), event("kill", 4, "mmi1"), node=nodes, app=CHATTER)
    run.assert_slots_kept()
    assert run.link() == ("atp2", "mmi2")


@pytest.mark.parametrize(
    ("board", "attempt"),
    [
        ("pico", lambda: Machine.Timer(0)),
        ("pico", lambda: Machine.WDT(9000)),
        ("esp32", lambda: Machine.Timer(-1)),
        ("esp32", lambda: Machine.Timer(1).init(period=1, callback=id, hard=True)),
        ("pyboard", lambda: Machine.UART(6, txbuf=256)),
        ("pyboard", lambda: Machine.Pin(2)),
    ],
)
def test_the_simulated_port_refuses(board, attempt):
    World(make_scenario({"board": board}).plan()).boards["atp1"].plug_in()
    with pytest.raises((ValueError, TypeError)):
        attempt()


@pytest.mark.parametrize(("spoil", "expected"), [("", "viper"), ("None", "plain")])
def test_both_kinds_of_loop_give_the_same_answers(spoil, expected, micropython):
    script = f"""
import sys
sys.path[:] = [{str(ATPBUS.parent)!r}]
if {spoil!r}:
    sys.modules["atpbus._viper"] = object()
from atpbus import _check, _config, _loops, _table
data = bytearray(b"..123456789")
_loops.copy(data, 0, data, 2, 11)
check = _check.make_check(_config.Profile(_table.Table({{}})).layout.check)
check.add(data, 0, 9)
check.finish()
crc = int.from_bytes(check.result, "big")
fast = getattr(sys.modules["atpbus._viper"], "crc16", None) is _loops.crc16
print("viper" if fast else "plain", hex(crc))
"""
    done = subprocess.run([*micropython, "-c", script], capture_output=True, text=True)
    assert done.stdout == f"{expected} 0xfee8\n", done.stderr


def test_an_esp32_starts_no_timer_and_so_keeps_its_clock():
    run = Run(seconds=90, board="esp32")
    assert not run.of("print")
    assert run.longest_gap() < 210 * MS


def test_the_simulated_esp32_stops_at_the_256th_start_of_a_timer(tmp_path):
    app = tmp_path / "app.py"
    app.write_text(
        "from machine import Timer\n"
        "def setup(bus):\n"
        "    timer = Timer(1)\n"
        "    bus.on_slot = lambda: timer.init(mode=0, period=1, callback=id)\n"
    )
    run = Run(seconds=56, node={"atp1": {"board": "esp32", "app": str(app)}})
    assert run.printed("atp1") == ["reset by the watchdog"]


@each_board
def test_on_tick_runs_in_every_cycle_and_never_near_a_burst(board, tmp_path):
    app = flood_app(tmp_path, 20)
    with open(app, "a") as file:
        file.write("\nflood = setup\ndef setup(bus):\n    flood(bus)\n    bus.on_tick = print\n")
    run = Run(seconds=3, board=board, app=app)
    for node in ("atp1", "mmi1"):
        ticks = [time for time, name, _ in run.of("print") if name == node]
        drives = run.drives(node)[1:]
        assert not [t for t in ticks for rise, fall in drives if rise - 30 * MS < t < fall]
        assert all(any(fall <= t < fall + MS for t in ticks) for _, fall in drives[:-1])
