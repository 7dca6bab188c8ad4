"""Tells a point from a diamond, a slip and a three-way point by the ways that lead through it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import NamedTuple, TypeVar

from railbench._interlocking.railml.document import Element
from railbench._interlocking.railml.network import Network, Passage, Port

_T = TypeVar("_T", bound=Hashable)
_SHAPES = {  # by the number of ways from each leg
    (1, 1): "plain",
    (1, 1, 2): "point",
    (1, 1, 1, 1): "diamond",
    (1, 1, 1, 3): "three_way",
    (1, 1, 2, 2): "single_slip",
    (2, 2, 2, 2): "double_slip",
}


class Junction(NamedTuple):
    source: Element
    shape: str
    legs: dict[str, Port]
    courses: dict[str, str]  # a point's lie for left and for right


def groups(items: Iterable[_T], neighbours: Callable[[_T], Iterable[_T]]) -> Iterator[list[_T]]:
    """The connected parts of a graph."""
    seen: set[_T] = set()
    for first in items:
        if first not in seen:
            seen.add(first)
            group = [first]
            for item in group:
                for other in neighbours(item):
                    if other not in seen:
                        seen.add(other)
                        group.append(other)
            yield group


def find_junctions(network: Network) -> Iterator[Junction]:
    at: defaultdict[Port, list[Passage]] = defaultdict(list)
    for passage in network.passages:
        at[passage.one].append(passage)
        at[passage.other].append(passage)
    everywhere = [*at, *network.switches]
    for ports in groups(everywhere, lambda port: (e for p in at[port] for e in (p.one, p.other))):
        passages = [passage for port in ports for passage in at[port]]
        named = [network.switches[port] for port in ports if port in network.switches]
        source = named[0] if named else passages[0].source
        ways: dict[frozenset[Port], Passage] = {}
        for passage in sorted(passages, key=lambda each: not each.is_normal):
            if passage.is_open:
                ways.setdefault(frozenset((passage.one, passage.other)), passage)
        if any(len(way) == 1 for way in ways):
            source.refuse("joins an end of a track to itself")
        degrees = Counter(port for way in ways for port in way)
        shape = _SHAPES.get(tuple(sorted(degrees.values())))
        if shape in (None, "plain") and source.tag == "crossing":
            source.refuse("the file does not say which four ends meet at this crossing")
        if ways and not shape:
            source.refuse(
                f"{len(degrees)} ends meet with {len(ways)} ways between them, "
                "which makes no point, diamond, slip or three-way point"
            )
        if named and shape in (None, "plain"):
            network.leave_out(source, "no track branches there")
        if shape:
            if shape in ("point", "three_way") and not next(iter(ways.values())).is_normal:
                network.assumed.append(f"{source}: its first branch is the normal one")
            yield _junction(source, shape, list(ways.values()), degrees)


def _junction(source: Element, shape: str, ways: list[Passage], degrees: Counter[Port]) -> Junction:
    """The normal ways come first."""

    def beyond(port: Port) -> list[Port]:
        return [w.other if w.one == port else w.one for w in ways if port in (w.one, w.other)]

    toe = max((port for way in ways for port in (way.one, way.other)), key=degrees.__getitem__)
    heels = beyond(toe)
    if shape == "single_slip":
        heels.sort(key=degrees.__getitem__)
    legs = {"C": toe, **dict(zip("NRL", heels, strict=False))}
    if shape == "diamond":
        legs |= {"D": ways[1].one, "R": ways[1].other}
    elif shape.endswith("slip"):
        legs["D"] = next(port for port in degrees if port not in legs.values())
    courses = {way.course: lie for way, lie in zip(ways, "NR", strict=False) if way.course}
    return Junction(source, shape, legs, courses if shape == "point" else {})
