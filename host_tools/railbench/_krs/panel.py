"""The station's live diagram in a browser."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

from railbench._interlocking import draw, leg_key, route_legs
from railbench._krs.eis import Eis
from railbench._krs.interlocked import InterlockedStation
from railbench._output import template, translated

_LAMPS = {"PF": "failed", "LK": "locked", "STOP": "stop", "PROCEED": "clear"}
_LAMPS |= {"FAULT": "failed", "WARNING": "moving", "CLOSED": "locked"}


class Panel:
    def __init__(
        self,
        eis: Eis,
        station: InterlockedStation,
        lock: AbstractContextManager[object],
        language: str = "en",
    ) -> None:
        self._eis = eis
        self._station = station
        self._lock = lock
        self._language = language

    def html(self, secret: str) -> str:
        table = self._station.interlocking.table
        return template(__file__, "panel.html", self._language).render(
            name=table.layout.name,
            diagram=draw(table.layout),
            secret=secret,
            routes=[
                (route.signal, route.destination, name) for name, route in table.routes.items()
            ],
        )

    def state(self, since: int) -> dict[str, Any]:
        logic = self._station.interlocking
        classes: dict[str, list[str]] = {}
        with self._lock:
            for (family, name), flags in self._station.flags().items():
                classes[f"{family}:{name}"] = [_LAMPS[flag] for flag in flags if flag in _LAMPS]
            for key, word in self._legs():
                classes.setdefault(key, []).append(word)
            return {
                "classes": classes,
                "routes": list(logic.routes),
                "occupied": self._occupied_tracks(),
                "failed": [name for name, point in logic.points.items() if point.failed]
                + sorted(logic.failed_crossings),
            }

    def act(self, action: str, name: str) -> str:
        """Returns the reason for a refusal."""
        with self._lock:
            act = partial(self._station.actions[action], str(name))
            refusal = self._eis.carry_out(f"panel: {action} {name}", act)
        return str(translated(refusal, self._language))

    def _legs(self) -> Iterator[tuple[str, str]]:
        logic, layout = self._station.interlocking, self._station.interlocking.table.layout
        for name in logic.routes:
            held = logic.held_tracks(name)
            for track, leg in route_legs(layout, logic.table.routes[name]):
                if layout.circuit(track) in held:
                    yield leg_key(track, leg), "lit"
        for track in self._occupied_tracks():
            yield from ((leg_key(track, leg), "occupied") for leg in layout.legs(track))
        for track in dict.fromkeys(layout.points.values()):
            ways = [w for w in layout.ways(track) if w.lies.items() <= self._lies(w.lies).items()]
            joined = [leg for way in ways for leg in (way.one, way.other)]
            is_moving = not all(map(logic.detected, layout.tracks[track].point_names))
            for leg in layout.legs(track):
                if leg not in joined:
                    yield leg_key(track, leg), "open"
                elif is_moving and leg != "C":
                    yield leg_key(track, leg), "moving"

    def _lies(self, points: Iterable[str]) -> dict[str, str]:
        return {point: self._station.interlocking.points[point].lie for point in points}

    def _occupied_tracks(self) -> list[str]:
        logic = self._station.interlocking
        return [track for name in logic.occupied for track in logic.table.layout.circuits[name]]
