"""The classes of the simulated `machine`. Each refuses what its real port refuses."""

from .cpu import Cpu

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Handler = Callable[[Any], None]

_POLL_NS = 8000  # a turn of a loop that waits on `txdone`, which would otherwise never end


class Pin:
    IN = 0
    OUT = 1
    PULL_UP = 1
    PULL_DOWN = 2

    def __init__(
        self, pin: object, mode: int = -1, pull: int = -1, value: "int | None" = None
    ) -> None:
        cpu = self._cpu = Cpu.running
        if not cpu.port.has_pin(pin):
            raise ValueError("invalid pin")
        self.id = pin
        self._is_de = cpu.de_pin is not False and pin == cpu.de_pin
        self._resting = int(pull == Pin.PULL_UP)
        if mode == Pin.OUT and value is not None:
            self.value(value)

    def value(self, level: "int | None" = None) -> "int | None":
        cpu = self._cpu
        if level is None:
            return cpu.outputs.get(self.id, cpu.inputs.get(self.id, self._resting))
        cpu.outputs[self.id] = 1 if level else 0
        if self._is_de:
            cpu.output(self._drive, bool(level))
        return None

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    def _drive(self, on: bool) -> None:
        self._cpu.wire.drive(self._cpu.transceiver, on)


def _check_hard(cpu: Cpu, hard: bool) -> None:
    if hard and not cpu.port.hard_irq:
        raise ValueError("hard interrupts are not supported")


class Uart:
    IRQ_RX = 16
    IRQ_RXIDLE = 64

    def __init__(self, number: int, **options: "Any") -> None:
        cpu = self._cpu = Cpu.running
        port = cpu.port
        if number not in port.uarts:
            raise ValueError(f"UART({number}) doesn't exist")
        for key in sorted(options):
            if key not in port.uart_keywords:
                raise TypeError("extra keyword arguments given")
            if key in ("tx", "rx") and not port.routes(number, key, options[key].id):
                raise ValueError(f"bad {key.upper()} pin")
            if key in ("txbuf", "rxbuf") and options[key] < port.smallest_buffer:
                raise OSError("ESP_FAIL")
        bits = 1 + options["bits"] + (options["parity"] is not None) + options["stop"]
        self._char_ns: int = cpu.true_ns(bits * 1_000_000_000 // options["baudrate"])
        self._rxbuf: int = options.get("rxbuf", port.default_rxbuf)
        self._txbuf: int = options.get("txbuf", 256)
        self._received = b""
        self._stall_room = 0
        self._last_heard: int | None = None  # until an idle interrupt or a read takes note
        self._sent_by = 0
        self._handler: Handler | None = None
        self._hard = self._uses_timer = False
        cpu.wire.settle()
        cpu.uart = cpu.transceiver.uart = self

    def any(self) -> int:
        self._cpu.wire.settle()
        self._last_heard = None  # this empties the FIFO, and an empty FIFO raises no interrupt
        return min(len(self._received), self._rxbuf)

    def readinto(self, buffer: bytearray, count: int) -> int:
        if count > len(self._received):
            raise RuntimeError("this read would wait for bytes that have not come")
        buffer[:count] = self._received[:count]
        self._received = self._received[count:]
        return count

    def write(self, buffer: bytearray, offset: int, count: int) -> int:
        cpu = self._cpu
        start = max(cpu.now, self._sent_by)
        if cpu.port.write_may_be_short:
            count = min(count, self._txbuf - (start - cpu.now) // self._char_ns)
        self._sent_by = start + count * self._char_ns
        cpu.output(self._send, bytes(buffer[offset : offset + count]))
        if cpu.port.write_blocks:
            cpu.now = self._sent_by
        return count

    def _send(self, data: bytes) -> None:
        self._cpu.wire.send(self._cpu.transceiver, data, self._char_ns)

    def txdone(self) -> bool:
        cpu = self._cpu
        if cpu.now >= self._sent_by - (self._char_ns if cpu.early_txdone else 0):
            return True
        cpu.now += _POLL_NS
        return False

    def irq(self, handler: "Handler | None", trigger: int = 0, hard: bool = False) -> None:
        _check_hard(self._cpu, hard)
        timer = self._cpu.port.uart_timer
        if handler and trigger != Uart.IRQ_RXIDLE and (trigger != Uart.IRQ_RX or timer is None):
            raise ValueError("trigger unsupported")
        self._uses_timer = trigger == Uart.IRQ_RXIDLE and timer is not None
        if self._uses_timer and any(each.number == timer for each in self._cpu.timers):
            raise RuntimeError("IRQ_RXIDLE has taken a timer that was in use")
        self._handler = handler
        self._hard = hard

    def stall(self) -> None:
        """Interrupts have stopped, so only the hardware FIFO can take more."""
        self._stall_room = self._cpu.port.rx_fifo

    def hear(self, data: bytes, end: int) -> None:
        cpu = self._cpu
        if end <= cpu.stalled_until:
            data = data[: self._stall_room]
            self._stall_room -= len(data)
        if cpu.port.idle_after_first_byte and self._last_heard is None:
            cpu.agenda.at(cpu.agenda.now, self._interrupt)
        self._received = (self._received + data)[: self._rxbuf + cpu.port.rx_fifo]
        self._last_heard = end

    def check_idle(self, quiet_since: int) -> None:
        if self._last_heard is not None and self._last_heard <= quiet_since:
            self._last_heard = None
            self._interrupt(None)

    def _interrupt(self, _: None) -> None:
        if self._uses_timer:
            self._cpu.count_timer_start()
        if self._handler:
            self._cpu.interrupt(self._handler, self, self._hard)


class Timer:
    ONE_SHOT = 0
    PERIODIC = 1

    def __init__(self, number: int = -1) -> None:
        cpu = self._cpu = Cpu.running
        if number not in self._numbers():
            raise ValueError("Timer doesn't exist")
        self.number = number
        cpu.timers.append(self)
        self._step_ns = cpu.port.timer_step_ns
        self._setting = 0  # counts calls to init, so that a superseded expiry is known
        self._callback: Handler | None = None
        self._period_ns = 0
        self._repeats = False
        self._hard = False

    def _numbers(self) -> tuple[int, ...]:
        return self._cpu.port.timers

    def init(
        self,
        *,
        mode: int = 1,
        period: int,
        tick_hz: int = 1000,
        callback: "Handler",
        hard: bool = False,
    ) -> None:
        cpu = self._cpu
        _check_hard(cpu, hard)
        cpu.count_timer_start()
        for timer in cpu.timers:
            if timer.number == self.number != -1:
                timer.deinit()  # there is one of each, however many objects stand for it
        steps = max(1, period * 1_000_000_000 // tick_hz // self._step_ns)
        self._period_ns = cpu.true_ns(steps * self._step_ns)
        self._repeats = mode == Timer.PERIODIC
        self._callback = callback
        self._hard = hard
        self._setting += 1
        cpu.agenda.at(cpu.now + self._period_ns, self._expire, self._setting)

    def deinit(self) -> None:
        self._setting += 1

    def _expire(self, setting: int) -> None:
        cpu = self._cpu
        if setting == self._setting and self._callback and cpu.alive:
            if self._repeats:
                cpu.agenda.at(cpu.agenda.now + self._period_ns, self._expire, setting)
            cpu.interrupt(self._callback, self, self._hard)


class PybTimer(Timer):
    def __init__(self, number: int) -> None:
        super().__init__(number)
        self._step_ns = 1000

    def _numbers(self) -> tuple[int, ...]:
        return self._cpu.port.pyb_timers

    def init(  # type: ignore[override]
        self, *, period: int, tick_hz: int = 1000, callback: "Handler", hard: bool = True
    ) -> None:
        super().init(period=period, tick_hz=tick_hz, callback=callback, hard=hard)

    def callback(self, callback: "Handler | None") -> None:
        self._callback = callback


class Watchdog:
    def __init__(self, timeout: int = 5000) -> None:
        cpu = self._cpu = Cpu.running
        if timeout > cpu.port.longest_watchdog_ms:
            raise ValueError(f"timeout exceeds {cpu.port.longest_watchdog_ms}")
        cpu.watchdog = self  # there is only one, and making it again sets a new time
        self._timeout_ns = timeout * 1_000_000
        self._fed_at = cpu.now
        self._check(None)

    def feed(self) -> None:
        if self._cpu.watchdog:
            self._cpu.watchdog._fed_at = self._cpu.now

    def _check(self, _: None) -> None:
        cpu = self._cpu
        if cpu.watchdog is not self:
            return
        if cpu.agenda.now < self._fed_at + self._timeout_ns:
            cpu.agenda.at(self._fed_at + self._timeout_ns, self._check)
        else:
            cpu.reset()


class Registers:
    """`mem32`, as far as an RP2040's watchdog."""

    def __setitem__(self, address: int, value: int) -> None:
        if Cpu.running.port.name != "rp2" or (address, value) != (0x4005B000, 1 << 30):
            raise NotImplementedError("the simulator does not have this register")
        Cpu.running.watchdog = None
