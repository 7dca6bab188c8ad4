"""Runs a rig for people to watch, at the pace of the clock."""

import time
from collections.abc import Callable

from railbench._capture import MS, clock, nanoseconds_of
from railbench._rig.players.events import Event
from railbench._rig.rig import Rig

_TURN_SECONDS = 0.02
_STEADY = ("cab", "data")  # events that come in every cycle


def watch(rig: Rig, show: Callable[[str], object]) -> None:
    def tell(event: Event) -> None:
        if event.kind not in _STEADY:
            show(f"{clock(nanoseconds_of(event.time), MS)} {event}")

    rig._director.watchers.append(tell)


def run(rig: Rig, is_stopped: Callable[[], bool]) -> None:
    director = rig._director
    while not is_stopped():
        began = time.monotonic()
        if rig.is_simulated:
            time.sleep(_TURN_SECONDS)
            director.wait(min(time.monotonic() - began, 1))
        else:
            director.stage.advance(director.stage.now() + 20 * MS)
