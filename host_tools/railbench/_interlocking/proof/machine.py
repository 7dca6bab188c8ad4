"""The running interlocking as a graph of states, each edge of which is worked out once."""

from contextlib import suppress
from typing import NamedTuple

from railbench._interlocking.running import Interlocking, Refused, Saved
from railbench._interlocking.table import Table


class Act(NamedTuple):
    """A step of a script, or the running out of a timer, whose kind is then the verb."""

    verb: str
    name: str

    @property
    def is_wait(self) -> bool:
        return self.verb in ("point", "route", "track", "crossing")


def perform(box: Interlocking, act: Act) -> None:
    verb, name = act
    if verb == "set":
        box.set_route(name)
    elif verb == "cancel":
        box.cancel_route(name)
    elif verb in ("normal", "reverse"):
        box.move_point(name, verb[0].upper())
    elif verb in ("occupy", "vacate"):
        box.set_occupied(name, verb == "occupy")
    elif verb in ("block", "unblock"):
        box.set_blocked(name, verb == "block")
    else:
        box.expire((verb, name))


class View:
    """One state, as it is seen from the lineside."""

    __slots__ = (
        "after",
        "clear",
        "closed",
        "lies",
        "moving",
        "routes",
        "saved",
        "settled",
        "timers",
    )

    def __init__(self, box: Interlocking, saved: Saved) -> None:
        self.saved = saved
        self.clear = box.clear_signals()
        self.closed = [name for name in box.crossing_ms if box.is_closed(name)]
        self.lies = "".join([point.lie for point in box.points.values()])
        self.moving = [name for name, point in box.points.items() if point.moving_ms]
        self.routes = tuple(box.routes)
        self.timers = {Act(*timer): left for timer, left in sorted(box.timers().items())}
        self.after: dict[Act, View] = {}
        self.settled: tuple[View, tuple[Act, ...]] | None = None


class Machine:
    def __init__(self, table: Table) -> None:
        self._box = Interlocking(table)
        self._views: dict[Saved, View] = {}
        self._loaded = self._view()
        self.start, self.prelude = self.settle(self._loaded)

    def __len__(self) -> int:
        return len(self._views)

    def do(self, view: View, act: Act) -> View:
        """A command that is refused changes nothing."""
        if (after := view.after.get(act)) is None:
            if self._loaded is not view:
                self._box.restore(view.saved)
            after = view
            with suppress(Refused):
                perform(self._box, act)
                after = self._view()
            view.after[act] = self._loaded = after
        return after

    def settle(self, view: View) -> tuple[View, tuple[Act, ...]]:
        """When points, relays and barriers have come to rest; and the waits for them."""
        if view.settled is None:
            after, waits = view, []
            while short := [timer for timer in after.timers if timer.verb != "route"]:
                waits.append(min(short, key=after.timers.__getitem__))
                after = self.do(after, waits[-1])
            view.settled = after, tuple(waits)
        return view.settled

    def _view(self) -> View:
        saved = self._box.save()
        if (view := self._views.get(saved)) is None:
            view = self._views[saved] = View(self._box, saved)
        return view
