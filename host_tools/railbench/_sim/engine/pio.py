"""Stands in for `atpbus._pio_port`. What it does needs no interrupts, so no stall affects it."""

from .cpu import TICKS_PERIOD, Cpu
from .peripherals import Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class PioPort:
    def __init__(self, config: "Any", size: int, width: int) -> None:
        cpu = self._cpu = Cpu.running
        for pin in (config.board.tx, config.board.rx):
            Pin(pin)
        self._has_de = config.board.de is not None
        self._char_ns = cpu.true_ns(config.bus.char_bits * 1_000_000_000 // config.bus.baud)
        self._true_char_ns = self._char_ns
        self._size = size // width
        self._stamped = size // 4
        self._received = b""
        self._runs: list[tuple[int, int]] = []  # how many had been heard by each time
        self._heard = self._heard_when_taken = 0
        self._last_heard: int | None = None
        self._is_silenced = False
        cpu.wire.settle()
        cpu.uart = cpu.transceiver.uart = self

    def send(self, data: bytearray, size: int, start: int) -> None:
        cpu = self._cpu
        early = (start - cpu.ticks_us()) % TICKS_PERIOD
        if early < TICKS_PERIOD // 2:
            cpu.now += cpu.true_ns(1000 * early)
        cpu.output(self._send, bytes(data[:size]))

    def _send(self, data: bytes) -> None:
        cpu = self._cpu
        if not self._is_silenced:
            if self._has_de:
                cpu.wire.drive(cpu.transceiver, True)
                cpu.agenda.at(cpu.agenda.now + len(data) * self._char_ns, self._release)
            cpu.wire.send(cpu.transceiver, data, self._char_ns)

    def _release(self, _: None) -> None:
        if self._cpu.alive:
            self._cpu.wire.drive(self._cpu.transceiver, False)

    def detune(self, ppm: int) -> None:
        self._char_ns = self._true_char_ns * 1_000_000 // (1_000_000 + ppm)

    def waiting(self) -> int:
        self._cpu.wire.settle()
        return len(self._received) % self._size

    def end_of(self, offset: int) -> int:
        number = self._heard - len(self._received) % self._size + offset + 1
        if self._heard - number >= self._stamped - 1:
            return -1
        index = len(self._runs) - 1
        while index and self._runs[index - 1][0] >= number:
            index -= 1
        heard, end = self._runs[index]
        return self._cpu.ticks_at(end - (heard - number) * self._cpu.wire.char_ns + 999)

    def has_lost_stamps(self) -> bool:
        return self._heard - self._heard_when_taken >= self._stamped

    def take(self, buffer: bytearray, count: int) -> None:
        laps = len(self._received) // self._size * self._size
        buffer[:count] = self._received[laps : laps + count]
        self.skip(count)

    def skip(self, count: int) -> None:
        self._received = self._received[len(self._received) // self._size * self._size + count :]
        self._heard_when_taken = self._heard - len(self._received)
        if len(self._runs) > 2 * self._stamped:
            del self._runs[: -self._stamped]

    def silence(self) -> None:
        self._is_silenced = True
        self._cpu.output(self._cpu.wire.silence, self._cpu.transceiver)

    def close(self) -> None:
        self._cpu.transceiver.uart = None

    def stall(self) -> None:
        pass

    def hear(self, data: bytes, end: int) -> None:
        self._received += data
        self._heard += len(data)
        self._runs.append((self._heard, end))
        self._last_heard = end

    def check_idle(self, quiet_since: int) -> None:
        """A real main loop wakes every millisecond, and finds the line quiet about now."""
        if self._last_heard is not None and self._last_heard <= quiet_since:
            self._last_heard = None
            self._cpu.wake_at(self._cpu.agenda.now)
