"""Opens a port as a framed line, with its capture."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from railbench._capture import (
    LineSettings,
    LiveFile,
    Record,
    ReopeningLine,
    Rotation,
    Rts,
    SerialLine,
)
from railbench._link.framed_line import FramedLine
from railbench._link.link import SerialLink
from railbench._link.port_line import PortLine
from railbench._link.recorder import Recorder


@contextmanager
def open_framed_line(
    port: str,
    link: SerialLink,
    resolution_ns: int,
    capture: Path | None,
    channels: tuple[str, str] = ("", ""),
    opener: Callable[[str, LineSettings, Rts | None], SerialLine] = SerialLine,
    provokes: bool = False,
    rts: Rts | None = None,
) -> Iterator[FramedLine]:
    """`channels` name what we send and what we hear. A test `provokes`, and its capture says so."""
    with (
        opener(port, link.line, rts) as line,
        open_recorder(link, resolution_ns, capture, channels, provokes) as recorder,
    ):
        if recorder and isinstance(line, ReopeningLine):
            line.on_gap = lambda reason: recorder.hear(Record(line.now(), b"", channels[1], reason))
        framed = PortLine(line, link, resolution_ns, recorder, channels, marks_stalls=provokes)
        try:
            yield framed
        finally:
            framed.finish()


@contextmanager
def open_recorder(
    link: SerialLink,
    resolution_ns: int,
    capture: Path | None,
    channels: tuple[str, str],
    provokes: bool,
) -> Iterator[Recorder | None]:
    if not capture:
        yield None
        return
    interface = link.interface(resolution_ns, tuple(dict.fromkeys(channels)))
    if provokes:
        interface.settings["provoker"] = channels[0]
    with closing(LiveFile(capture, interface, Rotation())) as file:
        recorder = Recorder(link, resolution_ns, file.write)
        try:
            yield recorder
        finally:
            recorder.finish()
