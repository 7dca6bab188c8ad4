"""Opens a port as a framed line, with its capture."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from railbench._capture import LineSettings, LiveFile, Rotation, SerialLine
from railbench._link.framed_line import FramedLine
from railbench._link.link import SerialLink
from railbench._link.recorder import Recorder


@contextmanager
def open_framed_line(
    port: str,
    link: SerialLink,
    resolution_ns: int,
    capture: Path | None,
    channels: tuple[str, str] = ("", ""),
    opener: Callable[[str, LineSettings], SerialLine] = SerialLine,
    provokes: bool = False,
) -> Iterator[FramedLine]:
    """`channels` name what we send and what we hear. A test `provokes`, and its capture says so."""
    with ExitStack() as stack:
        line = stack.enter_context(opener(port, link.line))
        recorder = None
        if capture:
            interface = link.interface(resolution_ns, tuple(dict.fromkeys(channels)))
            if provokes:
                interface.settings["provoker"] = channels[0]
            file = stack.enter_context(closing(LiveFile(capture, interface, Rotation())))
            recorder = Recorder(link, resolution_ns, file.write)
            stack.callback(recorder.finish)
        framed = FramedLine(line, link, resolution_ns, recorder, channels, marks_stalls=provokes)
        stack.callback(framed.finish)
        yield framed
