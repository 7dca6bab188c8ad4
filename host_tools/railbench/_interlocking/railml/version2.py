"""railML 2: tracks, with switches and equipment at positions along them."""

from bisect import bisect_left, bisect_right
from itertools import pairwise

from railbench._interlocking.railml.document import Element, Index
from railbench._interlocking.railml.network import (
    SLACK,
    Edge,
    Network,
    Passage,
    Point,
    Port,
    Spot,
    SpotKind,
)

SPOTS: dict[str, SpotKind] = {
    "signal": "signal",
    "trainDetector": "detector",
    "trackCircuitBorder": "detector",
    "derailer": "derailer",
    "levelCrossing": "crossing",
}
_ENDS: dict[str, SpotKind] = {
    "bufferStop": "buffer",
    "openEnd": "line_end",
    "macroscopicNode": "line_end",
}
_TYPES = {"main": "", "combined": "", "": "", "distant": "distant", "shunting": "shunt"}
_FUNCTIONS = {"home": "home", "exit": "starting", "blocking": "block"}
_BOARDS = {"speed", "milepost", "catenary", "braking", "trainRadio", "levelCrossing", "line"}
_MOST_BENDS = 100  # that are followed between two switches
_SLIPS = ("simpleSwitchCrossing", "doubleSwitchCrossing")


def read_version2(root: Element) -> Network:
    return _Reader(root).network


class _Reader:
    def __init__(self, root: Element) -> None:
        self.network = Network()
        self._ports: dict[Element, Port] = {}  # by connection
        self._crossed: set[Element] = set()  # connections that only say which track crosses
        self._drawn: dict[str, Point] = {}
        tracks = [e for each in root.walk() if each.tag == "tracks" for e in each.all("track")]
        if not all(track.all("trackTopology", "trackBegin", "geoCoord") for track in tracks):
            self._drawn = {
                each.get("ref"): (position.number("x"), -position.number("y"))
                for each in root.walk()
                if each.tag == "trackElementVis"
                for position in each.all("position")
            }
        for track in tracks:
            self._track(track)
        self._connect()

    def _track(self, track: Element) -> None:
        topology = track.one("trackTopology")
        begin, end = topology.one("trackBegin"), topology.one("trackEnd")
        nodes = [e for e in topology.all("connections", "*") if e.tag in ("switch", "crossing")]
        things = [e for e in track.walk() if e.tag in SPOTS and e.get("pos")]
        at = self._positions(track, begin, end, nodes + things)
        nodes.sort(key=at.__getitem__)
        marks = [at[each] for each in (begin, *nodes, end)]
        edges = [Edge(track, high - low) for low, high in pairwise(marks)]
        self.network.edges += edges
        self.network.used |= {track, *nodes}
        for node, (before, after) in zip(nodes, pairwise(edges), strict=True):
            make = self._switch if node.tag == "switch" else self._crossing
            make(node, Port(before, 1), Port(after, 0))
        self._end(begin, Port(edges[0], 0))
        self._end(end, Port(edges[-1], 1))
        for thing in things:
            # A signal at a switch's own position stands before it.
            find = bisect_right if thing.get("dir") == "down" else bisect_left
            number = min(max(find(marks, at[thing]) - 1, 0), len(edges) - 1)
            self._spot(thing, edges[number], at[thing] - marks[number])
        on_line = [begin, end, *nodes, *(e for e in things if SPOTS[e.tag] == "detector")]
        shape = sorted((at[e], point) for e in on_line if (point := self._point(e)))
        places = [position for position, _ in shape]
        for edge, (low, high) in zip(edges, pairwise(marks), strict=True):
            first = max(bisect_left(places, low) - 1, 0)
            near = shape[first : min(bisect_right(places, high) + 1, first + _MOST_BENDS)]
            edge.shape = [(position - low, point) for position, point in near]

    def _positions(
        self, track: Element, begin: Element, end: Element, placed: list[Element]
    ) -> dict[Element, float]:
        low, high = begin.number("pos"), end.number("pos")
        if not 0 <= high - low <= 1e6:
            end.refuse(f"pos: the track would be {high - low:g} m long")
        at = {each: each.number("pos") for each in placed}
        off = [each for each in placed if not low - SLACK <= at[each] <= high + SLACK]
        if off:
            shift = low - begin.number("absPos") if begin.get("absPos") else 0
            at |= {each: at[each] + shift for each in placed if not each.get("absPos")}
            if not all(low - SLACK <= position <= high + SLACK for position in at.values()):
                off[0].refuse(f"pos: off its track, which runs from {low:g} to {high:g}")
            self.network.assumed.append(
                f"{track}: its positions are mileages, since some lie off the track otherwise"
            )
        return {e: min(max(p, low), high) for e, p in at.items()} | {begin: low, end: high}

    def _point(self, element: Element) -> Point | None:
        if self._drawn:
            return self._drawn.get(element.get("id"))
        for place in element.all("geoCoord"):
            x, y, *_ = *place.get("coord").replace(",", " ").split(maxsplit=2), "", ""
            return place.number("coord", x), place.number("coord", y)
        return None

    def _end(self, end: Element, port: Port) -> None:
        for each in end.children:
            if each.tag == "connection":
                self._ports[each] = port
            elif each.tag in _ENDS:
                spot = Spot(_ENDS[each.tag], each, port.side * port.edge.length)
                self.network.place(port.edge, spot._replace(forward=bool(port.side)))

    def _branch(self, node: Element, connection: Element) -> Port:
        """A stub, since a switch may be connected straight to another."""
        self.network.edges.append(edge := Edge(node, 0))
        if point := self._point(node):
            edge.shape = [(0, point)]
        self._ports[connection] = Port(edge, 1)
        return Port(edge, 0)

    def _switch(self, node: Element, low: Port, high: Port) -> None:
        connections = node.all("connection")
        sides = {each.get("orientation") for each in connections}
        if sides not in ({"outgoing"}, {"incoming"}):
            node.refuse("needs connections whose orientation is all incoming or all outgoing")
        toe, heel = (low, high) if sides == {"outgoing"} else (high, low)
        courses = [each.get("course") for each in connections]
        onward = node.get("trackContinueCourse")
        normal = node.get("normalPosition") or "straight"
        is_normal = normal == onward or normal not in courses
        passages = [Passage(node, toe, heel, is_normal=is_normal, course=onward)]
        for each, course in zip(connections, courses, strict=True):
            branch = self._branch(node, each)
            passages.append(Passage(node, toe, branch, True, course == normal, course))
        self.network.passages += passages
        self.network.switches[toe] = node

    def _crossing(self, node: Element, low: Port, high: Port) -> None:
        connections, kind = node.all("connection"), node.get("type")
        passages = self.network.passages
        passages.append(Passage(node, low, high, is_normal=True))
        self.network.switches[low] = node
        if len(connections) == 1 and kind not in _SLIPS:
            self._ports[connections[0]] = low
            self._crossed.add(connections[0])
            return
        if len(connections) != 2:
            node.refuse(f"needs two connections, and has {len(connections)}")
        connections.sort(key=lambda each: each.get("orientation") == "outgoing")
        sides = [each.get("orientation") for each in connections]
        if kind in _SLIPS and sides != ["incoming", "outgoing"]:
            node.refuse("a slip needs an incoming and an outgoing connection")
        before, after = (self._branch(node, each) for each in connections)
        passages.append(Passage(node, before, after, is_normal=True))
        passages.append(Passage(node, low, after, is_open=kind in _SLIPS))
        passages.append(Passage(node, before, high, is_open=kind == "doubleSwitchCrossing"))
        if kind == "simpleSwitchCrossing":
            self.network.assumed.append(f"{node}: its one curve leads to the outgoing connection")

    def _spot(self, thing: Element, edge: Edge, position: float) -> None:
        spot = Spot(SPOTS[thing.tag], thing, position, thing.get("dir") == "up")
        if spot.kind == "signal":
            kind = thing.get("type")
            boards = [each.tag for each in thing.children if each.tag in _BOARDS]
            if kind not in _TYPES or (boards and not kind):
                cause = f"a {kind[:40] or boards[0]} signal governs no route"
                return self.network.leave_out(thing, cause)
            if thing.get("dir") not in ("up", "down"):
                return self.network.leave_out(thing, "its dir is neither up nor down")
            spot = spot._replace(role=_TYPES[kind] or _FUNCTIONS.get(thing.get("function"), ""))
        return self.network.place(edge, spot)

    def _connect(self) -> None:
        index, done = Index(list(self._ports), "connection"), set()
        partners = {each: index.follow(each) for each in self._ports}
        for connection, other in partners.items():
            if other is connection or partners[other] is not connection:
                connection.refuse(f"ref: the connection on line {other.line} does not lead back")
            if (connection in self._crossed) != (other in self._crossed):
                connection.refuse("a crossing with one connection must refer to another such")
            if other not in done:
                ports = self._ports[connection], self._ports[other]
                self.network.passages.append(
                    Passage(connection, *ports, is_open=connection not in self._crossed)
                )
            done.add(connection)
