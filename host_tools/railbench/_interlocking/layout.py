"""A station's layout, as its file describes it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta

from railbench._files import Strict

Leg = Literal["C", "N", "R", "D", "L"]
Lie = Literal["N", "R"]
TrackKind = Literal["diamond", "single_slip", "double_slip", "three_way"]
SignalKind = Literal["home", "starting", "call_on", "shunt", "shunt_indicator", "block", "distant"]
DestinationKind = Literal["main", "shunt", "common"]
_Seconds = Annotated[int, Meta(ge=0, le=3600)]
_Coordinate = Annotated[float, Meta(ge=-1e5, le=1e5)]
_Spot = tuple[_Coordinate, _Coordinate]  # in columns and rows

NEAR_LEGS, BRANCHES = "CD", "RDL"  # at C's end of a track; off its straight way
OPPOSITE = {"N": "R", "R": "N"}
# Each kind's ways, normal first: two legs, and the lie of each of its points.
WAYS = {
    "plain": {"CN": ""},
    "point": {"CN": "N", "CR": "R"},
    "derailer": {"CN": "R"},
    "diamond": {"CN": "", "DR": ""},
    "single_slip": {"CN": "NN", "CR": "NR", "DR": "RR"},
    "double_slip": {"CN": "NN", "CR": "NR", "DN": "RN", "DR": "RR"},
    "three_way": {"CN": "NN", "CR": "RN", "CL": "NR"},
}


class End(NamedTuple):
    track: str
    leg: str

    @staticmethod
    def parse(text: str) -> "End":
        """As a layout writes it, such as `21T.R`. Nothing is checked."""
        track, _, leg = text.rpartition(".")
        return End(track, leg.upper())

    def __str__(self) -> str:
        return f"{self.track}.{self.leg}"


class Way(NamedTuple):
    one: str
    other: str
    lies: dict[str, str]


class Track(Strict):
    point: str | None = None
    fouling: list[str] | dict[Lie, list[str]] = []  # always, or for each lie of its point
    at: _Spot | None = None
    kind: TrackKind | None = None
    points: list[str] = []
    derailer: str | None = None
    circuit: str | None = None
    length: Annotated[float, Meta(gt=0, le=1e6)] | None = None
    pickup_ms: Annotated[int, Meta(ge=0, le=60_000)] = 2000
    legs: dict[Leg, Annotated[list[_Spot], Meta(min_length=1)]] = {}  # bends and end, from `at`
    label: _Spot | None = None

    @property
    def shape(self) -> str:
        return self.kind or ("point" if self.point else "derailer" if self.derailer else "plain")

    @property
    def point_names(self) -> list[str]:
        return [name for name in (self.point, self.derailer, *self.points) if name is not None]


class Signal(Strict):
    track: str
    end: Leg
    kind: SignalKind
    approach: list[str] = []
    repeats: str | None = None
    ttb: bool = False
    side: Literal["left", "right"] | None = None  # of the driver
    label: _Spot | None = None

    @property
    def entry(self) -> End:
        return End(self.track, self.end)

    @property
    def shunts(self) -> bool:
        return self.kind in ("shunt", "shunt_indicator")


class Destination(Strict):
    track: str | Annotated[list[str], Meta(min_length=1)]
    end: Leg | None = None
    kind: DestinationKind = "common"
    block: str | None = None
    label: _Spot | None = None

    @property
    def tracks(self) -> list[str]:
        return [self.track] if isinstance(self.track, str) else self.track

    def suits(self, shunting: bool) -> bool:
        return self.kind in ("common", "shunt" if shunting else "main")


class LevelCrossing(Strict):
    tracks: Annotated[list[str], Meta(min_length=1)]
    approach: list[str] = []
    seconds: _Seconds = 20  # from the first warning until it is closed; assumed


class Condition(Strict):
    lock: str
    when: dict[str, Lie] = {}


class Choice(Strict):
    """What the designer says about one route."""

    via: list[str] = []
    overlap: dict[str, Lie] = {}
    overlap_tracks: list[str] = []
    flank: dict[str, Literal["N", "R", "stop", "none"]] = {}
    conditional: list[Condition] = []
    group: list[str] = []
    release_seconds: _Seconds | None = None
    approach: list[str] = []
    approach_seconds: _Seconds | None = None
    ttb: bool | None = None


@dataclass
class Layout:
    path: Path
    name: str
    tracks: dict[str, Track]
    signals: dict[str, Signal]
    destinations: dict[str, Destination]
    crossings: dict[str, LevelCrossing]
    derives_flank: bool = True
    links: dict[End, End] = field(default_factory=dict)  # both ways
    buffers: set[End] = field(default_factory=set)
    line_ends: set[End] = field(default_factory=set)
    pairs: dict[str, tuple[str, ...]] = field(default_factory=dict)  # those that move with each
    scissors: dict[str, str] = field(default_factory=dict)  # a point of each crossover, both ways
    choices: dict[tuple[str, str], Choice] = field(default_factory=dict)  # by signal, destination

    @cached_property
    def points(self) -> dict[str, str]:
        """Each point's track. A derailer is worked as a point."""
        return {point: name for name, track in self.tracks.items() for point in track.point_names}

    @cached_property
    def circuits(self) -> dict[str, list[str]]:
        """Each track circuit's tracks."""
        circuits: dict[str, list[str]] = {}
        for name in self.tracks:
            circuits.setdefault(self.circuit(name), []).append(name)
        return circuits

    @cached_property
    def berths(self) -> dict[str, list[list[str]]]:
        """For each track, the tracks of each destination that it is in."""
        berths: dict[str, list[list[str]]] = {}
        for destination in self.destinations.values():
            for track in destination.tracks:
                berths.setdefault(track, []).append(destination.tracks)
        return berths

    @cached_property
    def moves(self) -> dict[End, dict[str, dict[str, str]]]:
        """From each end, the legs by which a move may leave, each with the lies that it needs."""
        moves: dict[End, dict[str, dict[str, str]]] = {}
        for name in self.tracks:
            for one, other, lies in self.ways(name):
                moves.setdefault(End(name, one), {})[other] = lies
                moves.setdefault(End(name, other), {})[one] = lies
        return moves

    @cached_property
    def signals_at(self) -> dict[End, list[str]]:
        """Those at which a move may have to stop."""
        found: dict[End, list[str]] = {}
        for name, signal in self.signals.items():
            if signal.kind != "distant":
                found.setdefault(signal.entry, []).append(name)
        return found

    @cached_property
    def distants(self) -> dict[str, str]:
        """Each distant signal, with the one that it repeats."""
        return {name: signal.repeats for name, signal in self.signals.items() if signal.repeats}

    @cached_property
    def _always_fouling(self) -> dict[str, list[str]]:
        """Two tracks that are too close are so whichever of them says it."""
        own = {n: t.fouling if isinstance(t.fouling, list) else [] for n, t in self.tracks.items()}
        fouling = {name: list(map(self.circuit, others)) for name, others in own.items()}
        for name, others in own.items():
            for other in others:
                for track in [other] if other in self.tracks else self.circuits[other]:
                    fouling[track].append(self.circuit(name))
        return fouling

    def circuit(self, track: str) -> str:
        """A circuit's name stands for itself."""
        return (self.tracks[track].circuit if track in self.tracks else None) or track

    def pickup_ms(self, circuit: str) -> int:
        return max(self.tracks[track].pickup_ms for track in self.circuits[circuit])

    def ways(self, name: str) -> list[Way]:
        track = self.tracks[name]
        return [
            Way(legs[0], legs[1], dict(zip(track.point_names, lies, strict=True)))
            for legs, lies in WAYS[track.shape].items()
        ]

    def legs(self, track: str) -> str:
        return "".join(dict.fromkeys("".join(WAYS[self.tracks[track].shape])))

    def neighbours(self, track: str) -> list[tuple[End, End]]:
        """Each of its linked ends, with the end that it meets."""
        ends = (End(track, leg) for leg in self.legs(track))
        return [(end, self.links[end]) for end in ends if end in self.links]

    def exits(self, entry: End) -> str:
        """The legs by which a move may leave, normal first."""
        return "".join(self.moves[entry])

    def onward(self, entry: End) -> Iterator[End]:
        """Where a move that enters here may enter next."""
        ends = (End(entry.track, leg) for leg in self.moves[entry])
        return (self.links[end] for end in ends if end in self.links)

    def fouling(self, name: str, lies: Mapping[str, str]) -> list[str]:
        """The circuits on which a vehicle fouls a move over this track."""
        track = self.tracks[name]
        if isinstance(track.fouling, list) or not track.point or track.point not in lies:
            return self._always_fouling[name]
        by_lie = track.fouling.get("R" if lies[track.point] == "R" else "N", [])
        return [*map(self.circuit, by_lie), *self._always_fouling[name]]

    def detectors(self, point: str) -> list[str]:
        """The circuits that hold it while they are occupied."""
        track = self.points[point]
        return [self.circuit(track), *self._always_fouling[track]]

    def machine(self, point: str) -> tuple[str, ...]:
        """The point, and those that move with it."""
        return (point, *self.pairs.get(point, ()))

    def crossing(self, point: str) -> Iterator[str]:
        """The points of the other crossover in its scissors crossing."""
        for own in self.machine(point):
            if own in self.scissors:
                yield from self.machine(self.scissors[own])

    def allows(self, lies: Mapping[str, str], given: Mapping[str, str]) -> bool:
        """Whether points can lie so while others lie as `given`."""
        both = {**given, **lies} if len(lies) > 1 else given
        for point, lie in lies.items():
            if given.get(point, lie) != lie:
                return False
            if OPPOSITE[lie] in map(both.get, self.pairs.get(point, ())):
                return False
            if lie == "R" and "R" in map(both.get, self.crossing(point)):
                return False
        return True


def route_name(signal: str, destination: str) -> str:
    return f"{signal}-{destination}"
