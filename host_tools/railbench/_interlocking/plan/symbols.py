"""The plan's symbols, each about the spot 0. They are our own, so every plan has a legend."""

from collections.abc import Iterable

from railbench._interlocking.plan.shapes import Disc, Shape, Stroke, Text
from railbench._output import Phrase


def turned(shapes: Iterable[Shape], way: complex, at: complex = 0) -> list[Shape]:
    """A symbol is drawn for the way 1, which is to the right."""
    way /= abs(way) or 1
    return [
        each._replace(spots=[at + spot * way for spot in each.spots])
        if isinstance(each, Stroke)
        else each._replace(centre=at + each.centre * way)
        for each in shapes
    ]


def signal(kind: str, key: str = "") -> list[Shape]:
    """Its foot is at the joint, and its head points the way that the train goes."""
    heads: dict[str, list[Shape]] = {
        "home": [Disc(13, 5, "blank"), Disc(24, 6, key=key)],
        "starting": [Disc(14, 6, key=key)],
        "block": [Stroke([8 - 3j, 14 - 3j, 14 + 3j, 8 + 3j], "solid"), Disc(20, 6, key=key)],
        "distant": [Stroke([8, 15 - 7j, 22, 15 + 7j], "lamp", key)],
        "call_on": [Disc(12, 4, key=key), Stroke([17 + 6j, 23 - 6j])],
        "shunt": [Stroke([8 - 5j, 18 - 5j, 18 + 5j, 8 + 5j], "lamp", key)],
        "shunt_indicator": [Stroke([8 - 6j, 20, 8 + 6j], "lamp", key)],
    }
    return [Stroke([-5j, 5j]), Stroke([0, 8]), *heads[kind]]


def destination(name: str) -> list[Shape]:
    text = Text(6, name, "destination", is_flush_left=True)
    middle = -text.width / 2 - 2
    return [Stroke([middle - 5, middle - 5j, middle + 5, middle + 5j], "destination"), text]


def block(name: str, key: str = "") -> list[Shape]:
    text = Text(0, name, "note")
    half = text.width / 2 + 4
    return [Stroke([-half - 8j, half - 8j, half + 8j, -half + 8j], "lamp", key), text]


def fouling(names: str) -> list[Shape]:
    text = Text(6, names, "fouling", is_flush_left=True)
    middle = -text.width / 2 - 2
    return [Stroke([middle - 5 + 4j, middle - 5j, middle + 5 + 4j], "fouling"), text]


def normal_lie(side: int) -> list[Shape]:
    """Beside the way that a point gives when it is normal."""
    return [Stroke([6 + 7j * side, 26 + 7j * side, 20 + 11j * side])]


JOINT: list[Shape] = [Stroke([-6j, 6j])]
BUFFER: list[Shape] = [Stroke([6 - 8j, -8j, 8j, 6 + 8j], "heavy")]
LINE_END: list[Shape] = [Stroke([3 - 5j, 13, 3 + 5j], "solid")]
DERAILER: list[Shape] = [Stroke([-9 - 3j, 9 - 3j, 9 - 13j], "solid")]
ROAD: list[Shape] = [Stroke([x - 13j, x + 13j]) for x in (-6, 6)]
BRIDGE: list[Shape] = [
    Stroke([-19 + 10j * y, -15 + 6j * y, 15 + 6j * y, 19 + 10j * y]) for y in (-1, 1)
]
DIAMOND: list[Shape] = [Stroke([-7, -5j, 7, 5j], "solid")]


def slip(one: complex, other: complex) -> list[Shape]:
    """The curve between two legs, which leave the centre these ways."""
    ends = [way / (abs(way) or 1) * 30 for way in (one, other)]
    out = sum(ends) / (abs(sum(ends)) or 1) * 3
    return [Stroke([end + out for end in ends], "heavy")]


def _on_a_rail(shapes: list[Shape], end: float = 20) -> list[Shape]:
    return [Stroke([-20, end], "rail"), *shapes]


_ASLANT = 24 + 16j
_CROSSED = [Stroke([-30, 30], "rail"), Stroke([-_ASLANT, _ASLANT], "rail")]
_SIGNAL_NAMES = {
    "home": Phrase("home signal"),
    "starting": Phrase("starting signal"),
    "block": Phrase("block signal"),
    "distant": Phrase("distant signal"),
    "call_on": Phrase("call-on signal"),
    "shunt": Phrase("shunt signal"),
    "shunt_indicator": Phrase("shunt indicator"),
}
LEGEND: dict[str, tuple[str, list[Shape]]] = {
    **{kind: (name, turned(signal(kind), 1, -14)) for kind, name in _SIGNAL_NAMES.items()},
    "destination": (Phrase("a route's destination"), destination("")[:1]),
    "joint": (Phrase("track circuit joint"), _on_a_rail(JOINT)),
    "point": (
        Phrase("normal lie"),
        _on_a_rail([Stroke([-14, 7 + 14j], "rail"), *turned(normal_lie(-1), 1, -14)]),
    ),
    "pair": (Phrase("points that move as one"), [Text(0, "1=2", "point")]),
    "derailer": (Phrase("derailer"), _on_a_rail(DERAILER)),
    "diamond": (Phrase("diamond"), [*_CROSSED, *DIAMOND]),
    "slip": (Phrase("slip"), [*_CROSSED, *slip(-1, _ASLANT)]),
    "fouling": (Phrase("fouls these tracks"), fouling("")[:1]),
    "buffer": (Phrase("buffer stop"), _on_a_rail(turned(BUFFER, 1, 8), 8)),
    "line_end": (Phrase("the line goes on"), _on_a_rail(turned(LINE_END, 1, 4), 4)),
    "block_section": (Phrase("block to the next station"), block("B")),
    "crossing": (Phrase("level crossing"), _on_a_rail(ROAD)),
    "bridge": (Phrase("one track over another"), [*_CROSSED, *turned(BRIDGE, _ASLANT)]),
}
