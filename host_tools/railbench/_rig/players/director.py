"""Keeps a rig's time for the test: lets it pass, waits in it, and says what went wrong."""

from collections.abc import Callable
from math import isfinite
from numbers import Real
from typing import Any, TypeVar

from railbench._capture import MS, SECOND
from railbench._files import InputError
from railbench._rig.players.events import Event, Journal
from railbench._rig.stage.stage import Stage

_T = TypeVar("_T")
_LOOK_EVERY_NS = 10 * MS


def nanoseconds_in(seconds: float, name: str) -> int:
    if not isinstance(seconds, Real) or not isfinite(seconds) or seconds < 0:
        raise InputError(f"{name}: expected a number of seconds, got {seconds!r}")
    return round(seconds * SECOND)


class Director:
    def __init__(self, stage: Stage, situation: Callable[[], str]) -> None:
        self.stage = stage
        self.watchers: list[Callable[[Event], None]] = []
        self.is_over = False
        self._situation = situation
        self._journals: list[Journal[Any]] = []
        self._is_acting = False

    def journal(self) -> Journal[Any]:
        self._journals.append(Journal())
        return self._journals[-1]

    def catch_up(self) -> None:
        if not self.is_over:
            self.stage.advance(self.stage.now())

    def act(self) -> None:
        """Before each command. What came before a run of commands cannot be their effect."""
        self.require_open()
        self.catch_up()
        if not self._is_acting:
            self._is_acting = True
            for journal in self._journals:
                journal.pass_over_all()

    def wait(self, seconds: float) -> None:
        stage, end_ns = self.stage, self._deadline(seconds, "wait")
        stage.wake_at(end_ns)
        while stage.now() < end_ns:
            stage.advance(min(end_ns, stage.now() + SECOND))

    def wait_until(self, condition: Callable[[], _T | None], within: float, what: str) -> _T:
        __tracebackhide__ = True
        stage, end_ns = self.stage, self._deadline(within, "within")
        while not (result := condition()):
            if stage.now() >= end_ns:
                raise self.failure(f"waited {within:g} s in vain for {what}")
            stage.advance(min(end_ns, stage.now() + _LOOK_EVERY_NS))
        return result

    def failure(self, what: str) -> AssertionError:
        return AssertionError(f"{what}\n{self._situation()}")

    def _deadline(self, seconds: float, name: str) -> int:
        self.require_open()
        self._is_acting = False
        self.catch_up()
        return nanoseconds_in(seconds, name) + self.stage.synchronise()

    def require_open(self) -> None:
        if self.is_over:
            raise InputError("the rig is closed; use it inside its `with` block")


class Role:
    """What every player has."""

    def __init__(self, role: str, player: str, director: Director) -> None:
        self.role = role
        self.player = player
        self._director = director
        self._journal: Journal[Event] = director.journal()

    def __repr__(self) -> str:
        return f"<{self.role}, played by {self.player}>"

    @property
    def events(self) -> list[Event]:
        """The latest 100,000."""
        self._director.catch_up()
        return list(self._journal)

    def _summary(self) -> str:
        return ""

    def _add(self, time_ns: int, kind: str, /, **fields: Any) -> None:
        event = Event(time_ns / SECOND, self.role, kind, fields)
        self._journal.add(event)
        for watch in self._director.watchers:
            watch(event)
