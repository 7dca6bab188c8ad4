"""A capture's signals as a time series."""

from collections.abc import Iterator
from pathlib import Path

from railbench._capture import clock, refuse_if_damaged, seconds_of
from railbench._files import InputError, replacing, write_csv
from railbench._link import Messages, Source


def export_series(source: Source, path: Path) -> int:
    """Returns how many rows have signals."""
    if not (dictionary := source.link.dictionary):
        cause = "has no signals" if source.link.name == "krs" else "needs a --dictionary"
        raise InputError(f"{source.capture.path}: this capture of the {source.link.title} {cause}")
    count = -1

    def counted() -> Iterator[list[object]]:
        nonlocal count
        for row in _rows(source, dictionary):
            count += 1
            yield row

    with replacing(path) as file:
        write_csv(file, counted())
        refuse_if_damaged(source.capture)
    return count


def _rows(source: Source, dictionary: Messages) -> Iterator[list[object]]:
    units, resolution_ns = dictionary.units, source.capture.resolution_ns
    names = (f"{name} ({unit})" if unit else name for name, unit in units.items())
    yield ["frame", "time", "clock", "source", "fault", *names]
    for number, packet in enumerate(source.packets(), 1):
        sender, values = source.link.signals(packet)
        if not values:
            continue
        times = [spell(packet.time_ns, resolution_ns) for spell in (seconds_of, clock)]
        # A repeated signal takes a row for each time that it comes.
        columns = [v if isinstance(v, list) else [v] for v in map(values.get, units)]
        for index in range(max(1, *map(len, columns))):
            cells = (column[index] if index < len(column) else None for column in columns)
            yield [number, *times, sender, packet.fault, *cells]
