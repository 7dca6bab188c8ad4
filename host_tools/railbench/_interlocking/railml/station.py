"""Names the pieces and their equipment, makes the destinations, and gives a layout's values."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from railbench._interlocking.layout import WAYS
from railbench._interlocking.railml.document import Element
from railbench._interlocking.railml.junctions import groups
from railbench._interlocking.railml.network import Network, Spot
from railbench._interlocking.railml.pieces import Piece, Tip, cut

_SHORTEST = 0.1  # metres, since a layout has no track of no length
_FARTHEST = 200  # tracks that are followed from a signal


def label(element: Element) -> str:
    text = element.get("name") or element.within("name", "name") or element.get("code")
    return _clean(text or element.within("designator", "entry"))


def _clean(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text[:60]).strip()


def _stops(tip: Tip | None) -> list[Spot]:
    return [spot for spot in tip.signals if spot.role != "distant"] if tip else []


def _onward(entry: Tip | None) -> Iterator[Tip]:
    """Where a move enters each piece, up to and including the first junction."""
    for _ in range(_FARTHEST):
        if not entry:
            return
        yield entry
        entry = entry.far.link if len(entry.piece.tips) == 2 else None


class Station:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._pieces = pieces = cut(network)
        self._tips = [tip for piece in pieces for tip in piece.tips.values()]
        self._taken: set[str] = set()
        self._repeats: Counter[str] = Counter()
        self.names: dict[Element, str] = {}
        self.goals: dict[Element, str] = {}  # the destination before each signal and at each end
        self.courses = {piece.source: piece.courses for piece in pieces if piece.courses}
        self._name_equipment()
        self._tracks = self._name_tracks()
        self._destinations: dict[str, Any] = {}
        ends = self._ends()
        self.end_goals = set(self._destinations)
        self.values: dict[str, Any] = {
            "links": self._links(),
            **ends,
            "tracks": self._track_values(),
            "signals": self._signals(),
            "destinations": self._destinations,
            "crossings": self._crossings(),
        }

    def _unique(self, wish: str) -> str:
        name = wish
        while name in self._taken:
            self._repeats[wish] += 1
            name = f"{wish}_{self._repeats[wish] + 1}"
        self._taken.add(name)
        return name

    def _name_equipment(self) -> None:
        """By the file's name where no other has the same, and else by id."""
        found = [spot.source for tip in self._tips for spot in tip.signals]
        found += [piece.source for piece in self._pieces if piece.shape != "plain"]
        found += [tip.closure.source for tip in self._tips if tip.closure]
        found += [crossing for piece in self._pieces for crossing in piece.crossings]
        labels = {each: label(each) for each in sorted(found, key=lambda each: each.line)}
        uses = Counter(labels.values())
        for element, text in labels.items():
            wish = (text if uses[text] == 1 else "") or _clean(element.get("id")) or text
            self.names[element] = self._unique(wish or element.tag)

    def _name_tracks(self) -> dict[Piece, str]:
        names, numbers = {}, Counter[str]()
        stems = {piece.source: "" for piece in self._pieces}
        stems = {each: _clean(each.get("id")) or label(each) or "track" for each in stems}
        for piece in self._pieces:
            if piece.shape == "plain":
                numbers[stem := stems[piece.source]] += 1
                names[piece] = self._unique(f"{stem}_{numbers[stem]}")
            else:
                names[piece] = self._unique(f"{self.names[piece.source]}T")
        return names

    def _end(self, tip: Tip) -> str:
        return f"{self._tracks[tip.piece]}.{tip.leg}"

    def _links(self) -> list[list[str]]:
        order = {tip: number for number, tip in enumerate(self._tips)}
        linked = ((tip, tip.link) for tip in self._tips if tip.link)
        return [[self._end(a), self._end(b)] for a, b in linked if order[a] < order[b]]

    def _track_values(self) -> dict[str, Any]:
        def unbroken(piece: Piece) -> Iterator[Piece]:
            return (tip.link.piece for tip in piece.tips.values() if tip.link and not tip.is_joint)

        circuits: dict[Piece, str] = {}
        for group in groups(self._pieces, unbroken):
            if len(group) > 1:
                chief = min(group, key=lambda piece: piece.shape == "plain")
                circuits |= dict.fromkeys(group, self._tracks[chief])
        tracks = {}
        for piece, name in self._tracks.items():
            track: dict[str, Any] = {}
            if piece.shape in ("point", "derailer"):
                track[piece.shape] = self.names[piece.source]
            elif piece.shape != "plain":
                track["kind"] = piece.shape
                if WAYS[piece.shape]["CN"]:
                    track["points"] = [self._unique(self.names[piece.source] + x) for x in "ab"]
            if piece in circuits:
                track["circuit"] = circuits[piece]
            if piece.is_measured and piece.length <= 1e6:
                track["length"] = max(round(piece.length, 1), _SHORTEST)
            tracks[name] = track
        return tracks

    def spots(self) -> dict[str, complex]:
        return {name: complex(*piece.at) for piece, name in self._tracks.items() if piece.at}

    def _destination(self, name: str, stop: Tip, kind: str = "common") -> None:
        """It reaches back to a signal for the other way, as a platform does, or is one track."""
        berth, behind = [stop.piece], []
        for tip in _onward(stop):
            if tip.piece.shape != "plain" or tip.piece in behind:
                break
            behind.append(tip.piece)
            if _stops(tip.far.link):
                berth = behind
            if _stops(tip.far) or _stops(tip.far.link):
                break
        tracks = [self._tracks[piece] for piece in reversed(berth)]
        self._destinations[name] = {
            "track": tracks if len(tracks) > 1 else tracks[0],
            "end": stop.far.leg,
        } | ({"kind": kind} if kind != "common" else {})

    def _ends(self) -> dict[str, list[str]]:
        ends: dict[str, list[str]] = {"buffers": [], "line_ends": []}
        for tip in (tip for tip in self._tips if not tip.link):
            spot = tip.closure
            ends["buffers" if spot and spot.kind == "buffer" else "line_ends"] += [self._end(tip)]
            if not spot:
                name = self._unique(f"{self._tracks[tip.piece]}P")
                cause = "which has no buffer stop and no open end, is a line end"
                self._network.assumed.append(f"{self._end(tip)}, {cause}")
            elif spot.source in self.goals:  # a buffer stop with track on both sides
                name = self._unique(self.names[spot.source])
            else:
                name = self.goals[spot.source] = self.names[spot.source]
            self._destination(name, tip)
        return ends

    def _signals(self) -> dict[str, Any]:
        signals, guessed = {}, 0
        for tip in self._tips:
            stops = sorted(_stops(tip), key=lambda spot: spot.role == "shunt")
            if stops and tip.link:
                goal = self._unique(f"{self.names[stops[0].source]}P")
                self._destination(goal, tip.link, "shunt" if stops[0].role == "shunt" else "common")
                self.goals |= {spot.source: goal for spot in stops}
            for spot in tip.signals:
                guessed += not spot.role
                kind = spot.role or ("home" if self._faces_the_line(tip) else "starting")
                signal = {"track": self._tracks[tip.piece], "end": tip.leg, "kind": kind}
                if kind == "distant":
                    if not (main := self._next_main(tip)):
                        cause = "no main signal follows this distant signal before a junction"
                        self._network.leave_out(spot.source, cause)
                        continue
                    signal["repeats"] = self.names[main.source]
                signals[self.names[spot.source]] = signal
        if guessed:
            self._network.assumed.append(
                f"of {guessed} signals with no function, those met first from a line end "
                "are home signals, and the others starting signals"
            )
        return signals

    def _faces_the_line(self, entry: Tip) -> bool:
        last = entry
        for last in _onward(entry.link):
            if len(last.piece.tips) > 2 or any(s.role != "shunt" for s in _stops(last.far)):
                return False
        end = last if last is entry else last.far
        return not end.link and not (end.closure and end.closure.kind == "buffer")

    def _next_main(self, entry: Tip) -> Spot | None:
        ahead = (spot for tip in _onward(entry) if tip is not entry for spot in _stops(tip))
        return next((spot for spot in ahead if spot.role != "shunt"), None)

    def _crossings(self) -> dict[str, Any]:
        tracks: defaultdict[str, dict[str, None]] = defaultdict(dict)
        for piece, name in self._tracks.items():
            for crossing in piece.crossings:
                tracks[self.names[crossing]][name] = None
        return {name: {"tracks": list(each)} for name, each in tracks.items()}
