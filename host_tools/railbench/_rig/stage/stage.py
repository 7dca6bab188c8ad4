"""What a simulated rig and a real one have in common. Times are in nanoseconds."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from atpbus._ticks import ticks_diff
from railbench._capture import MS
from railbench._files import InputError
from railbench._krs import Player
from railbench._link import Listening

LONGEST_STEP_NS = 50 * MS
_ATTEMPTS = 3


class Report(NamedTuple):
    """A message of `atpbus._control`, or a line that the application printed."""

    kind: str
    time_ns: int
    details: tuple[Any, ...]


class Stage(ABC):
    """Everything is delivered within `advance`, so its users need no locks."""

    resolution_ns: int  # of what `record_to` hears
    lead_ns = 0  # how long before its time a node must be told to send

    def __init__(self) -> None:
        self.channels: dict[str, Channel] = {}  # to each node that runs our firmware

    @abstractmethod
    def now(self) -> int:
        """As last heard."""

    @abstractmethod
    def advance(self, until_ns: int) -> None:
        """Deliver what has come. If nothing has, wait for something, or until about then."""

    @abstractmethod
    def record_to(self, recorder: Listening) -> None: ...

    @abstractmethod
    def play(self, role: str, player: Player, lock: AbstractContextManager[object]) -> None:
        """Run one end of a KRS link."""

    def hand_over(self, action: Callable[[], object]) -> None:
        """From a player, which may have a thread of its own, to `advance`."""
        action()

    def synchronise(self) -> int:
        """The time, afresh."""
        return self.now()

    def wake_at(self, time_ns: int) -> None:  # noqa: B027
        """Have `advance` return as near to this time as can be."""


class Channel:
    """The rig's end of one node's control channel."""

    def __init__(self, role: str, stage: Stage, post: Callable[[list[Any]], None]) -> None:
        self.role = role
        self.listeners: list[Callable[[Report], None]] = []
        self.time_ns = 0  # the latest by the node's clock
        self.about: dict[str, Any] = {}  # as it describes itself
        self.post = post
        self._stage = stage
        self._offset_ns: int | None = None
        self._answer: Report | None = None

    def ask(self, *command: Any) -> Any:
        """Returns the result, once the node has carried the command out."""
        for _ in range(_ATTEMPTS):
            self._answer = None
            self.post(list(command))
            while not (answer := self._answer):
                self._stage.advance(self._stage.now() + LONGEST_STEP_NS)
            if answer.kind == "done":
                return answer.details[0]
            if answer.kind == "refused":
                raise InputError(f"{self.role}: cannot {command[0]}: {answer.details[0]}")
        raise InputError(f"{self.role}: its console garbles commands; check the USB cable")

    def ticks_of(self, time_ns: int) -> int:
        return (time_ns - (self._offset_ns or 0) + 500) // 1000 % (1 << 30)

    def deliver(self, about_ns: int, kind: str, ticks: int, *details: Any) -> None:
        """The first message sets the node's clock by ours. `about_ns` tells which lap it is on."""
        if self._offset_ns is None:
            self._offset_ns = about_ns // 1000 * 1000 - 1000 * ticks
        about = (about_ns - self._offset_ns) // 1000
        time_ns = self._offset_ns + 1000 * (about + ticks_diff(ticks, about))
        self.time_ns = max(self.time_ns, time_ns)
        if kind in ("done", "refused", "garbled"):
            self._answer = Report(kind, time_ns, details)
        elif kind == "released" and self.about:
            raise InputError(
                f"{self.role}: the node took this computer for gone, and dropped its commands; "
                "do not let the computer sleep or stall for 3 s"
            )
        elif kind != "tick":
            self.tell(Report(kind, time_ns, details))

    def tell(self, report: Report) -> None:
        for listen in self.listeners:
            listen(report)
