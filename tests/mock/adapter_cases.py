"""Run by MicroPython. The mocks have no line time, so nothing here judges timing."""

import asyncio
import time
import unittest

import mock_machine
from mock_machine import Pin

DE, AUTHORITY, DISPLAY = 2, 3, 4
CR_FOR_MMI1 = bytes.fromhex("020200c02111")


class UART(mock_machine.UART):
    """Adds what the mock lacks, and notes DE at every write."""

    IRQ_RXIDLE = 64

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.de_levels = []
        UART.latest = self

    def write(self, data, offset, size):
        self.de_levels.append(Pin.pins[DE].value())
        return super().write(data[offset : offset + size])

    def txdone(self):
        return True

    def irq(self, handler, trigger=0, hard=False):
        self.handler = handler


class Timer(mock_machine.Timer):
    def init(self, mode, period, tick_hz, callback, hard):
        # The mock cannot cancel itself from its own callback.
        if self._task is asyncio.current_task():
            self._task = None
        super().init(mode=mode, period=max(1, period * 1000 // tick_hz), callback=callback)


mock_machine.UART, mock_machine.Timer = UART, Timer
mock_machine.register_as_machine()

from atpbus import ConfigError  # noqa: E402
from atpbus._codec import Codec  # noqa: E402
from atpbus._config import Config  # noqa: E402
from atpbus._node import Node  # noqa: E402


def on_asyncio(case):
    return lambda self: asyncio.run(case(self))


class Adapter(unittest.TestCase):
    def start(self, role, **bus):
        board = {"port": "rp2", "uart": 0, "timer": -1, "watchdog_ms": 0, "hard_irq": False}
        board.update(de=DE, authority=AUTHORITY, display=DISPLAY)
        self.config = Config({"role": role, "bus": bus, "board": board})
        self.node = Node(self.config, lambda _bus: None)

    def hear(self, header):
        frame = bytearray(header + b"\0\0\3")
        Codec(self.config.profile.layout).seal(frame, 0, len(frame))
        UART.latest.inject_data(frame)
        UART.latest.handler(UART.latest)

    async def run_until(self, condition):
        start = time.ticks_ms()
        while not condition():
            self.assertTrue(time.ticks_diff(time.ticks_ms(), start) < 10_000, "timed out")
            self.node.poll()
            await asyncio.sleep_ms(1)

    @on_asyncio
    async def test_an_mmi_wakes_and_confirms_with_de_high(self):
        self.start("mmi1", call_ms=1000)
        self.assertEqual((Pin.pins[DE].value(), Pin.pins[DISPLAY].value()), (0, 0))
        self.hear(CR_FOR_MMI1)
        await self.run_until(lambda: self.node.bus.state == "linked")
        self.assertEqual(UART.latest.get_written_data()[:6], bytes.fromhex("020200c11121"))
        self.assertEqual(UART.latest.de_levels, [1])
        self.assertEqual((Pin.pins[DE].value(), Pin.pins[DISPLAY].value()), (0, 1))
        self.node.stop()
        self.assertEqual(Pin.pins[DISPLAY].value(), 0)

    @on_asyncio
    async def test_the_other_mmi_stays_silent(self):
        self.start("mmi2")
        self.hear(CR_FOR_MMI1)
        await self.run_until(lambda: self.node.bus.counters.heard)
        self.assertEqual((self.node.bus.state, UART.latest.de_levels), ("asleep", []))
        self.node.stop()

    @on_asyncio
    async def test_an_atp_calls_only_with_authority(self):
        self.start("atp1", authority="pin")
        await self.run_until(lambda: self.node.bus.state == "standby")
        self.assertEqual(UART.latest.de_levels, [])
        Pin.pins[AUTHORITY].on()
        await self.run_until(lambda: self.node.bus.counters.sent)
        self.assertEqual(UART.latest.get_written_data()[:6], CR_FOR_MMI1)
        self.node.stop()

    def test_a_bad_setting_names_its_key(self):
        with self.assertRaises(ConfigError) as caught:
            self.start("atp1", baud=300)
        self.assertTrue(str(caught.exception).startswith("bus.baud"))


unittest.main()
