"""Runs a rig for people to watch, at the pace of the clock."""

import time
from collections.abc import Callable
from contextlib import nullcontext

from railbench._capture import MS, clock, nanoseconds_of
from railbench._rig.panel import RigPage
from railbench._rig.players.events import Event
from railbench._rig.rig import Rig

_TURN_SECONDS = 0.02
_STEADY = ("cab", "data")  # events that come in every cycle


def watch(rig: Rig, show: Callable[[str], object]) -> None:
    def tell(event: Event) -> None:
        if event.kind not in _STEADY:
            show(f"{clock(nanoseconds_of(event.time), MS)} {event}")

    rig._director.watchers.append(tell)


def run(rig: Rig, is_stopped: Callable[[], bool], page: RigPage | None = None) -> None:
    director, turned_at = rig._director, time.monotonic()
    while not is_stopped():
        time.sleep(_TURN_SECONDS)
        elapsed, turned_at = time.monotonic() - turned_at, time.monotonic()
        with page.lock if page else nullcontext():
            if rig.is_simulated:
                director.wait(min(elapsed, 1))
            else:
                director.catch_up()
            if page:
                page.tick()
