"""Stamps in mid-burst, on a scripted UART: in the simulator no byte arrives during a sleep."""

from unittest.mock import Mock

import pytest

from atpbus._config import Config
from railbench._sim.engine.modules import StandIns

CHAR_US, BIT_US = 260, 26
PICO = {"port": "rp2", "uart": 0, "de": 2, "timer": -1}


@pytest.mark.parametrize("phase", range(0, CHAR_US, 20))
def test_bp_in_a_long_burst_is_stamped_to_a_quarter_of_a_character(phase, monkeypatch):
    with StandIns():
        from atpbus import _uart_receiver
    clock = [12 * CHAR_US + phase]
    monkeypatch.setattr(_uart_receiver, "ticks_us", lambda: sum(clock))
    monkeypatch.setattr(_uart_receiver, "sleep_us", clock.append)
    uart = Mock(any=lambda: sum(clock) // CHAR_US)
    station = Mock(chunk=256, may_complete_bp=lambda count: True)
    config = Config({"role": "mmi1", "board": PICO})
    _uart_receiver.Receiver(config, uart, 256, station).read(clock[0])
    _, count, _, latest = station.receive.call_args.args
    assert 0 <= latest - count * CHAR_US <= CHAR_US // 4 + BIT_US
