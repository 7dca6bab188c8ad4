"""The parts of a rotated capture, read as one."""

import glob
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from itertools import chain
from pathlib import Path
from typing import Any

from railbench._capture.records import PORT_BACK, PORT_LOST, SECOND, Capture, Record
from railbench._files import InputError

PART = "part"  # in a part's settings: its number within one run, from 1
_BREAK = "nothing was recorded between two parts"


def find_parts(names: Iterable[Path]) -> list[Path]:
    """In order. A name that is no file may be a wildcard, or the one that `sniff -o` was given."""
    found = {part.absolute(): part for name in names for part in _expand(name)}
    return sorted(found.values(), key=_by_numbers)


def _expand(name: Path) -> list[Path]:
    if name.exists() or not name.name:
        return [name]
    if re.search(r"[*?]", str(name)):
        # Brackets are a name's own, as they are on Windows.
        if not (matches := glob.glob(str(name).replace("[", "[[]"))):
            raise InputError(f"{name}: no file matches")
        return [Path(match) for match in matches]
    numbered = re.compile(rf"{re.escape(name.stem)}-\d{{4,}}{re.escape(name.suffix)}")
    beside = name.parent.glob(f"{glob.escape(name.stem)}-*")
    return [path for path in beside if numbered.fullmatch(path.name)] or [name]


def _by_numbers(path: Path) -> list[Any]:
    pieces = re.split(r"(\d+)", str(path))
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def join_parts(whole: Capture, opener: Callable[[Path], AbstractContextManager[Capture]]) -> None:
    """Adds the further parts to the first. One is open at a time."""
    if not whole.settings:
        raise InputError(f"{whole.path}: not recorded by railbench, so it is read only on its own")
    paths = [whole.path, *whole.hints.parts]
    whole.notes.append(f"{whole.path}: read as one capture of {len(paths)} parts, to {paths[-1]}")
    state: list[Any] = [0, whole.progress]  # how many parts are done, and the open one's progress
    whole.progress = lambda: (state[0] + state[1]()) / len(paths)

    def records(first: Iterator[Record]) -> Iterator[Record]:
        last, number, time_ns = paths[0], _number(whole), 0
        for record in first:
            time_ns = record.time_ns
            yield record
        for done, path in enumerate(paths[1:], 1):
            if whole.damage:
                break
            if path.is_file() and not path.stat().st_size:  # the recorder died in opening it
                whole.notes.append(f"{path}: the file is empty")
                continue
            with opener(path) as part:
                if _line_of(part) != _line_of(whole):
                    raise InputError(f"{path}: has other settings than {last}; read it on its own")
                state[:] = done, part.progress
                if head := next(part.records, None):
                    if head.time_ns < time_ns - 10 * SECOND:  # two channels may overlap a little
                        raise InputError(f"{path}: starts before {last} ends; read it on its own")
                    if whole.end_ns is not None or _number(part) != number + 1:
                        whole.notes.append(f"{path}: does not follow on from {last}; it is a gap")
                        yield Record(head.time_ns, b"", head.channel, _BREAK)
                    for record in chain([head], part.records):
                        time_ns = record.time_ns
                        yield record
                    last, number, whole.end_ns = path, _number(part), part.end_ns
                state[1] = lambda: 1
                whole.notes += part.notes
                whole.injections += part.injections
                whole.injection_count += part.injection_count
                if part.damage:
                    last, whole.damage = path, part.damage
        if whole.damage and last != whole.path:
            whole.damage = f"its part {last}: {whole.damage}"

    whole.records = _without_reminders(records(whole.records))


def _number(part: Capture) -> int:
    """Earlier releases numbered only the names."""
    number = part.settings.get(PART)
    if isinstance(number, int):
        return number
    return int(named[1]) if (named := re.search(r"-(\d{4,})\.", part.path.name)) else -1


def _line_of(part: Capture) -> object:
    return part.link_type, part.baud, part.settings | {PART: 0}


def _without_reminders(records: Iterator[Record]) -> Iterator[Record]:
    """Each part says anew which ports are lost."""
    lost: set[str] = set()
    for record in records:
        if record.gap == PORT_LOST:
            if record.channel in lost:
                continue
            lost.add(record.channel)
        elif lost and (record.data or record.gap == PORT_BACK):
            lost.discard(record.channel)
        yield record
