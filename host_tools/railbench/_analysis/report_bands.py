"""Stretches of the report's timeline: the nodes' link states, and injected faults."""

from collections.abc import Iterable
from typing import Any

from railbench._bus import LAWFUL, BusLink, Times
from railbench._capture import Injection
from railbench._link import Packet


class LinkStates:
    """Each node's state as far as the line shows it. Times are in microseconds."""

    def __init__(self, link: BusLink) -> None:
        self._link = link
        times = Times(link.bus)
        self._beats = {"calling": times.call // 1000, "linked": times.cycle // 1000}
        self._open: dict[str, list[Any]] = {}
        self._bands: list[list[Any]] = []

    def add(self, packet: Packet, time: int) -> None:
        _, _, kind, src, dst, _, _ = self._link.read_frame(packet)
        if (kind, src, dst) not in LAWFUL or kind == "CC":
            return
        if kind == "CR":
            self._extend(src, "calling", time)
        elif kind == "BP" or src.startswith("mmi"):
            self._extend(src, "linked", time)
        if kind == "BP" and self._link.bus.allows_silence:
            self._extend(dst, "linked", time)

    def take(self) -> list[list[Any]]:
        """Node, state, start and end. One that is still open goes on in the next lot."""
        bands, self._bands = self._bands, []
        self._open = {}
        return bands

    def _extend(self, node: str, state: str, time: int) -> None:
        band, beat = self._open.get(node), self._beats[state]
        if band and band[1] == state and time <= band[3] + beat // 2:
            band[3] = time + beat
            return
        if band:
            band[3] = min(band[3], time)
        self._open[node] = [node, state, time, time + beat]
        self._bands.append(self._open[node])


def fault_spans(injections: Iterable[Injection]) -> list[tuple[str, str, int, int | None]]:
    """Node, fault, start and end, in nanoseconds. One that is never mended has no end."""
    spans: list[tuple[str, str, int, int | None]] = []
    begun: dict[tuple[str, str], int] = {}
    for time_ns, node, fault, phase in injections:
        if phase == "strikes":
            spans.append((node, fault, time_ns, time_ns))
        elif phase == "begins":
            begun.setdefault((node, fault), time_ns)
        elif (start_ns := begun.pop((node, fault), None)) is not None:
            spans.append((node, fault, start_ns, time_ns))
    spans += [(node, fault, start_ns, None) for (node, fault), start_ns in begun.items()]
    return sorted(spans, key=lambda each: each[2])
