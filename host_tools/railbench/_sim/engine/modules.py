"""Stand-ins for `machine`, `pyb`, `time` and PIO, which act on whichever board is running."""

import sys

from . import pio
from .cpu import TICKS_PERIOD, Cpu
from .peripherals import Pin, PybTimer, Registers, Timer, Uart, Watchdog

_MASK = TICKS_PERIOD - 1
_HALF = TICKS_PERIOD // 2


class Machine:
    Pin = Pin
    Timer = Timer
    UART = Uart
    WDT = Watchdog
    mem32 = Registers()

    @staticmethod
    def reset() -> None:
        Cpu.running.agenda.at(Cpu.running.now, Cpu.running.reset)

    @staticmethod
    def idle() -> None:
        raise RuntimeError("the simulator runs the main loop; an application must return to it")


class _Pyb:
    Timer = PybTimer


class Time:
    @staticmethod
    def ticks_us() -> int:
        return Cpu.running.ticks_us()

    @staticmethod
    def ticks_ms() -> int:
        return Cpu.running.now // 1_000_000 & _MASK

    @staticmethod
    def ticks_add(ticks: int, delta: int) -> int:
        if not -_HALF < delta < _HALF:
            raise OverflowError("ticks interval overflow")
        return (ticks + delta) & _MASK

    @staticmethod
    def ticks_diff(later: int, earlier: int) -> int:
        return ((later - earlier + _HALF) & _MASK) - _HALF

    @staticmethod
    def sleep_us(microseconds: int) -> None:
        cpu = Cpu.running
        cpu.now += cpu.true_ns(1000 * max(0, microseconds))

    @staticmethod
    def sleep_ms(milliseconds: int) -> None:
        Time.sleep_us(1000 * milliseconds)


class StandIns:
    """Within `with`, imports find the stand-ins. What was imported keeps them afterwards."""

    def __enter__(self) -> None:
        stand_ins: dict[str, object] = {"machine": Machine, "pyb": _Pyb, "time": Time}
        stand_ins["rp2"] = stand_ins["atpbus._pio_port"] = pio
        self._real = {name: sys.modules.get(name) for name in stand_ins}
        sys.modules.update(stand_ins)  # type: ignore[arg-type]

    def __exit__(self, *_: object) -> None:
        for name, module in self._real.items():
            if module is None:
                del sys.modules[name]
            else:
                sys.modules[name] = module
