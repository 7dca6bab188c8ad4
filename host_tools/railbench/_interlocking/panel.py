"""The running interlocking on its plan, in a browser."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from math import ceil
from typing import Any

from railbench._interlocking.diagram import draw, path_legs
from railbench._interlocking.plan.drawing import leg_key
from railbench._interlocking.running import Interlocking
from railbench._output import template, translated

CarryOut = Callable[[str, Callable[[], None]], str]  # gives the reason for a refusal


def actions_of(logic: Interlocking) -> dict[str, Callable[[str], None]]:
    """What a panel or a script may do, each to a thing by its name."""
    return {
        "set": logic.set_route,
        "cancel": logic.cancel_route,
        "normal": partial(logic.move_point, lie="N"),
        "reverse": partial(logic.move_point, lie="R"),
        "occupy": partial(logic.set_occupied, is_occupied=True),
        "vacate": partial(logic.set_occupied, is_occupied=False),
        "fail": partial(logic.set_failed, has_failed=True),
        "mend": partial(logic.set_failed, has_failed=False),
        "block": partial(logic.set_blocked, is_blocked=True),
        "unblock": partial(logic.set_blocked, is_blocked=False),
    }


class Panel:
    def __init__(
        self,
        logic: Interlocking,
        carry_out: CarryOut,
        lock: AbstractContextManager[object],
        language: str = "en",
    ) -> None:
        self._logic = logic
        self._carry_out = carry_out
        self._lock = lock
        self._language = language

    def html(self, secret: str) -> str:
        layout = self._logic.table.layout
        return template(__file__, "panel.html", self._language).render(
            name=layout.name,
            diagram=draw(layout, self._language),
            secret=secret,
            routes=self.routes(),
        )

    def routes(self) -> list[tuple[str, str, str]]:
        return [(r.signal, r.destination, r.name) for r in self._logic.table.routes.values()]

    def state(self, since: int) -> dict[str, Any]:
        logic = self._logic
        classes: dict[str, list[str]] = {}
        with self._lock:
            for key, word in (*self._lamps(), *self._legs()):
                classes.setdefault(key, []).append(word)
            timers = logic.timers().items()
            return {
                "classes": classes,
                "routes": list(dict.fromkeys([*logic.routes, *sorted(logic.standing)])),
                "occupied": self._occupied_tracks(),
                "failed": [name for name, point in logic.points.items() if point.failed]
                + sorted(logic.failed_crossings),
                "reverse": [name for name, point in logic.points.items() if point.lie == "R"],
                "blocked": sorted(logic.blocked),
                "releasing": [(n, ceil(ms / 1000)) for (kind, n), ms in timers if kind == "route"],
            }

    def act(self, action: str, name: str) -> str:
        """Returns the reason for a refusal."""
        with self._lock:
            act = partial(actions_of(self._logic)[action], str(name))
            refusal = self._carry_out(f"panel: {action} {name}", act)
        return str(translated(refusal, self._language))

    def _lamps(self) -> Iterator[tuple[str, str]]:
        logic, clear = self._logic, self._logic.clear_signals()
        for name in logic.table.layout.signals:
            yield f"signal:{name}", "clear" if name in clear else "stop"
        held = {point for name in logic.routes for point in logic.held_points(name)}
        yield from (
            (f"point:{name}", "locked") for name in held if not logic.points[name].moving_ms
        )
        yield from ((f"point:{n}", "failed") for n, point in logic.points.items() if point.failed)
        for name in logic.crossing_ms:
            yield f"crossing:{name}", "locked" if logic.is_closed(name) else "moving"
        yield from ((f"crossing:{name}", "failed") for name in logic.failed_crossings)
        yield from ((f"block:{name}", "occupied") for name in logic.blocked)

    def _legs(self) -> Iterator[tuple[str, str]]:
        logic, layout = self._logic, self._logic.table.layout
        for name in logic.routes:
            held = logic.held_tracks(name)
            for track, leg in path_legs(layout, logic.table.routes[name].path):
                if layout.circuit(track) in held:
                    yield leg_key(track, leg), "lit"
        for track in self._occupied_tracks():
            yield from ((leg_key(track, leg), "occupied") for leg in layout.legs(track))
        for track in dict.fromkeys(layout.points.values()):
            points = layout.tracks[track].point_names
            lies = {point: logic.points[point].lie for point in points}
            ways = [way for way in layout.ways(track) if way.lies == lies]
            joined = [leg for way in ways for leg in (way.one, way.other)]
            for leg in layout.legs(track):
                if leg not in joined:
                    yield leg_key(track, leg), "open"
                elif leg != "C" and not all(map(logic.detected, points)):
                    yield leg_key(track, leg), "moving"

    def _occupied_tracks(self) -> list[str]:
        logic = self._logic
        return [track for name in logic.occupied for track in logic.table.layout.circuits[name]]
