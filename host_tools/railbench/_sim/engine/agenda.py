"""Virtual time and seeded chance."""

from heapq import heappop, heappush

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Agenda:
    """Calls functions in time order, and in the order given when times are equal."""

    def __init__(self) -> None:
        self.now = 0
        self.records: list[tuple[Any, ...]] = []
        self._entries: list[tuple[int, int, Callable[[Any], None], Any]] = []
        self._count = self._end = 0

    def at(self, time: int, action: "Callable[[Any], None]", argument: "Any" = None) -> None:
        self._count += 1
        heappush(self._entries, (time, self._count, action, argument))

    def run_until(self, end: int) -> None:
        entries, self._end = self._entries, end
        while entries and entries[0][0] < self._end:
            self.now, _, action, argument = heappop(entries)
            action(argument)
        self.now = self._end

    def pause(self) -> None:
        """Have `run_until` return, once the action in hand is over."""
        self._end = self.now


class Dice:
    """Marsaglia's xorshift32, because the two interpreters' `random` modules differ."""

    def __init__(self, seed: int) -> None:
        self._state = seed * 0x9E3779B1 % 0xFFFFFFFF + 1
        for _ in range(8):
            self.below(1)

    def below(self, limit: int) -> int:
        state = self._state
        state ^= state << 13 & 0xFFFFFFFF
        state ^= state >> 17
        state ^= state << 5 & 0xFFFFFFFF
        self._state = state
        return state * limit >> 32
