"""A watchdog that can be called off for the person at the REPL.

A timer that fed it would not do, because mpremote's soft reset stops every timer.
"""

import machine

from ._hardware import IS_RP2350, opened

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._config import Board

_WEEK_MS = 604_800_000
_STEP_MS = 100


class Watchdog:
    def __init__(self, board: "Board") -> None:
        self._port = board.port
        if board.port == "stm32":
            # Its own watchdog can be neither stopped nor made to wait, so a hard timer stands in.
            self._left = self._timeout = board.watchdog_ms
            self._timer = machine.Timer(-1)
            self._timer.init(period=_STEP_MS, callback=self._count_down, hard=True)
            self.feed = self._wind_up
        else:
            self.feed = opened("watchdog_ms", machine.WDT, timeout=board.watchdog_ms).feed

    def _wind_up(self) -> None:
        self._left = self._timeout

    def _count_down(self, _timer: object) -> None:
        self._left -= _STEP_MS
        if self._left < 0:
            machine.reset()

    def call_off(self) -> None:
        if self._port == "stm32":
            self._timer.deinit()
        elif self._port == "esp32":
            machine.WDT(timeout=_WEEK_MS)
        else:
            # Clears ENABLE in WATCHDOG_CTRL.
            machine.mem32[0x400DB000 if IS_RP2350 else 0x4005B000] = 1 << 30
