"""One node: a processor running the firmware, its transceiver, and its power switch."""

from .cpu import Cpu
from .importer import Importer, last_place
from .modules import StandIns
from .ports import PORTS
from .wire import Transceiver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any

    from .agenda import Agenda, Dice
    from .wire import Wire

_FREE_TURNS = 10_000  # of an application's `while` loops, in one pass of the main loop
_FREE_FOR_TURNS = 1_000_000  # far more, since a `for` loop nearly always has an end
_TURN_NS = 10_000
_MOST_TURNS = _FREE_TURNS + 2_000_000_000 // _TURN_NS


class EndlessLoop(SystemExit):
    """Not an Exception, which the application might catch."""


class Board:
    def __init__(
        self, agenda: "Agenda", dice: "Dice", wire: "Wire", settings: "dict[str, Any]"
    ) -> None:
        self._agenda = agenda
        self._dice = dice
        self._wire = wire
        self._settings = settings
        self.name: str = settings["config"]["role"]
        self.pins: dict[str, Any] = settings["config"]["board"]
        self.transceiver = Transceiver(self.name, self.pins["de"] is False, settings["echo"])
        self.transceiver.floating = settings["floating"]
        wire.transceivers.append(self.transceiver)
        self.inputs: dict[object, int] = {}
        self.cpu: Cpu | None = None
        self.node: Any = None
        self._late_ns: tuple[int, int] | None = None
        self._hangs = self._turns = self._for_turns = 0
        self._state = "off"
        self._links = 0
        self._cab_updates = 0

    def power_on(self) -> None:
        """Do what main.py does, except that the agenda turns the main loop."""
        if self.cpu:
            return
        cpu = self.plug_in()
        self._turns = self._for_turns = 0
        try:
            with StandIns():
                config = self._firmware("_config").Config(self._settings["config"])
                self.node = self._firmware("_node").Node(config, self._application())
        except (Exception, SystemExit) as error:
            self._crash(error)
            return
        self._links = self._cab_updates = 0
        self._report(self.node.bus.state)
        cpu.main_loop = self._pass
        cpu.wake_in(0)

    def plug_in(self) -> Cpu:
        """Give the board power, and no firmware."""
        port = PORTS[self.pins["port"]]
        cpu = self.cpu = Cpu.running = Cpu(
            self._agenda,
            self._dice,
            self._wire,
            self.transceiver,
            port,
            self._settings,
            self.inputs,
        )
        cpu.late_ns = self._late_ns
        cpu.on_watchdog = self._watchdog_reset
        return cpu

    def power_off(self) -> None:
        if not self.cpu:
            return
        self._wire.silence(self.transceiver)
        self.report_counters()
        self.cpu.alive = False
        self.cpu = self.node = self.transceiver.uart = None
        self._report("off")

    def run_late(self, late_ns: "tuple[int, int] | None") -> None:
        self._late_ns = late_ns
        if self.cpu:
            self.cpu.late_ns = late_ns

    def stall(self, until: int) -> None:
        self._wire.settle()
        if self.cpu and self.cpu.uart:
            self.cpu.stalled_until = max(until, self.cpu.stalled_until)
            self.cpu.uart.stall()

    def hang(self, on: bool) -> None:
        """An ATP's main loop stops. An MMI's still answers CR, and neither sends nor shows more."""
        self._hangs += 1 if on else -1
        self._withhold_slot()
        if self.cpu and not on:
            self.cpu.wake_at(self._agenda.now)

    def command(self, command: "list[Any]", emit: "Callable[..., None]") -> None:
        """As if it had come over the console, once the processor is free."""

        def obey(_: object) -> None:
            try:
                self.node.control(emit).obey(command)
            except (Exception, SystemExit) as error:
                self._crash(error)

        if self.cpu and self.node:
            self.cpu.interrupt(obey, None, True)

    def report_counters(self) -> None:
        if self.node:
            counters = dict(self.node.bus.counters.__dict__)
            self._agenda.records.append((self._agenda.now, "counters", self.name, counters))

    def _firmware(self, module: str) -> "Any":
        package = self._settings.get("package", "atpbus")  # another release's, for comparing
        return __import__(package + "." + module, None, None, ("__name__",))

    def _application(self) -> "Callable[[Any], None]":
        if self._settings["app"] is None:
            return self._firmware("train_run").setup  # type: ignore[no-any-return]
        name, modules = self._settings["app"]
        names = {"print": self._print, "__turn__": self._count_turn, "__turns__": self._counted}
        module = Importer(modules, names).load(name)
        if not hasattr(module, "setup"):
            raise ValueError("the application has no setup(bus) function")
        return module.setup  # type: ignore[no-any-return]

    def _pass(self) -> None:
        cpu, node = Cpu.running, self.node
        self._turns = self._for_turns = 0
        if self._hangs and self.name.startswith("atp"):
            return
        try:
            wait = node.poll()
        except (Exception, SystemExit) as error:
            node.stop()
            cpu.main_loop = None
            self._crash(error)
            return
        cpu.wake_in(1000 * wait)
        self._withhold_slot()
        bus = node.bus
        counters = bus.counters
        if bus.state != self._state or counters.links != self._links:
            self._links = counters.links
            self._report(bus.state, bus.peer)
        if counters.cab_updates != self._cab_updates:
            self._cab_updates = counters.cab_updates
            if not self._hangs:
                self._agenda.records.append((self._agenda.now, "cab", self.name, bus.cab.speed))

    def _count_turn(self) -> bool:
        """A long loop takes time, so that one which waits on the clock ends."""
        self._turns += 1
        if self._turns > _FREE_TURNS:
            Cpu.running.now += _TURN_NS
            if self._turns > _MOST_TURNS:
                raise EndlessLoop("it has run for 2 s, and a board's watchdog would bite")
        return True

    def _counted(self, items: "Iterable[Any]") -> "Iterator[Any]":
        for item in items:
            self._for_turns += 1
            if self._for_turns > _FREE_FOR_TURNS:
                self._count_turn()
            yield item

    def _withhold_slot(self) -> None:
        if self._hangs and self.node and self.name.startswith("mmi"):
            if self.node.bus.state == "linked":
                self.node._station.burst.withdraw()

    def _watchdog_reset(self) -> None:
        self._print("reset by the watchdog")
        self.power_off()
        self.power_on()

    def _crash(self, error: BaseException) -> None:
        modules = self._settings["app"][1].values() if self._settings["app"] else ()
        place = last_place(error, [module[0] for module in modules])
        self._print(f"{type(error).__name__}: {error}{place}")
        self._report("crashed")

    def _print(self, *values: object, sep: str = " ", **_: object) -> None:
        text = sep.join([str(value) for value in values])
        self._agenda.records.append((self._agenda.now, "print", self.name, text))

    def _report(self, state: str, peer: "str | None" = None) -> None:
        self._state = state
        self._agenda.records.append((self._agenda.now, "state", self.name, state, peer))
