"""The station's live diagram in a browser."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

from railbench._interlocking import draw, leg_key, route_legs
from railbench._krs.eis import Eis
from railbench._krs.interlocked import InterlockedStation
from railbench._output import template, translated

_LAMPS = {"PF": "failed", "LK": "locked", "STOP": "stop", "PROCEED": "clear"}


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
                "occupied": list(logic.occupied),
                "failed": [name for name, point in logic.points.items() if point.failed],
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
            legs = route_legs(logic.table.routes[name])
            yield from ((leg_key(track, leg), "lit") for track, leg in legs if track in held)
        for track in logic.occupied:
            yield from ((leg_key(track, leg), "occupied") for leg in layout.legs(track))
        for point, track in layout.points.items():
            lie = logic.points[point].lie
            yield leg_key(track, "R" if lie == "N" else "N"), "open"
            if not logic.detected(point):
                yield leg_key(track, lie), "moving"
