"""A node's main loop, and the way out of it."""

import machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._config import Config
    from ._console import Console
    from ._node import Node


class MainLoop:
    def __init__(self, config: "Config", node: "Node", console: "Console") -> None:
        self._node = node
        self._console = console
        self._spare_time = config.bus.margin

    def run(self) -> None:
        node, console = self._node, self._console
        try:
            while True:
                wait = node.poll()
                is_free = wait > self._spare_time and not node.line.needs_quiet()
                has_more = is_free and console.serve(node)
                if wait and not has_more:
                    machine.idle()
        except KeyboardInterrupt:
            node.stop()
            if node.watchdog:
                node.watchdog.call_off()
            raise
        finally:
            node.stop()  # after any other exception, the watchdog restarts the board
            console.close()
