"""A capture that is written as it happens, and can be opened whenever the writing stops."""

import io
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from railbench._capture.formats.pcapng import Interface, PcapngWriter
from railbench._capture.parts import PART
from railbench._capture.records import PORT_BACK, PORT_LOST, Injection, Record
from railbench._files import file_error


class Rotation(NamedTuple):
    size: float | None = None
    duration_ns: float | None = None


def _unused(path: Path, pattern: str) -> Path:
    names = (path.with_stem(pattern.format(path.stem, number)) for number in count(1))
    return next(name for name in names if not name.exists())


class LiveFile:
    """With rotation the files are NAME-0001 and so on. An earlier capture is never overwritten."""

    _started: int | None  # this file's first time
    _writer: PcapngWriter

    def __init__(self, path: Path, interface: Interface, rotation: Rotation) -> None:
        self._base = path
        self._interface = interface
        self._rotation = rotation
        self.paths: list[Path] = []
        self.set_aside: Path | None = None
        self._lost: list[str] = []  # the channels whose ports are away
        self._open()

    def write(self, record: Record) -> None:
        size, duration = self._rotation
        if self._started is not None and (
            (size and self._size >= size)
            or (duration and record.time_ns - self._started >= duration)
        ):
            self.close()
            self._open()
            for channel in self._lost:  # a part may be read on its own
                self._writer.write(Record(record.time_ns, b"", channel, PORT_LOST))
        if record.gap == PORT_LOST:
            self._lost.append(record.channel)
        elif record.gap == PORT_BACK and record.channel in self._lost:
            self._lost.remove(record.channel)
        if self._started is None:
            self._started = record.time_ns
        self._writer.write(record)
        self._flush()

    def note(self, injection: Injection) -> None:
        self._writer.note(injection)
        self._flush()

    def end(self, time_ns: int) -> None:
        self._writer.end(time_ns)
        self._flush()

    def close(self) -> None:
        self._file.close()

    def _open(self) -> None:
        path = self._base
        try:
            if any(self._rotation):
                path = _unused(path, "{}-{:04d}")
            elif path.is_file() and path.stat().st_size:
                self.set_aside = path.rename(_unused(path, "{}.{}"))
            self._file = path.open("wb", buffering=0)
        except OSError as error:
            raise file_error(path, error) from None
        self.paths.append(path)
        self._size = 0
        self._started = None
        self._blocks = io.BytesIO()
        interface = self._interface
        if any(self._rotation):
            interface = interface._replace(settings=interface.settings | {PART: len(self.paths)})
        self._writer = PcapngWriter(self._blocks, interface)
        self._flush()

    def _flush(self) -> None:
        left = blocks = self._blocks.getvalue()
        self._blocks.truncate(self._blocks.seek(0))
        try:
            while left:
                left = left[self._file.write(left) :]
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(self._size)  # half a block would spoil the file
            self.close()
            raise file_error(self.paths[-1], error, "all before that is saved") from None
        self._size += len(blocks)
