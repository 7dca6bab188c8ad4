"""The report's signals: every sample for a near view, and the extremes for a far one."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from railbench._bus import BusLink
from railbench._link import Link, Packet

_MOST_SERIES = 100


@dataclass
class _Series:
    number: int
    codes: dict[str, float]  # of the values that have names
    least: float = float("inf")
    most: float = float("-inf")


class SignalPlots:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._has_one_sender = isinstance(link, BusLink)  # twins take turns, and share a curve
        self._series: dict[tuple[str, str], _Series] = {}
        self._samples: defaultdict[tuple[str, str], list[tuple[int, Any]]] = defaultdict(list)
        self.is_partial = False

    def add(self, packet: Packet, row: int) -> None:
        sender, values = self._link.signals(packet)
        sender = "" if self._has_one_sender else sender
        for name, value in values.items():
            if type(value) is list:
                self._samples[sender, name] += [(row, each) for each in value]
            else:
                self._samples[sender, name].append((row, value))

    def take(self, cells: list[int]) -> tuple[dict[int, Any], dict[int, Any]]:
        """By series: the least and most in each cell, and the samples. Each row has a cell."""
        extremes, samples = {}, {}
        for key, found in self._samples.items():
            if not (series := self._series.get(key) or self._new_series(key)):
                continue
            steps, values, previous = [], [], 0
            by_cell: defaultdict[int, list[float]] = defaultdict(list)
            for row, value in found:
                if (number := series.codes.get(value, value)) is not None:
                    steps.append(row - previous)
                    values.append(number)
                    by_cell[cells[row]].append(number)
                    previous = row
            if values:
                series.least, series.most = min(series.least, *values), max(series.most, *values)
                extremes[series.number] = [[n, min(v), max(v)] for n, v in by_cell.items()]
                samples[series.number] = steps, values
        self._samples.clear()
        return extremes, samples

    def described(self) -> list[dict[str, Any]]:
        units = self._link.dictionary.units if self._link.dictionary else {}
        return [
            {
                "number": series.number,
                "name": name,
                "sender": sender,
                "unit": units.get(name, ""),
                "least": series.least,
                "most": series.most,
                "names": [(code, word) for word, code in series.codes.items()],
            }
            for (sender, name), series in self._series.items()
            if series.least <= series.most
        ]

    def _new_series(self, key: tuple[str, str]) -> _Series | None:
        if len(self._series) == _MOST_SERIES:
            self.is_partial = True
            return None
        signals = self._link.dictionary.signals if self._link.dictionary else []
        codes = {
            word: raw * signal.scale + signal.offset
            for signal in signals
            if signal.name == key[1]
            for raw, word in signal.names.items()
        }
        self._series[key] = _Series(len(self._series), codes)
        return self._series[key]
