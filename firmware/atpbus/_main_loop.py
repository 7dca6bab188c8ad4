"""A node's main loop, and the way out of it."""

import sys

import machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._config import Config
    from ._console import Console
    from ._node import Node

_watchdog_feeder: "machine.Timer | None" = None  # a timer stops when nothing refers to it


class MainLoop:
    def __init__(self, config: "Config", node: "Node", console: "Console | None") -> None:
        self._node = node
        self._console = console
        self._spare_time = config.bus.margin
        self._timer = config.board.timer if config.board.port == "esp32" else -1

    def run(self) -> None:
        node, console = self._node, self._console
        try:
            while True:
                wait = node.poll()
                if console and wait > self._spare_time and not node.is_sending():
                    console.serve()
                if wait:
                    machine.idle()
        except KeyboardInterrupt:
            node.stop()
            if node.watchdog:
                self._keep_alive(node.watchdog)
            raise
        finally:
            node.stop()  # after any other exception, the watchdog restarts the board

    def _keep_alive(self, watchdog: machine.WDT) -> None:
        """Keep the watchdog from the person at the REPL."""
        global _watchdog_feeder
        chip = getattr(sys.implementation, "_machine", "")
        if " with RP2" in chip:
            # Clears ENABLE in WATCHDOG_CTRL. Unlike a timer, that outlasts mpremote's soft reset.
            machine.mem32[0x4005B000 if " with RP2040" in chip else 0x400DB000] = 1 << 30
        else:
            _watchdog_feeder = machine.Timer(self._timer)
            _watchdog_feeder.init(period=200, callback=lambda _: watchdog.feed())
