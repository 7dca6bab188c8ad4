"""Reads the header of frames that are neither the bus's nor KRS's, as far as traffic shows it."""

from collections import Counter
from collections.abc import Iterator
from itertools import combinations, pairwise

from railbench._analysis.detection.findings import Conclusion, Confidence
from railbench._analysis.detection.header import Traffic

_USUAL_HEADER = 4  # beyond the start mark, where nothing shows its size
_MOST_TYPES = 32


class BareReading:
    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic
        shape, counted = traffic.shape, traffic.counted_header()
        least = shape.least_header()
        if counted and least <= counted <= traffic.shortest and not shape.unchecked_header:
            least = counted
        is_known = least == counted or shape.unchecked_header or shape.header_solution
        free = traffic.free(least if is_known else max(least, len(shape.start) + _USUAL_HEADER))
        self.names: dict[int, str] = {}
        self._reasons: list[str] = []
        if (at := traffic.counter(free)) is not None:
            self._name({at: "seq"}, f"byte {at} counts up")
        pairs = combinations([at for at in free if at not in self.names], 2)
        if pair := next((pair for pair in pairs if self._swap(*pair)), None):
            why = f"bytes {pair[0]} and {pair[1]} swap in an answer"
            self._name(dict(zip(pair, ("dst", "src"), strict=True)), why)
        rest = [at for at in free if at not in self.names][: None if is_known else 2]
        kinds = [at for at in rest if 1 < len(traffic.values[at]) <= _MOST_TYPES]
        if traffic.type_in_start is None and kinds:
            at = max(kinds, key=self._foretold)
            if 3 * len(traffic.values[at]) <= len(traffic.bodies):
                self._name({at: "type"}, f"byte {at} has {len(traffic.values[at])} values")
        self.header = max(least, max(self.names, default=-1) + 1)

    def layout_evidence(self) -> tuple[Confidence, str]:
        if not self._reasons:
            return "undecided", "nothing shows where the header ends, so the rest is left as data"
        return "guess", "; ".join(self._reasons)

    def conclusions(self) -> Iterator[Conclusion]:
        if places := [at for at, name in self.names.items() if name in ("dst", "src")]:
            evidence = (
                "the traffic reads the same with the two swapped. "
                "Record one unit alone, whose address is then src"
            )
            answer = f"byte {places[0]} is dst, byte {places[1]} is src"
            yield Conclusion("Direction", answer, "undecided", evidence, {})

    def _name(self, names: dict[int, str], why: str) -> None:
        self.names |= names
        self._reasons.append(why)

    def _swap(self, a: int, b: int) -> bool:
        steps = list(pairwise(self._traffic.bodies[:2000]))
        return 4 * sum(x[a] == y[b] != x[b] == y[a] for x, y in steps) > len(steps) > 8

    def _foretold(self, at: int) -> int:
        """How many frames have the size that is usual for this byte's value."""
        counts = Counter((body[at], len(body)) for body in self._traffic.bodies)
        return sum({value: n for (value, _), n in counts.most_common()[::-1]}.values())
