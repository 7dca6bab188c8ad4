"""railML 3: net elements and their relations, with equipment located on them."""

from collections import defaultdict
from itertools import pairwise

from railbench._interlocking.railml.document import Element, Index
from railbench._interlocking.railml.network import (
    NEAR,
    SLACK,
    Edge,
    Network,
    Passage,
    Point,
    Port,
    Spot,
    SpotKind,
)

_SPOTS: dict[str, SpotKind] = {
    "signalIS": "signal",
    "trainDetectionElement": "detector",
    "derailerIS": "derailer",
    "levelCrossingIS": "crossing",
    "bufferStop": "buffer",
    "border": "line_end",
}
_ROLES = {
    "entry": "home",
    "exit": "starting",
    "block": "block",
    "distant": "distant",
    "shunting": "shunt",
}
_JOINTS = ("", "axleCounter", "insulatedRailJoint")
_UNMEASURED = 1000.0  # only orders the equipment, and is never written


def read_version3(root: Element) -> Network:
    return _Reader(root).network


class _Reader:
    def __init__(self, root: Element) -> None:
        self.network = network = Network()
        topology = root.one("infrastructure", "topology")
        elements = topology.all("netElements", "netElement")
        relations = topology.all("netRelations", "netRelation")
        self._elements = Index(elements, "netElement")
        self._relations = Index(relations, "netRelation")
        things = root.all("infrastructure", "functionalInfrastructure", "*", "*")
        self._edges = {each: _edge(each) for each in _microscopic(topology, elements)}
        self._mileages = {each: _mileages(each) for each in self._edges}
        network.edges += self._edges.values()
        self._draw(root)
        self._measure(root, [each for each in things if each.tag == "track"])
        self._passages = {each: p for each in relations if (p := self._passage(each))}
        self._interlocked: dict[str, Element] = {}
        self._demarcating: set[str] = set()
        for each in root.walk():
            if each.tag in ("signalIL", "switchIL"):
                self._interlocked[each.within("refersTo", "ref")] = each
            elif each.tag == "hasDemarcatingTraindetector":
                self._demarcating.add(each.get("ref"))
        for thing in things:
            if thing.tag in ("switchIS", "crossing"):
                self._junction(thing)
            elif thing.tag in _SPOTS:
                self._spot(thing)
        network.passages += self._passages.values()

    def _draw(self, root: Element) -> None:
        """From the first visualisation, unless every element has coordinates of its own."""
        if all(edge.shape for edge in self.network.edges):
            return
        views = root.all("infrastructure", "infrastructureVisualizations", "visualization")
        for line in views[0].all("linearElementProjection") if views else []:
            element = self._elements.get(line.get("refersToElement"))
            points = [_point(each) for each in line.all("coordinate")]
            if element in self._edges and len(points) > 1:
                edge = self._edges[element]
                step = edge.length / (len(points) - 1)
                edge.shape = [(step * n, (x, -y)) for n, (x, y) in enumerate(points)]

    def _measure(self, root: Element, tracks: list[Element]) -> None:
        """An element without a length has that of a track that is all of it, or its mileage's."""
        lengths: dict[Element, float] = {}
        metres = {
            each.get("id"): 1000 if each.get("units").lower().startswith("k") else 1
            for each in root.all("common", "positioning", "*", "linearPositioningSystem")
            if each.get("units").lower() in ("m", "km", "metres", "meters", "kilometres")
        }
        for element, mileages in self._mileages.items():
            for system, (first, last) in mileages.items():
                if system in metres:
                    lengths[element] = abs(last - first) * metres[system]
        for track in tracks:
            parts = track.all("linearLocation", "associatedNetElement")
            covered = [self._elements.follow(part, "netElementRef") for part in parts]
            physical = [each for each in track.all("length") if each.get("type") == "physical"]
            is_whole = len(parts) == 1 and not any("Begin" in key for key in parts[0].attributes)
            if is_whole and physical and (length := physical[0].number("value")) > 0:
                self.network.used.add(track)
                lengths.setdefault(covered[0], length)
        for element, edge in self._edges.items():
            if not edge.is_measured and 0 < (length := lengths.get(element, 0)) <= 1e6:
                edge.shape = [(at * length / edge.length, point) for at, point in edge.shape]
                edge.length, edge.is_measured = length, True
        if unknown := sum(not edge.is_measured for edge in self.network.edges):
            self.network.left_out.append(f"the lengths of {unknown} net elements, which have none")

    def _passage(self, relation: Element) -> Passage | None:
        elements = {x: self._elements.follow(relation.one(f"element{x}")) for x in "AB"}
        if not all(element in self._edges for element in elements.values()):
            return None
        ports = []
        for letter, element in elements.items():
            if (side := relation.number(f"positionOn{letter}")) not in (0, 1):
                relation.refuse(f"positionOn{letter}: expected 0 or 1")
            ports.append(Port(self._edges[element], int(side)))
        if (way := relation.get("navigability")) not in ("Both", "None", "AB", "BA"):
            relation.refuse("navigability: expected Both, None, AB or BA")
        if way in ("AB", "BA"):
            self.network.assumed.append(f"{relation}: it is passable both ways, and not only {way}")
        one, other = sorted(ports, key=lambda port: -port.side)
        return Passage(relation, one, other, is_open=way != "None")

    def _places(self, thing: Element) -> list[tuple[Element, Edge, float]]:
        places = []
        for place in thing.all("spotLocation"):
            element = self._elements.follow(place, "netElementRef")
            if not (edge := self._edges.get(element)):
                continue
            position = self._position(place, element)
            if (excess := max(-position, position - edge.length)) > NEAR:
                continue
            if excess > SLACK:
                cause = "it is at the end of its netElement, and not just past it"
                self.network.assumed.append(f"{thing}: {cause}")
            places.append((place, edge, min(max(position, 0), edge.length)))
        return places

    def _position(self, place: Element, element: Element) -> float:
        edge = self._edges[element]
        if place.get("pos") and edge.is_measured:
            return place.number("pos")
        if place.get("intrinsicCoord"):
            return place.number("intrinsicCoord") * edge.length
        for each in place.all("linearCoordinate"):
            if ends := self._mileages[element].get(each.get("positioningSystemRef")):
                return (each.number("measure") - ends[0]) * edge.length / (ends[1] - ends[0])
        place.refuse("needs an intrinsicCoord, or a pos or mileage on an element that has one")

    def _junction(self, thing: Element) -> None:
        network, ports = self.network, []
        network.used.add(thing)
        if thing.get("type") == "switchCrossingPart":
            return
        branches = [each for each in thing.children if each.tag.endswith("Branch")]
        normal = self._normal_course(thing)
        for branch in branches:
            relation = self._relations.follow(branch, "netRelationRef")
            if passage := self._passages.get(relation):
                course = branch.tag.removesuffix("Branch")
                is_normal = course in (normal, "straight")
                self._passages[relation] = passage._replace(is_normal=is_normal, course=course)
                ports.append(passage.one)
        for each in thing.all("external"):
            named = self._relations.get(each.get("ref"))
            ports += [self._passages[named].one] if named in self._passages else []
        ports = ports or [
            Port(edge, round(position / edge.length) if edge.length else 0)
            for _, edge, position in self._places(thing)
        ]
        if not ports:
            return network.leave_out(thing, "it has no spotLocation that lies on a track")
        network.switches[ports[0]] = thing
        network.passages += [Passage(thing, *pair, is_open=False) for pair in pairwise(ports)]
        return None

    def _normal_course(self, switch: Element) -> str:
        """A straight branch outranks continueCourse, which some editors leave at one value."""
        interlocked = self._interlocked.get(switch.get("id"))
        straight = [
            course
            for course in ("left", "right")
            for branch in switch.all(f"{course}Branch")
            if branch.get("radius") and not branch.number("radius")
        ]
        return (
            (interlocked and interlocked.get("preferredPosition"))
            or switch.get("defaultCourse")
            or (straight[0] if len(straight) == 1 else "")
            or switch.get("continueCourse")
            or {"left": "right", "right": "left"}.get(switch.get("branchCourse"), "")
        )

    def _spot(self, thing: Element) -> None:
        kind, places = _SPOTS[thing.tag], self._places(thing)
        if kind == "line_end" and thing.get("isOpenEnd") not in ("true", "1"):
            return
        role, cause = self._role(thing) if kind == "signal" else ("", "")
        is_joint = thing.get("type") in _JOINTS or thing.get("id") in self._demarcating
        if kind == "detector" and not is_joint:
            cause = "it is no joint or axle counter, and no tvdSection ends at it"
        if not places:
            cause = "it has no spotLocation that lies on a track"
        for place, edge, position in places if kind in ("crossing", "detector") else places[:1]:
            direction = place.get("applicationDirection")
            if kind == "signal" and direction not in ("normal", "reverse"):
                cause = cause or "its applicationDirection is neither normal nor reverse"
            forward = direction == "normal" if kind == "signal" else position * 2 > edge.length
            if not cause:
                self.network.place(edge, Spot(kind, thing, position, forward, role))
        if cause:
            self.network.leave_out(thing, cause)

    def _role(self, signal: Element) -> tuple[str, str]:
        """Its kind, and why it is left out if it is."""
        interlocked = self._interlocked.get(signal.get("id"))
        said = signal.within("isTrainMovementSignal", "type")
        if interlocked and said not in ("distant", "repeater", "shunting"):
            said = interlocked.get("function") or said
        uses = [each.tag for each in signal.children if each.tag.startswith("is")]
        uses = [use for use in uses if use != "isValid"]
        if said == "repeater":
            return "", "a repeater signal governs no route"
        if uses and not interlocked and "isTrainMovementSignal" not in uses:
            return "", f"it is only {uses[0]}, and governs no route"
        return _ROLES.get(said, ""), ""


def _microscopic(topology: Element, elements: list[Element]) -> list[Element]:
    """Not the elements that stand for whole stations and lines."""
    listed: dict[bool, set[str]] = {True: set(), False: set()}
    for level in topology.all("networks", "network", "level"):
        refs = (each.get("ref") for each in level.all("networkResource"))
        listed[level.get("descriptionLevel") == "Micro"].update(refs)
    coarse = listed[False] - listed[True]
    return [e for e in elements if e.get("id") not in coarse and not e.all("*", "elementPart")]


def _mileages(element: Element) -> dict[str, tuple[float, float]]:
    """Of its two ends, in each positioning system."""
    found: defaultdict[str, dict[float, float]] = defaultdict(dict)
    for place in element.all("associatedPositioningSystem", "intrinsicCoordinate"):
        for each in place.all("linearCoordinate"):
            system = each.get("positioningSystemRef")
            found[system][place.number("intrinsicCoord")] = each.number("measure")
    return {
        system: (at[0], at[1]) for system, at in found.items() if {0, 1} <= {*at} and at[0] != at[1]
    }


def _point(element: Element) -> Point:
    return element.number("x"), element.number("y")


def _edge(element: Element) -> Edge:
    is_measured = bool(element.get("length"))
    edge = Edge(element, element.number("length") if is_measured else _UNMEASURED, is_measured)
    if not 0 <= edge.length <= 1e6:
        element.refuse("length: expected 0 to 1000000 m")
    edge.shape = sorted(
        (place.number("intrinsicCoord") * edge.length, _point(each))
        for place in element.all("associatedPositioningSystem", "intrinsicCoordinate")
        for each in place.all("geometricCoordinate")[:1]
    )
    return edge
