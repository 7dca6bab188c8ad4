"""An export's rows, put in the order of time without being held in memory."""

import marshal
from collections import defaultdict
from collections.abc import Iterable, Iterator
from heapq import merge
from operator import attrgetter
from typing import IO, NamedTuple

from railbench._capture.records import Capture
from railbench._files import InputError

_BATCH = 2000
_MOST_RESTARTS = 8  # exports may be joined end to end


class Row(NamedTuple):
    time: int
    line: int
    channel: str
    text: str  # nothing, where an error has a row of its own
    error: str = ""


class Table:
    """All is read first: an analyser's rows, or the coarsest times, may begin anywhere."""

    def __init__(self, rows: Iterable[Row], spool: IO[bytes], capture: Capture) -> None:
        self._spool = spool
        self._spooled: dict[str, list[tuple[int, int]]] = defaultdict(list)  # offsets and sizes
        self._held: dict[str, list[Row]] = defaultdict(list)
        self._restarts: dict[str, list[int]] = defaultdict(list)  # line numbers
        latest: dict[str, int] = {}
        largest = digits = 0
        for row in rows:
            time, line, channel, text, _ = row
            if text:
                if time < latest.get(channel, time):
                    self._note_restart(channel, line, capture)
                latest[channel] = time
            largest = max(largest, abs(time))
            digits = max(digits, len(str(abs(time)).rstrip("0")))
            held = self._held[channel]
            held.append(row)
            if len(held) == _BATCH:
                data = marshal.dumps(list(map(tuple, held)))
                self._spooled[channel].append((spool.tell(), spool.write(data)))
                held.clear()
        # With a fixed count of significant digits, the largest time has the coarsest.
        self.last_digit_ns: int = 10 ** (len(str(largest)) - digits) if largest else 0

    def _note_restart(self, channel: str, line: int, capture: Capture) -> None:
        lines = self._restarts[channel]
        lines.append(line)
        if len(lines) > _MOST_RESTARTS:
            raise InputError(
                f"{capture.path}: line {lines[0]}: the rows are not in the order of time; "
                "sort them by it"
            )

    def __iter__(self) -> Iterator[Row]:
        order = attrgetter("line") if self._restarts else attrgetter("time", "line")
        return iter(merge(*map(self._rows_of, self._held), key=order))

    def _rows_of(self, channel: str) -> Iterator[Row]:
        for offset, size in self._spooled[channel]:
            self._spool.seek(offset)
            yield from map(Row._make, marshal.loads(self._spool.read(size)))
        yield from self._held[channel]
