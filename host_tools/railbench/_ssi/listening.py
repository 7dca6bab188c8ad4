"""Which loop a simulated TFM reads.

The paper has it watch the loops in turn, count how each does, and take its own command from the
better. Assumed: the turn passes after each command to another address, and a loop's count is the
commands missed on it in a row.
"""

from collections.abc import Container

from railbench._ssi.network import LOOPS
from railbench._ssi.parameters import ADDRESSES


class Listener:
    """A slot is a command's number, counted on through the major cycles."""

    def __init__(self, address: int, quicker_loop: str) -> None:
        self._address = address
        # Its first command comes by the quicker loop, which is the worse case for a collision.
        self._turn = (LOOPS.index(quicker_loop) + address) % 2
        self._misses = dict.fromkeys(LOOPS, 0)
        self._slot = 0

    def loop_for(self, own_slot: int, passed: Container[tuple[int, str]]) -> str:
        """`passed` has the slot and loop of each command that has reached its room."""
        for slot in range(self._slot, own_slot):
            is_own = slot % ADDRESSES == self._address
            loop = self._better() if is_own else LOOPS[self._turn]
            self._misses[loop] = 0 if (slot, loop) in passed else self._misses[loop] + 1
            self._turn ^= not is_own
        self._slot = own_slot
        return self._better()

    def _better(self) -> str:
        return min(LOOPS[self._turn], LOOPS[1 - self._turn], key=self._misses.__getitem__)
