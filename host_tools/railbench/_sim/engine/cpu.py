"""A simulated processor: its clock, its interrupts, and when its code gets to run.

Code takes no time, except where it sleeps. A sleep moves the processor's own `now` ahead of the
agenda's; what it does next is put on the agenda, and its interrupts wait until it is free.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .agenda import Agenda, Dice
    from .ports import Port
    from .wire import Receiver, Transceiver, Wire

TICKS_PERIOD = 1 << 30
_NEVER = 1 << 60
WAKE_NS = 100_000  # from an interrupt or a deadline to the main loop's next pass


class Cpu:
    """Lives from one power-up to the next power cut or reset."""

    running: "Cpu"  # the one whose code is being run; `machine` and `time` act on it

    def __init__(
        self,
        agenda: "Agenda",
        dice: "Dice",
        wire: "Wire",
        transceiver: "Transceiver",
        port: "Port",
        settings: "dict[str, Any]",
        inputs: "dict[object, int]",
    ) -> None:
        self.agenda = agenda
        self.wire = wire
        self.transceiver = transceiver
        self.port = port
        self.inputs = inputs
        self.outputs: dict[object, int] = {}
        self.de_pin = settings["config"]["board"]["de"]
        self.early_txdone: bool = settings["early_txdone"]
        self.drift_ppm: int = settings["drift_ppm"]
        self.uart: Receiver | None = None
        self.timers: list[Any] = []
        self.watchdog: Any = None
        self._timer_starts = 0
        self.alive = True
        self.now = self._booted_at = agenda.now
        self.stalled_until = 0
        self.late_ns: tuple[int, int] | None = None  # the range of soft callbacks' lateness
        self.main_loop: Callable[[], None] | None = None
        self.on_watchdog: Callable[[], None] | None = None
        self._dice = dice
        self._first_tick: int = -settings["wrap_after_us"] % TICKS_PERIOD
        self._wake_at: int | None = None

    def ticks_us(self) -> int:
        return self.ticks_at(self.now)

    def ticks_at(self, time: int) -> int:
        elapsed = time - self._booted_at
        elapsed += elapsed * self.drift_ppm // 1_000_000
        return (self._first_tick + elapsed // 1000) & (TICKS_PERIOD - 1)

    def count_timer_start(self) -> None:
        if self._timer_starts == self.port.timer_starts:
            self.stalled_until = _NEVER
        self._timer_starts += 1

    def soft_reset(self) -> None:
        """As mpremote does it: every timer stops, and the watchdog does not."""
        for timer in self.timers:
            timer.deinit()

    def reset(self, _: None = None) -> None:
        if self.alive and self.on_watchdog:
            self.on_watchdog()

    def true_ns(self, own_ns: int) -> int:
        """How long an interval really lasts that this processor's crystal times."""
        return own_ns - own_ns * self.drift_ppm // (1_000_000 + self.drift_ppm)

    def output(self, action: "Callable[[Any], None]", argument: "Any") -> None:
        """Act on the outside world at this processor's own time."""
        if self.now > self.agenda.now:
            self.agenda.at(self.now, self._output, (action, argument))
        else:
            action(argument)

    def _output(self, call: "tuple[Callable[[Any], None], Any]") -> None:
        if self.alive:
            call[0](call[1])

    def interrupt(self, handler: "Callable[[Any], None]", source: object, hard: bool) -> None:
        if self.late_ns and not hard:
            self.agenda.at(self.agenda.now + self._lateness(), self._handle, (handler, source))
        else:
            self._handle((handler, source))

    def _handle(self, call: "tuple[Callable[[Any], None], object]") -> None:
        if self._enter(self._handle, call):
            call[0](call[1])
            self.wake_in(0)

    def wake_in(self, delay_ns: int) -> None:
        self.wake_at(self.now + delay_ns)

    def wake_at(self, time: int) -> None:
        """Have the main loop make a pass, unless one is due sooner."""
        at = time + WAKE_NS
        if self._wake_at is None or at < self._wake_at:
            self._wake_at = at
            self.agenda.at(at + self._lateness() if self.late_ns else at, self._wake, at)

    def _wake(self, at: int) -> None:
        if at == self._wake_at and self.main_loop and self._enter(self._wake, at):
            self._wake_at = None
            self.main_loop()

    def _lateness(self) -> int:
        least, most = self.late_ns or (0, 0)
        return least + self._dice.below(most - least + 1)

    def _enter(self, retry: "Callable[[Any], None]", argument: "Any") -> bool:
        if not self.alive:
            return False
        now = self.agenda.now
        if self.now > now or self.stalled_until > now:
            self.agenda.at(max(self.now, self.stalled_until), retry, argument)
            return False
        self.now = now
        Cpu.running = self
        return True
