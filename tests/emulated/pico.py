"""An emulated Pico, judged at its pins, whether the UART or PIO drives them.

It runs a stock MicroPython image on rp2040py. Flash cache misses are not modelled, so a real
board is somewhat slower.
"""

import json
from bisect import bisect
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
from railbench._bus import TapStream
from tests.emulated.pacer import Pacer
from tests.emulated.uart import TimedUart

NO_IMAGE = "set $MICROPYTHON_UF2 to an RPI_PICO image from micropython.org"
_FS_START, _FS_BLOCK, _FS_BLOCKS = 0xA0000, 4096, 352
_TX_PIN, _RX_PIN, _DE_PIN = 0, 1, 2
_WATCHDOG_CTRL = 0x40058000
# Boards take turns, so what one sends can reach the others only this much later.
CABLE_NS = 50_000


def bundled(role, settings=None, app=None):
    bundle = make_bundle("pico", role, settings, None, app and Path(app))
    return bundle.files(bundle.board.architecture)


class Burst(NamedTuple):
    """One DE pulse. Times are in emulated nanoseconds."""

    start: float
    end: float
    release: float
    data: bytes
    starts: tuple  # of each character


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
        self._edges = []
        self._pacer = Pacer(mcu, self.clock)
        mcu.gpio[_DE_PIN].add_listener(self._de_edge)
        mcu.gpio[_TX_PIN].add_listener(self._tx_edge)
        mcu.gpio[_RX_PIN].set_input_value(True)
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
        self._pacer.wake()
        if self._chars and not self._driving:
            chars, self._chars = self._chars, []
            data = bytes(value for *_, value in chars)
            starts = tuple(start for start, *_ in chars)
            self.bursts.append(Burst(starts[0], chars[-1][1], self.clock.nanos, data, starts))

    def send(self, value, char_ns):
        """From the UART, as a character starts."""
        if not self._driving:
            self.undriven_chars += 1
            return
        now = self.clock.nanos
        self._note_char(now, char_ns, value)
        for index, level in enumerate((0, *(value >> bit & 1 for bit in range(8)), 1)):
            for other in self._others():
                other.hear_edge(now + CABLE_NS + index * char_ns / 10, level)

    def _tx_edge(self, state, _old):
        """From PIO."""
        if self._driving:
            now = self.clock.nanos
            if not self._edges and state == 0:
                self._at(now + 9.5 * self._wire.bit_ns, self._read_char)
            if self._edges or state == 0:
                self._edges.append(now)
            for other in self._others():
                other.hear_edge(now + CABLE_NS, state == 1)

    def _read_char(self):
        edges, self._edges = self._edges, []
        start, bit_ns = edges[0], self._wire.bit_ns
        bits = (1 - bisect(edges, start + (bit + 1.5) * bit_ns) % 2 for bit in range(8))
        self._note_char(start, 10 * bit_ns, sum(level << bit for bit, level in enumerate(bits)))

    def _note_char(self, start, char_ns, value):
        self._chars.append((start, start + char_ns, value))
        for other in self._others():
            other.hear_char(start + char_ns + CABLE_NS, value)

    def _others(self):
        return (board for board in self._wire.boards if board is not self)

    def hear_char(self, at_ns, value):
        self._at(at_ns, lambda: self._driving or self._uart.feed_byte(value))

    def hear_edge(self, at_ns, level):
        if not self.mcu.pio[0].stopped:
            pin = self.mcu.gpio[_RX_PIN]
            self._at(at_ns - 100, self._pacer.wake)
            self._at(at_ns, lambda: pin.set_input_value(bool(level) or self._driving))

    def _at(self, ns, action):
        self.clock.create_alarm(action).schedule(max(0.0, ns - self.clock.nanos))

    def run_until(self, ns):
        if self.typed and self._open_read:
            (endpoint, size), self._open_read = self._open_read, None
            packet = bytes(self.typed.popleft() for _ in range(min(size, len(self.typed))))
            self.mcu.usb_ctrl.endpoint_read_done(endpoint, packet)
        self._pause.schedule(max(0.0, ns - self.clock.nanos))
        self._simulator.stopped = False
        while not self._simulator.stopped:
            execute_batch(self._simulator, 1)

    def has_started(self):
        """A node starts its watchdog last."""
        return bool(self.mcu.read_uint32(_WATCHDOG_CTRL) >> 30 & 1)

    def printed(self):
        return self.console.decode(errors="replace").splitlines()

    def post(self, *command):
        """On the control channel."""
        self.typed.extend(b"\x1e" + json.dumps(command, separators=(",", ":")).encode() + b"\n")

    def messages(self, *kinds):
        lines = self.console.split(b"\n")[:-1]
        messages = (json.loads(line.partition(b"\x1e")[2]) for line in lines if b"\x1e" in line)
        return [message for message in messages if message[0] in kinds]

    def ask(self, *command):
        self.console.clear()
        self.post(*command)
        self._wire.run_until(lambda: self.messages("done", "refused"), 1)
        kind, _, result = self.messages("done", "refused")[0]
        assert kind == "done", result
        return result

    def status(self):
        self.console.clear()
        self.typed.append(0x14)
        self._wire.run_until(lambda: self.console.endswith(b"}\r\n"))
        return json.loads(self.console.partition(b"atpbus ")[2])


def stamp_errors(tap, bursts):
    """For each record from a tap, how long after the true start of a character it is dated."""
    starts = sorted(
        (start + CABLE_NS, byte)
        for burst in bursts
        for start, byte in zip(burst.starts, burst.data, strict=True)
    )
    stream = TapStream()
    records = list(stream.feed(bytes(tap.console), 0))
    if records[0].gap:  # a UART tap cannot date what came while it was starting
        del records[:3]
    assert not any(record.gap for record in records)
    shift = 1000 * stream._ticks - stream.time_ns  # the emulator's ticks are the wire's time
    known = [record for record in records if record.time_ns + shift < starts[-1][0]]
    heard = b"".join(record.data for record in known)
    near = bisect(starts, (known[0].time_ns + shift - 400_000,))
    index = bytes(byte for _, byte in starts).index(heard[:100], near)
    errors = []
    for record in known:
        if index < len(starts):
            assert record.data[0] == starts[index][1]
            errors.append(record.time_ns + shift - starts[index][0])
        index += len(record.data)
    return errors


def _filesystem(files):
    fs = LittleFS(block_size=_FS_BLOCK, block_count=_FS_BLOCKS, prog_size=256, disk_version=0x20000)
    for name, content in files.items():
        if "/" in name:
            fs.makedirs(name.rpartition("/")[0], exist_ok=True)
        with fs.open(name, "wb") as file:
            file.write(content)
    return bytes(fs.context.buffer)
