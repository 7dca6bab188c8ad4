"""What both versions of railML say: stretches of line, the ways between them, and equipment."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from railbench._interlocking.railml.document import Element

NEAR = 20  # metres within which a signal stands at a detector, or at an end; assumed
SLACK = 1.0  # metres by which a rounded position may lie off its track

Point = tuple[float, float]
SpotKind = Literal["signal", "detector", "derailer", "crossing", "buffer", "line_end"]


class Spot(NamedTuple):
    kind: SpotKind
    source: Element
    position: float
    forward: bool = True  # a signal governs moves toward the edge's side 1
    role: str = ""  # a signal's kind, where the file gives it


@dataclass(eq=False)
class Edge:
    source: Element
    length: float
    is_measured: bool = True
    spots: list[Spot] = field(default_factory=list)
    shape: list[tuple[float, Point]] = field(default_factory=list)  # by position; y is up


class Port(NamedTuple):
    edge: Edge
    side: int


class Passage(NamedTuple):
    """Two ports that meet. Those of a diamond meet, though no train can pass between them."""

    source: Element
    one: Port
    other: Port
    is_open: bool = True
    is_normal: bool = False
    course: str = ""  # left or right, at a switch


@dataclass
class Network:
    edges: list[Edge] = field(default_factory=list)
    passages: list[Passage] = field(default_factory=list)
    switches: dict[Port, Element] = field(default_factory=dict)  # and crossings, by any one port
    used: set[Element] = field(default_factory=set)
    left_out: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)

    def leave_out(self, element: Element, cause: str) -> None:
        self.used.add(element)
        self.left_out.append(f"{element}: {cause}")

    def place(self, edge: Edge, spot: Spot) -> None:
        self.used.add(spot.source)
        edge.spots.append(spot)
