"""main.py itself, on a simulated board among three others."""

import json
import runpy
import sys
from pathlib import Path

import pytest

from railbench._files.shipped import MAIN_PY
from railbench._sim.engine.cpu import Cpu
from railbench._sim.engine.modules import Machine, StandIns
from railbench._sim.engine.world import World
from railbench._sim.scenario import make_scenario
from tests.firmware.console import Console
from tests.scenarios import MS, SECOND, absent


class Bench:
    """ATP1 runs main.py, and the rest of the world moves while it idles."""

    def __init__(self, monkeypatch, **node):
        scenario = make_scenario({"event": absent("atp1"), "node": {"atp1": node}})
        self.config = scenario.nodes[0]["config"]
        self.console = Console(monkeypatch)
        self.world = World(scenario.plan())
        self.world.agenda.run_until(1)
        self.board = self.world.boards["atp1"]
        self.cpu = self.board.plug_in()
        self.on_idle = lambda: None
        monkeypatch.setattr(Machine, "idle", self._idle)

    def _idle(self):
        agenda = self.world.agenda
        assert agenda.now < 5 * SECOND, "main.py is still running"
        agenda.run_until(max(agenda.now, self.cpu.now) + MS // 2)
        self.cpu.now = max(self.cpu.now, agenda.now)
        Cpu.running = self.cpu
        self.on_idle()

    def run(self, text=None):
        with open("config.json", "w", encoding="utf-8") as file:
            file.write(json.dumps(self.config) if text is None else text)
        with StandIns():
            runpy.run_path(str(MAIN_PY))

    def run_until(self, seconds, app=None):
        """Ctrl-C ends it."""
        earlier = self.on_idle

        def interrupt():
            earlier()
            if self.cpu.now > seconds * SECOND:
                raise KeyboardInterrupt

        self.on_idle = interrupt
        if app:
            sys.modules.pop("own_app", None)
            Path("own_app.py").write_text(app)
            self.config["app"] = "own_app"
        with pytest.raises(KeyboardInterrupt):
            self.run()

    def drives_within(self, seconds):
        agenda = self.world.agenda
        agenda.run_until(max(agenda.now, self.cpu.now) + 1)
        agenda.records.clear()
        was_driving = self.board.transceiver.driving
        agenda.run_until(agenda.now + seconds * SECOND)
        return was_driving or any(record[1:3] == ("drive", "atp1") for record in agenda.records)


@pytest.fixture(autouse=True)
def _on_the_board(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)


each_port = pytest.mark.parametrize("board", ["pico", "esp32", "pyboard"])
TALKATIVE = """
def setup(bus):
    print("loading", 1, sep="-")
    bus.on_data = bus.on_slot = bus.on_tick = lambda *_: print(bus.peer, "says", bytes(9))
"""


@each_port
def test_the_repl_is_safe_from_the_watchdog_even_after_a_soft_reset(board, monkeypatch):
    bench = Bench(monkeypatch, board=board)
    bench.run_until(1.5)
    bench.cpu.soft_reset()
    assert not bench.drives_within(40)
    assert bench.cpu.alive


@each_port
def test_a_crash_ends_in_a_restart(board, monkeypatch):
    bench = Bench(monkeypatch, board=board)
    bench.on_idle = lambda: 1 / (bench.cpu.now < SECOND)
    with pytest.raises(ZeroDivisionError):
        bench.run()
    bench.drives_within(1.8)
    assert bench.cpu.alive
    bench.drives_within(0.5)
    assert not bench.cpu.alive


@each_port
def test_print_reaches_a_pc_that_reads(board, monkeypatch):
    bench = Bench(monkeypatch, board=board)
    plain_print = print
    bench.run_until(1.5, TALKATIVE)
    assert bench.console.text().startswith("loading-1\r\nNone says b'\\x00")
    assert not bench.console.waited_ns
    assert print is plain_print


@each_port
def test_print_is_dropped_and_counted_while_the_pc_does_not_read(board, monkeypatch):
    bench = Bench(monkeypatch, board=board)
    console = bench.console
    console.is_read = False

    def ask_at_last():
        if bench.cpu.now > 4 * SECOND and not console.is_read:
            console.is_read = True
            console.typed += b"\x14"

    bench.on_idle = ask_at_last
    bench.run_until(4.5, TALKATIVE)
    status = json.loads(console.text().partition("atpbus ")[2].splitlines()[0])
    assert (status["state"], status["counters"]["links"]) == ("linked", 1)
    assert status["counters"]["dropped_prints"] > 20
    # An ESP32's native USB gives no warning, so it costs one wait to find out.
    assert console.waited_ns == (500 * MS if board == "esp32" else 0)


@pytest.mark.parametrize("driver", ["pio", "uart"])
@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_an_exception_in_the_main_loop_while_de_is_high(error, driver, monkeypatch):
    bench = Bench(monkeypatch, driver=driver)

    def strike():
        if bench.board.transceiver.driving and bench.cpu.now > SECOND:
            raise error

    bench.on_idle = strike
    with pytest.raises(error):
        bench.run()
    assert bench.world.boards["mmi1"].node.bus.peer == "atp1"
    assert not bench.drives_within(5)
    # Whoever pressed Ctrl-C keeps the REPL; a crash ends in a restart.
    assert bench.cpu.alive == (error is KeyboardInterrupt)


@pytest.mark.parametrize("hard_irq", [True, False])
@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
def test_an_exception_in_the_timer_handler_is_not_swallowed(error, hard_irq, monkeypatch):
    bench = Bench(monkeypatch, driver="uart", hard_irq=hard_irq)

    def fail(*_):
        raise error

    bench.on_idle = lambda: setattr(bench.cpu.uart, "_send", fail)
    with pytest.raises(error):
        bench.run()
    bench.world.agenda.run_until(bench.cpu.now + 1)
    assert ("drive", "atp1", True) in [record[1:] for record in bench.world.agenda.records]
    assert not bench.drives_within(1)


@pytest.mark.parametrize(
    ("section", "key", "value", "message"),
    [
        (None, "role", "atp3", "role: expected one of atp1, atp2, mmi1, mmi2, tap, got 'atp3'"),
        (None, "format", 2, "format: this release reads formats up to 1"),
        (None, "app", "missing", "app: cannot import missing"),
        (None, "app", "json", "app: json has no setup(bus)"),
        (None, "bus", [], "bus: expected a table"),
        ("bus", "baud", 300, "bus.baud: expected a whole number from 9600 to 230400, got 300"),
        ("bus", "baud", "38400", "bus.baud: expected a whole number"),
        ("bus", "guard_ms", True, "bus.guard_ms: expected a number from 0 to 100"),
        ("bus", "buad", 9600, "bus.buad: unknown key"),
        ("bus", "guard_ms", 40, "bus.atp_slot_ms: needs at least"),
        ("bus", "takeover_ms", 250, "bus.takeover_ms: expected a whole number from 300"),
        ("profile", "types", {"cr": 0xB0}, "profile.types.cr: 176 is already used by bp"),
        ("board", "led", 2, "board.led: 2 is already used by de"),
        ("board", "led", 99, "board.led: refused by this board: invalid pin"),
        ("board", "tx", 5, "board.uart (with tx and rx): refused by this board: bad TX pin"),
        ("board", "timer", 0, "board.timer: refused by this board"),
        ("board", "watchdog_ms", 9000, "board.watchdog_ms: refused by this board"),
    ],
)
def test_a_bad_config_names_its_key_and_leaves_the_bus_undriven(
    section, key, value, message, monkeypatch, capsys
):
    bench = Bench(monkeypatch, driver="uart")
    Machine.Pin(2, Machine.Pin.OUT, value=1)  # as a soft reset may leave it
    (bench.config[section] if section else bench.config)[key] = value
    bench.run()
    assert capsys.readouterr().out.startswith(f"config.json: {message}")
    assert not bench.drives_within(3)


@pytest.mark.parametrize(("text", "message"), [("{", "not valid JSON"), ("[]", "expected a table")])
def test_a_config_that_is_no_config(text, message, monkeypatch, capsys):
    bench = Bench(monkeypatch)
    bench.run(text)
    assert message in capsys.readouterr().out
    assert not bench.drives_within(3)


@pytest.mark.parametrize("bus", [{"call_ms": 30}, {"lead_ms": 100}])
def test_status_is_answered_though_a_burst_is_always_on_offer(bus, monkeypatch):
    bench = Bench(monkeypatch)
    bench.config["bus"] = bus
    bench.world.boards["mmi1"].power_off()

    def ask():
        if bench.cpu.now > 1.2 * SECOND and not bench.console.pieces:
            bench.console.typed[:] = b"\x14"

    bench.on_idle = ask
    bench.run_until(1.5)
    assert '"state": "calling"' in bench.console.text().partition("\n")[0]
