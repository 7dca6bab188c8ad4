"""The draft on the running interlocking, at the pace of the clock."""

import time
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

from railbench._interlocking.panel import Panel
from railbench._interlocking.running import Interlocking, Refused
from railbench._interlocking.table import Table


class Trial:
    def __init__(self, table: Table, language: str) -> None:
        self._logic = Interlocking(table)
        self._advanced_ms = time.monotonic_ns() // 1_000_000
        self.panel = Panel(self._logic, self._carry_out, nullcontext(), language)

    def state(self) -> dict[str, Any]:
        self._catch_up()
        return self.panel.state(0)

    def _catch_up(self) -> None:
        before, self._advanced_ms = self._advanced_ms, time.monotonic_ns() // 1_000_000
        self._logic.advance(self._advanced_ms - before)

    def _carry_out(self, text: str, act: Callable[[], None]) -> str:
        self._catch_up()
        try:
            act()
        except Refused as refusal:
            reason: str = refusal.args[0]  # `str` would lose the Phrase
            return reason
        return ""
