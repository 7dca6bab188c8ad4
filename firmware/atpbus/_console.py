"""Answers Ctrl-T on the USB console with a line of status, and leaves the node running."""

import json
import select
import sys

from . import __version__

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._endpoint import Endpoint


class Console:
    def __init__(self, bus: "Endpoint") -> None:
        self._bus = bus
        self._key = bytearray(1)
        self._input = select.poll()
        self._input.register(sys.stdin, select.POLLIN)

    def serve(self) -> None:
        """Never waits, and allocates only to answer."""
        for _ in self._input.ipoll(0):
            sys.stdin.buffer.readinto(self._key)  # type: ignore[union-attr, unused-ignore]
            if self._key[0] == 0x14:
                self._key[0] = 0
                self._answer()

    def _answer(self) -> None:
        bus = self._bus
        status = {
            "version": __version__,
            "role": bus.role,
            "state": bus.state,
            "peer": bus.peer,
            "counters": bus.counters.__dict__,
            "cab": bus.cab.__dict__,
        }
        print("atpbus", json.dumps(status))
