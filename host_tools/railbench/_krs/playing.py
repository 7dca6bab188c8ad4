"""Runs either end of the link on a line."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Protocol

from railbench._capture import MS, USB_RESOLUTION_NS, ReopeningLine, Rts
from railbench._krs.link import KrsLink
from railbench._link import FramedLine, open_framed_line

_LONGEST_WAIT_NS = 100 * MS


class Player(Protocol):
    @property
    def deadline_ns(self) -> int: ...

    def step(self, now_ns: int) -> list[bytes]: ...

    def hear(self, frame: bytes, now_ns: int) -> None: ...


def open_line(
    port: str, link: KrsLink, capture: Path | None, rts: Rts | None = None
) -> AbstractContextManager[FramedLine]:
    return open_framed_line(
        port, link, USB_RESOLUTION_NS, capture, ("TX", "RX"), ReopeningLine, rts=rts
    )


def play(
    player: Player,
    line: FramedLine,
    is_stopped: Callable[[], bool],
    lock: AbstractContextManager[object] | None = None,
) -> None:
    """`lock` is held while the player works, for the sake of a panel."""
    while not is_stopped():
        packet = line.receive(min(player.deadline_ns, line.now() + _LONGEST_WAIT_NS))
        with lock or nullcontext():
            if packet and not packet.fault:
                player.hear(packet.data, line.now())
            frames = player.step(line.now())
        for frame in frames:
            line.send(frame)
