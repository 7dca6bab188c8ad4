"""A serial port made of PIO 0 and three DMA channels, which stamps every character it hears.

Two chained channels take turns: one copies a character to a ring, and the other then copies the
microsecond timer to a second ring. Both rings have the same size in bytes.
"""

import machine
import micropython
import rp2
from uctypes import addressof

from . import ConfigError, _pio_programs
from ._hardware import IS_RP2350, opened
from ._loops import copy
from ._ticks import ticks_add

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any
    from typing import Any as ptr32

    from ._config import Config

_SETUP_ONLY = ("rp2", "start_machine", "make_rings", "fill_ring", "rx_fifo", "opened")
_PIO = 0x50200000
_SET_BITS = 0x2000  # added to a register's address
_TX, _RX = 2, 3  # state machines; an application's first choice is 0
_TX_CLKDIV = _PIO + 0xC8 + 0x18 * _TX


@micropython.viper
def _write_at(timer: ptr32, time: int, register: ptr32, value: int) -> int:
    while (timer[0] - time) << 2 < 0:  # ticks have 30 bits
        pass
    register[0] = value
    return 0


@micropython.viper
def _ticks_in(stamps: ptr32, index: int) -> int:
    return stamps[index] & 0x3FFFFFFF  # type: ignore[no-any-return]


def start_machine(number: int, program: "Any", hertz: int, **pins: "Any") -> "Any":
    try:
        if not machine.mem32[_PIO] >> number & 1:
            return rp2.StateMachine(number, program, freq=hertz, **pins)
    except (OSError, ValueError):  # no room for the program, or a driver in C has the machine
        pass
    raise ConfigError('board.driver: PIO 0 is in use; take state machines 4 to 7, or "uart" here')


def make_rings(count: int, size: int) -> "list[Any]":
    """DMA wraps an address by dropping its carry, so each is aligned to its size."""
    block = bytearray((count + 1) * size)
    first = -addressof(block) % size
    return [memoryview(block)[first + n * size : first + (n + 1) * size] for n in range(count)]


def fill_ring(channel: "Any", ring: "Any", source: int, count: int, **control: int) -> None:
    log_size = len(bin(len(ring))) - 3
    ctrl = channel.pack_ctrl(inc_read=False, ring_sel=True, ring_size=log_size, **control)
    channel.config(read=source, write=ring, count=count, ctrl=ctrl)


def rx_fifo(number: int) -> tuple[int, int]:
    """Its address, and its DMA request."""
    return _PIO + 0x20 + 4 * number, 4 + number


class PioPort:
    """An `offset` counts from the oldest character that has not been taken, and may be negative."""

    def __init__(self, config: "Config", size: int, width: int) -> None:
        """A character takes `width` bytes: 1 for its data, or 4 for its parity and stop bit too."""
        bus, board = config.bus, config.board
        self._timer = 0x400B0028 if IS_RP2350 else 0x40054028  # TIMERAWL
        self._go = _PIO + _SET_BITS
        self._pio = rp2.PIO(0)
        self._programs: list[Any] = []
        self._channels: list[Any] = [opened("driver", rp2.DMA) for _ in range(3)]
        self._sender, self._char_copier, self._stamper = self._channels
        self._tx_pin = self._de = self._tx = None

        self.chars, self.stamps = make_rings(2, size)
        self._shift = width >> 1
        self._mask = size // width - 1
        self._stamp_mask = size // 4 - 1
        self.tail = self._last_stamp = 0
        fifo, request = rx_fifo(_RX)
        copier, stamper = self._char_copier, self._stamper
        fill_ring(stamper, self.stamps, self._timer, 1, chain_to=copier.channel)
        control = {"size": self._shift, "treq_sel": request, "chain_to": stamper.channel}
        fill_ring(copier, self.chars, fifo, 1, **control)

        bits = 9 + (bus.parity != "none")
        clocks = 64 if bus.baud <= 57_600 else 32
        # From a character's start to its stamp, which is rounded down, and on to its end.
        stamp_ns = (2 * bits * clocks + clocks + 5) * 500_000_000 // (clocks * bus.baud) - 500
        self._start_to_stamp = (stamp_ns + 500) // 1000
        self._stamp_to_end = (bus.char_bits * 1_000_000_000 // bus.baud - stamp_ns + 500) // 1000
        rx = self.rx = opened("rx", machine.Pin, board.rx, machine.Pin.IN, machine.Pin.PULL_UP)
        program = self.own(_pio_programs.receiver(bits, clocks))
        self._rx = start_machine(_RX, program, clocks * bus.baud, in_base=rx, jmp_pin=rx)
        copier.active(1)
        self._rx.active(1)

        if config.role != "tap":
            self._tx_pin = opened("tx", machine.Pin, board.tx)
            self._de = None if board.de is None else machine.Pin(board.de)
            program = self.own(_pio_programs.transmitter(bus, board.de is not None))
            hertz = _pio_programs.TX_CLOCKS * bus.baud
            self._lead = _pio_programs.TX_LEAD * 1_000_000 // hertz
            pins = {"out_base": self._tx_pin, "sideset_base": self._de}
            self._tx = start_machine(_TX, program, hertz, **pins)
            self._divider = machine.mem32[_TX_CLKDIV]
            # STATUS_N in its EXECCTRL, so that `status` means an empty FIFO.
            machine.mem32[_PIO + _SET_BITS + 0xCC + 0x18 * _TX] = 1
            ctrl = self._sender.pack_ctrl(size=0, inc_write=False, treq_sel=_TX)
            self._sender.config(write=_PIO + 0x10 + 4 * _TX, ctrl=ctrl)

    def own(self, program: "Any") -> "Any":
        """Have `close` unload it."""
        self._programs.append(program)
        return program

    def send(self, data: bytearray, size: int, start: int) -> None:
        """Returns as the first start bit begins, which is at `start`. The rest needs no help."""
        self._tx.active(0)  # type: ignore[union-attr]
        sender = self._sender
        sender.read = data
        sender.count = size
        sender.active(1)
        # Restarting its clock divider too makes the delay the same every time.
        _write_at(self._timer, ticks_add(start, -self._lead), self._go, 0x101 << _TX)

    def detune(self, ppm: int) -> None:
        machine.mem32[_TX_CLKDIV] = self._divider * 1_000_000 // (1_000_000 + ppm) & ~0xFF

    def waiting(self) -> int:
        stamped: int = self._stamper.write >> 2  # read first, since it is the one that trails
        copied: int = self._char_copier.write >> self._shift
        return (copied - (copied - stamped & self._stamp_mask) - self.tail) & self._mask

    def start_of(self, offset: int) -> int:
        stamp = _ticks_in(self.stamps, self.tail + offset & self._stamp_mask)
        return ticks_add(stamp, -self._start_to_stamp)

    def end_of(self, offset: int) -> int:
        """When a character's last stop bit ended, or -1 if its stamp has been written over."""
        stamp = _ticks_in(self.stamps, self.tail + offset & self._stamp_mask)
        if self.waiting() - offset > self._stamp_mask:
            return -1
        return ticks_add(stamp, self._stamp_to_end)

    def has_lost_stamps(self) -> bool:
        """Whether a whole ring of stamps has been written since a character was last taken."""
        return self._last_stamp != _ticks_in(self.stamps, self.tail - 1 & self._stamp_mask)

    def take(self, buffer: bytearray, count: int) -> None:
        first = min(count, self._mask + 1 - self.tail)
        copy(buffer, 0, self.chars, self.tail, self.tail + first)
        copy(buffer, first, self.chars, 0, count - first)
        self.skip(count)

    def skip(self, count: int) -> None:
        self.tail = self.tail + count & self._mask
        self._last_stamp = _ticks_in(self.stamps, self.tail - 1 & self._stamp_mask)

    def silence(self) -> None:
        """Take the pins back from PIO, for good."""
        if self._de:
            self._de.init(machine.Pin.OUT, value=0)
        if self._tx_pin:
            self._tx_pin.init(machine.Pin.OUT, value=1)

    def close(self) -> None:
        for state_machine in (self._tx, self._rx):
            if state_machine:
                state_machine.active(0)
        while self._channels:
            self._channels.pop().close()
        while self._programs:
            self._pio.remove_program(self._programs.pop())
