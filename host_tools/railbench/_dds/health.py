"""Publishes whether each link is heard, and so whether its state is current."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from cyclonedds.pub import DataWriter

from railbench._capture import MS, SECOND
from railbench._dds.topics import LEASE_SECONDS
from railbench._dds.types import LinkHealth
from railbench._krs import KrsLink, pair_of

WAITING, UP, PARTIAL, SILENT, LOST = "waiting", "up", "partial", "silent", "lost"
REPLAY, ENDED, STOPPED = "replay", "ended", "stopped"
GONE = "gone"  # never published: a subscriber's word for a gateway whose liveliness has run out
_BEAT_SECONDS = 1
_STALL_SECONDS = LEASE_SECONDS - _BEAT_SECONDS  # by then a subscriber may have given us up
_CATCH_UP_SECONDS = 0.5  # for what the port has held meanwhile


def _uptime() -> float:
    """It runs on while the computer sleeps, which `monotonic` does only on Windows."""
    if sys.platform == "win32":
        return time.monotonic()
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


@dataclass
class _Link:
    health: LinkHealth
    answered: float
    missing: dict[str, str] = field(default_factory=dict)  # by direction, the reason
    is_whole: bool = False  # so that a further frame changes nothing


class Health:
    """Only responses show that a link is up: polls go on when the interlocking is dead."""

    def __init__(
        self,
        writer: DataWriter[Any],
        link: KrsLink,
        station: str,
        is_live: bool,
        withdraw: Callable[[str], None],
    ) -> None:
        self.writer = writer
        self._station = station
        self._is_live = is_live
        self._withdraw = withdraw
        timing = link.profile.timing  # by then the polling end has given up too
        self._patience = (timing.poll_ms + timing.timeout_ms * (timing.retries + 1)) * MS / SECOND
        self._links: dict[str, _Link] = {}
        self._beaten = 0.0
        self._turned: float | None = None
        self._stall: tuple[float, str] | None = None  # when we will have caught up, and the reason
        if is_live:
            self._link("")

    def hear(self, name: str, direction: str, is_response: bool) -> None:
        link = self._links.get(name) or self._link(name)
        if is_response:
            link.answered = time.monotonic()
        if link.is_whole or self._stall:
            return
        link.missing.pop(direction, None)
        if is_response or link.health.state == PARTIAL:
            state = PARTIAL if link.missing else UP
            self._set(link, state if self._is_live else REPLAY, "; ".join(link.missing.values()))
            link.is_whole = not link.missing

    def lose(self, direction: str, reason: str) -> None:
        """A gap in either direction may have cut a frame in the other."""
        reason = f"{direction}: {reason}" if direction else reason
        for name, link in self._links.items():
            if pair_of(direction) in (name, ""):
                if direction:
                    link.missing[direction] = reason
                self._fail(link, LOST, reason)

    def begin_turn(self) -> None:
        """Before each batch from the ports. What waited out a stall is old, and may have holes."""
        now = _uptime()
        last, self._turned = self._turned, now
        if last is not None and now - last > _STALL_SECONDS:
            self._stall = now + _CATCH_UP_SECONDS, f"the gateway was held up for {now - last:.0f} s"
        if self._stall:
            end, reason = self._stall
            self.lose("", reason)
            if now >= end:
                self._stall = None

    def end_log(self) -> None:
        for link in self._links.values():
            self._set(link, ENDED, "the last state of a log")

    def stop(self) -> None:
        for link in self._links.values():
            (self._fail if self._is_live else self._set)(link, STOPPED, "the gateway has stopped")

    def tend(self) -> None:
        """Each write also asserts liveliness, so a gateway that hangs loses it."""
        now = time.monotonic()
        for link in self._links.values():
            is_expected = self._is_live and link.health.state in (WAITING, UP, PARTIAL)
            if is_expected and now - link.answered > self._patience:
                self._fail(link, SILENT, f"no response for {self._patience:g} s")
        if now - self._beaten >= _BEAT_SECONDS:
            self._beaten = now
            for link in self._links.values():
                self.writer.write(link.health)

    def _link(self, name: str) -> _Link:
        now = time.time_ns()
        health = LinkHealth(self._station, name, WAITING, "", self._is_live, False, now, now)
        self._links[name] = _Link(health, time.monotonic())
        self.writer.write(health)
        return self._links[name]

    def _fail(self, link: _Link, state: str, reason: str) -> None:
        link.is_whole = False
        link.health.valid_from_ns = time.time_ns()
        self._set(link, state, reason)
        self._withdraw(link.health.channel)

    def _set(self, link: _Link, state: str, reason: str) -> None:
        health = link.health
        if (state, reason) != (health.state, health.reason):
            health.state, health.reason, health.time_ns = state, reason, time.time_ns()
            health.is_current = state in (UP, PARTIAL)
            self.writer.write(health)
