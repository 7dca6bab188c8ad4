"""A station whose statuses come from the running interlocking, and whose trains obey it."""

from collections.abc import Iterator
from pathlib import Path

from railbench._files import InputError
from railbench._interlocking import (
    Interlocking,
    Refused,
    Route,
    actions_of,
    edited_table,
    make_table,
    read_layout,
)
from railbench._krs.elements import elements_of
from railbench._krs.link import KrsLink
from railbench._krs.profile import Kind
from railbench._krs.station import Station

_TRAIN_STEP_MS = 100


def _family(kind: Kind) -> str:
    return kind if kind in ("point", "route", "track", "crossing") else "signal"


class InterlockedStation(Station):
    """Elements are matched to the layout by name. The others behave as in a plain station."""

    def __init__(self, link: KrsLink, interlocking: Interlocking) -> None:
        super().__init__(link)
        self.interlocking = interlocking
        parts = {(_family(e.kind), e.name) for e in elements_of(interlocking.table).values()}
        self._wired = {
            e.id: e for e in link.elements.values() if (_family(e.kind), e.name) in parts
        }
        listed = {(_family(e.kind), e.name) for e in self._wired.values()}
        self.unlisted = sorted(name for _, name in parts - listed)
        self._forced: dict[int, int] = {}
        self._trains: list[Iterator[None]] = []
        self._spare_ms = 0
        self.actions = actions_of(interlocking)

    def statuses(self) -> dict[int, int]:
        flags, bits = self._flags(), self.link.bits
        wired = {
            e.id: bits.status(e.kind, flags.get((_family(e.kind), e.name), ()))
            for e in self._wired.values()
        }
        return self._statuses | wired | self._forced

    def _flags(self) -> dict[tuple[str, str], list[str]]:
        """By family and name."""
        logic = self.interlocking
        flags = {("track", name): ["OCCUPIED"] for name in logic.occupied}
        for name, (lie, _, has_failed) in logic.points.items():
            flags["point", name] = ["PF"] * has_failed + [f"M{lie}"] * logic.is_moving(name)
            flags["point", name] += [f"{lie}P"] * bool(logic.detected(name))
        for name in logic.table.layout.crossings:
            unclosed = "WARNING" if name in logic.crossing_ms else "OPEN"
            flags["crossing", name] = ["CLOSED" if logic.is_closed(name) else unclosed]
            flags["crossing", name] += ["FAULT"] * (name in logic.failed_crossings)
        clear = logic.clear_signals()
        for name in logic.table.layout.signals:
            flags["signal", name] = ["PROCEED" if name in clear else "STOP"]
        for name, state in logic.routes.items():
            flags["route", name] = ["SET"] + ["LOCKED"] * state.is_locked
            flags["route", name] += ["RELEASING"] * (state.release_ms is not None)
            for point in logic.held_points(name):
                flags["point", point] += ["LK"] * (not logic.points[point].moving_ms)
            for track in logic.held_tracks(name):
                flags.setdefault(("track", track), []).append("LOCKED")
            for signal in logic.table.routes[name].locked_signals if not state.released else ():
                flags["signal", signal].append("LOCKED")
        return flags

    def set_status(self, element: int, status: int) -> None:
        """A script may make the station lie, to see what the other end does."""
        (self._forced if element in self._wired else self._statuses)[element] = status

    def advance(self, milliseconds: int) -> None:
        self.interlocking.advance(milliseconds)
        steps, self._spare_ms = divmod(self._spare_ms + milliseconds, _TRAIN_STEP_MS)
        for _ in range(steps):
            self._trains = [train for train in self._trains if next(train, True) is None]

    def add_train(self, route: str, seconds_per_track: float, leaves: bool) -> None:
        steps = max(1, round(1000 * seconds_per_track / _TRAIN_STEP_MS / 2))
        self._trains.append(self._run(self.interlocking.table.routes[route], steps, leaves))

    def _obey(self, element: int, command: str) -> None:
        if element not in self._wired:
            return super()._obey(element, command)
        if (command in ("set", "cancel")) != (self._wired[element].kind == "route"):
            raise Refused("no such command")
        self.actions[command](self._wired[element].name)

    def _run(self, route: Route, half_track: int, leaves: bool) -> Iterator[None]:
        """Yields once a step. The train appears before the signal, and waits for it to clear."""
        logic, layout = self.interlocking, self.interlocking.table.layout
        before = layout.links.get(layout.signals[route.signal].entry)
        rear = layout.circuit(before.track) if before else None
        if rear:
            logic.set_occupied(rear, True)
        while logic.clear_signals().get(route.signal) != route.name:
            yield
        for track in [*route.sections, *[None] * leaves]:
            yield from [None] * half_track
            if track:
                logic.set_occupied(track, True)
            yield from [None] * half_track
            if rear:
                logic.set_occupied(rear, False)
            rear = track


def make_station(
    link: KrsLink, layout: str | None, point_seconds: float, edited: Path | None = None
) -> Station:
    """A link with no element list is given the layout's."""
    if not layout:
        if edited:
            raise InputError("--table: needs --layout, the station that it is for")
        return Station(link)
    table = make_table(read_layout(layout))
    link.elements = link.elements or elements_of(table)
    if edited:
        table, notes = edited_table(table, edited)
        link.elements.notes += notes
    station = InterlockedStation(link, Interlocking(table, round(1000 * point_seconds)))
    if names := station.unlisted:
        link.elements.notes.append(
            f"{len(names)} parts of {layout} are not in the element list, and are not reported: "
            + ", ".join(names[:8])
        )
    return station
