"""Emulated Picos on one RS-485 pair, with every character and DE edge recorded.

Each runs a stock MicroPython image on rp2040py. Flash cache misses are not modelled, so a real
board is somewhat slower.
"""

import json
import os
from collections import deque
from pathlib import Path
from typing import NamedTuple

from littlefs import LittleFS
from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.device.load_flash import load_uf2
from rp2040py.execute_batch import execute_batch
from rp2040py.simulator import Simulator
from rp2040py.usb.cdc import USBCDC
from rp2040py.utils.logging import ConsoleLogger, LogLevel

from railbench._boards.bundle import make_bundle
from tests.emulated.uart import TimedUart

NO_IMAGE = "set $MICROPYTHON_UF2 to an RPI_PICO image from micropython.org"
_FS_START, _FS_BLOCK, _FS_BLOCKS = 0xA0000, 4096, 352
_DE_PIN = 2


def image():
    return os.environ.get("MICROPYTHON_UF2")


def bundled(role, settings=None, app=None):
    bundle = make_bundle("pico", role, settings, None, app and Path(app))
    return bundle.files(bundle.board.architecture)


class Burst(NamedTuple):
    """One DE pulse. Times are in emulated nanoseconds."""

    start: float
    end: float
    release: float
    data: bytes


class Pico:
    """One board, with a transceiver whose DE and /RE are tied together."""

    def __init__(self, wire, files):
        self._wire = wire
        self._simulator = Simulator()
        mcu = self.mcu = self._simulator.rp2040
        self.clock = self._simulator.clock
        mcu.logger = ConsoleLogger(LogLevel.ERROR, False)
        mcu.load_bootrom(BOOTROM_B1)
        load_uf2(Path(wire.uf2), mcu)
        mcu.flash[_FS_START : _FS_START + _FS_BLOCK * _FS_BLOCKS] = _filesystem(files)
        self._uart = mcu.uart[0] = mcu.peripherals[0x40034] = TimedUart(self)
        self.console = bytearray()
        self.typed = deque()
        self._open_read = None
        USBCDC(mcu.usb_ctrl).on_serial_data = self.console.extend
        # The stock USB host answers every read with an empty packet: an interrupt storm.
        mcu.usb_ctrl.on_endpoint_read = self._hold_read
        mcu.watchdog.on_watchdog_trigger = self._reset
        self.resets = 0
        self.bursts = []
        self.undriven_chars = 0
        self._chars = []
        self._driving = False
        mcu.gpio[_DE_PIN].add_listener(self._de_edge)
        self.clock.tick(wire.now)
        self._pause = self.clock.create_alarm(self._simulator.stop)
        mcu.core.pc = 0x10000000

    def _reset(self):
        self.resets += 1
        self._open_read = None
        self.typed.clear()
        self.mcu.enter_reset(from_watchdog=True)
        self.mcu.leave_reset()

    def _hold_read(self, endpoint, size):
        if endpoint:
            self._open_read = endpoint, size

    def _de_edge(self, state, _old):
        self._driving = state == 1
        if self._chars and not self._driving:
            chars, self._chars = self._chars, []
            data = bytes(value for *_, value in chars)
            self.bursts.append(Burst(chars[0][0], chars[-1][1], self.clock.nanos, data))

    def send(self, value, char_ns):
        if not self._driving:
            self.undriven_chars += 1
            return
        end = self.clock.nanos + char_ns
        self._chars.append((self.clock.nanos, end, value))
        for other in self._wire.boards:
            if other is not self:
                other.receive(value, end)

    def receive(self, value, at_ns):
        def arrive():
            if not self._driving:
                self._uart.feed_byte(value)

        self.clock.create_alarm(arrive).schedule(max(0.0, at_ns - self.clock.nanos))

    def run_until(self, ns):
        if self.typed and self._open_read:
            (endpoint, size), self._open_read = self._open_read, None
            packet = bytes(self.typed.popleft() for _ in range(min(size, len(self.typed))))
            self.mcu.usb_ctrl.endpoint_read_done(endpoint, packet)
        self._pause.schedule(max(0.0, ns - self.clock.nanos))
        self._simulator.stopped = False
        while not self._simulator.stopped:
            execute_batch(self._simulator, 1)

    def printed(self):
        return self.console.decode(errors="replace").splitlines()

    def status(self):
        self.console.clear()
        self.typed.append(0x14)
        self._wire.run_until(lambda: self.console.endswith(b"}\r\n"))
        return json.loads(self.console.partition(b"atpbus ")[2])


class Wire:
    def __init__(self, baud=38400, uf2=None):
        self.uf2 = uf2 or image()
        self.boards = []
        self.now = 0
        self._step = 9 * 10**9 // baud  # under a character, so that none arrives late

    def plug_in(self, files):
        self.boards.append(Pico(self, files))
        return self.boards[-1]

    def run(self, seconds):
        end = self.now + seconds * 1e9
        while self.now < end:
            self.now += self._step
            for board in self.boards:
                board.run_until(self.now)

    def run_until(self, condition, seconds=10):
        end = self.now + seconds * 1e9
        while not condition():
            assert self.now < end, [board.printed() for board in self.boards]
            self.run(0.01)


def _filesystem(files):
    fs = LittleFS(block_size=_FS_BLOCK, block_count=_FS_BLOCKS, prog_size=256, disk_version=0x20000)
    for name, content in files.items():
        if "/" in name:
            fs.makedirs(name.rpartition("/")[0], exist_ok=True)
        with fs.open(name, "wb") as file:
            file.write(content)
    return bytes(fs.context.buffer)
