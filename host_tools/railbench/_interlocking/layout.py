"""A station's layout, as its file describes it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta

from railbench._files import Strict

Leg = Literal["C", "N", "R"]
Lie = Literal["N", "R"]
SignalKind = Literal["home", "starting", "call_on", "shunt", "shunt_indicator"]
DestinationKind = Literal["main", "shunt", "common"]
_Seconds = Annotated[int, Meta(ge=0, le=3600)]
_Coordinate = Annotated[float, Meta(ge=-1e5, le=1e5)]


class End(NamedTuple):
    track: str
    leg: str

    def __str__(self) -> str:
        return f"{self.track}.{self.leg}"


class Track(Strict):
    point: str | None = None
    fouling: list[str] | dict[Lie, list[str]] = []  # always, or for each lie of its point
    at: tuple[_Coordinate, _Coordinate] | None = None


class Signal(Strict):
    track: str
    end: Leg
    kind: SignalKind
    approach: list[str] = []

    @property
    def entry(self) -> End:
        return End(self.track, self.end)

    @property
    def shunts(self) -> bool:
        return self.kind in ("shunt", "shunt_indicator")


class Destination(Strict):
    track: str
    end: Leg | None = None
    kind: DestinationKind = "common"
    block: str | None = None

    def suits(self, shunting: bool) -> bool:
        return self.kind in ("common", "shunt" if shunting else "main")


class Condition(Strict):
    lock: str
    when: dict[str, Lie] = {}


class Choice(Strict):
    """What the designer says about one route."""

    via: list[str] = []
    overlap: dict[str, Lie] = {}
    conditional: list[Condition] = []
    group: list[str] = []
    release_seconds: _Seconds | None = None
    approach: list[str] = []
    approach_seconds: _Seconds | None = None


@dataclass
class Layout:
    path: Path
    name: str
    tracks: dict[str, Track]
    links: dict[End, End]  # both ways
    signals: dict[str, Signal]
    destinations: dict[str, Destination]
    pairs: dict[str, str]  # points that move as one, both ways
    scissors: dict[str, str]  # a point of each crossover in a scissors crossing, both ways
    choices: dict[tuple[str, str], Choice]  # by signal and destination

    @cached_property
    def points(self) -> dict[str, str]:
        """Each point's track."""
        return {track.point: name for name, track in self.tracks.items() if track.point}

    def legs(self, track: str) -> str:
        return "CNR" if self.tracks[track].point else "CN"

    def exits(self, entry: End) -> str:
        """The legs by which a move may leave, normal first."""
        return self.legs(entry.track)[1:] if entry.leg == "C" else "C"

    def machine(self, point: str) -> tuple[str, ...]:
        """The point, and the one that moves with it."""
        return (point, self.pairs[point]) if point in self.pairs else (point,)

    def crossing(self, point: str) -> Iterator[str]:
        """The points of the other crossover in its scissors crossing."""
        for own in self.machine(point):
            if own in self.scissors:
                yield from self.machine(self.scissors[own])


def route_name(signal: str, destination: str) -> str:
    return f"{signal}-{destination}"
