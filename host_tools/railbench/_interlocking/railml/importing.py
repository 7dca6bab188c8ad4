"""From a railML file to a layout's text, with an account of what was left out and assumed."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from railbench._interlocking.layout_file import make_layout
from railbench._interlocking.layout_text import layout_text
from railbench._interlocking.railml.document import Element, read_xml
from railbench._interlocking.railml.grid import places
from railbench._interlocking.railml.routes import Comparison, compare_routes, listed_routes
from railbench._interlocking.railml.station import Station
from railbench._interlocking.railml.version2 import SPOTS, read_version2
from railbench._interlocking.railml.version3 import read_version3

# These describe the file, or are read whole.
_NOT_EQUIPMENT = {"metadata", "common", "topology", "infrastructureVisualizations", "signalIL"}
_HOLDERS = {"infrastructure", "interlocking", "assetsForIL", "assetsForInterlocking"}
_COUNTED = {"track", "switch", "crossing", "connection", "netElement", "spotLocation", *SPOTS}
_MOST_COUNTED = 20_000
_HEADING = "# Imported from railML. It declares no pairs, scissors, fouling, overlaps or blocks."


@dataclass
class Imported:
    text: str
    counts: dict[str, int]
    assumed: list[str]
    left_out: list[str]
    routes: Comparison | None

    def lines(self) -> Iterator[str]:
        yield ", ".join(f"{what}: {n}" for what, n in self.counts.items()).replace("_", " ")
        yield from (f"Assumed: {each}" for each in self.assumed)
        yield from (f"Left out: {each}" for each in self.left_out)
        if routes := self.routes:
            yield f"Of the file's {routes.in_file} routes, {routes.agreeing} agree with ours."
            yield from (f"Differs: {each}" for each in routes.differences)
            if routes.only_ours:
                yield f"Only ours: {', '.join(routes.only_ours)}"
            if to_ends := routes.only_ours_to_ends:
                yield f"Only ours, to a buffer stop or line end: {', '.join(to_ends)}"


def import_railml(path: Path) -> Imported:
    root = read_xml(path)
    if root.tag.lower() != "railml" and root.tag != "infrastructure":
        root.refuse("not railML, whose first element is railml or railML")
    if sum(each.tag in _COUNTED for each in root.walk()) > _MOST_COUNTED:
        root.refuse(f"more than {_MOST_COUNTED} tracks and devices, the limit; export one station")
    is_third = root.all("infrastructure", "topology")
    network = read_version3(root) if is_third else read_version2(root)
    if not network.edges:
        root.refuse("has no tracks of railML 2, and no microscopic netElements of railML 3")
    station = Station(network)
    layout = make_layout(station.values, path)
    for name, keys in places(layout, station.spots()).items():
        station.values["tracks"][name] |= keys
    counts = {
        "tracks": len(layout.tracks),
        "track_circuits": len(layout.circuits),
        "points": len(layout.points),
        "signals": len(layout.signals),
        "destinations": len(layout.destinations),
        "level_crossings": len(layout.crossings),
    }
    left_out = network.left_out
    if unread := _unread(root, {*network.used, *listed_routes(root)}):
        left_out.append(", ".join(f"{count} {tag}" for tag, count in unread.items()))
    routes = compare_routes(root, station, layout)
    return Imported(
        layout_text(station.values, _HEADING), counts, network.assumed, left_out, routes
    )


def _unread(root: Element, used: set[Element]) -> Counter[str]:
    """The outermost things with an id or a position that nothing was made of."""
    counts, waiting = Counter[str](), root.children[::-1]
    while waiting:
        element = waiting.pop()
        if element.tag in _NOT_EQUIPMENT or element.tag in ("trackBegin", "trackEnd"):
            continue
        if element in used:
            waiting += element.children[::-1] if element.all("trackTopology") else []
        elif element.tag not in _HOLDERS and (element.get("id") or element.get("pos")):
            counts[element.tag] += 1
        else:
            waiting += element.children[::-1]
    return counts
