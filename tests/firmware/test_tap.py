"""The tap, in MMI2's place on a simulated bus, read by the host's own decoder."""

import pytest

from atpbus._config import Config
from railbench._bus.tap import TapStream
from railbench._sim.engine.modules import StandIns
from tests.firmware.console import Console
from tests.scenarios import APPS, CHATTER, SECOND, Run, absent, event


class Tapped(Run):
    def __init__(self, monkeypatch, *events, **keys):
        self.console = Console(monkeypatch)
        self.usb = self.console.pieces
        super().__init__(*absent("mmi2"), *events, prepare=self._attach, **keys)

    def _attach(self, world):
        def start(_):
            cpu = world.boards["mmi2"].plug_in()
            with StandIns():
                from atpbus._uart_tap import UartTap
            tap = UartTap(Config({**self.scenario.nodes[3]["config"], "role": "tap"}))
            cpu.main_loop = lambda: (tap.poll(), cpu.wake_in(-50_000))
            cpu.wake_in(0)

        world.agenda.at(SECOND // 2, start)

    def streamed(self):
        stream = TapStream()
        return [record for time, data in self.usb for record in stream.feed(data, time)]


@pytest.mark.parametrize("board", ["pico", "esp32", "pyboard"])
def test_it_stamps_every_frame_across_a_tick_wrap_and_never_drives(board, monkeypatch):
    run = Tapped(monkeypatch, seconds=2.03, board=board, app=CHATTER, node={"mmi2": {"wrap_at": 1}})
    packets = list(run.bus_link.packets(run.streamed(), 0))
    assert len(packets) == len(run.frames) > 40
    for packet, frame in zip(packets, run.frames, strict=True):
        assert packet.data[6:-3] == frame.payload
        assert abs(packet.time_ns - frame.start) < 60_000
    assert not run.drives("mmi2")


def test_it_reports_an_overflow(monkeypatch):
    hang = event("late_timers", 1, "mmi2", min_ms=1000, max_ms=1000, seconds=0.5)
    run = Tapped(monkeypatch, hang, seconds=2.5, app=str(APPS / "flood.py"), bus={"baud": 230400})
    assert "the tap's buffer overflowed" in [record.gap for record in run.streamed()]


def test_a_record_lost_on_usb_is_a_gap(monkeypatch):
    run = Tapped(monkeypatch, seconds=1.5)
    assert not any(record.gap for record in run.streamed())
    del run.usb[4]
    assert [r.gap for r in run.streamed() if r.gap] == ["records from the tap were lost"]


@pytest.mark.parametrize("baud", [38400, 57600])
def test_an_esp32_carries_full_slots_without_waiting_for_its_console(baud, monkeypatch):
    app = str(APPS / "flood.py")
    run = Tapped(monkeypatch, seconds=2.5, board="esp32", app=app, bus={"baud": baud})
    records = run.streamed()
    assert not run.console.waited_ns
    assert not any(record.gap for record in records)
    assert sum(len(record.data) for record in records) > 1.4 * baud / 10
