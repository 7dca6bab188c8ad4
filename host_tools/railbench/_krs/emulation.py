"""An emulated EIS on a port, with its station, its cues and its panel."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from heapq import merge
from pathlib import Path

from railbench._capture import Rts, now_ns
from railbench._files import InputError
from railbench._interlocking import Panel
from railbench._krs.eis import Eis
from railbench._krs.faults import parse_fault
from railbench._krs.interlocked import InterlockedStation, make_station
from railbench._krs.link import KrsLink
from railbench._krs.playing import open_line, play
from railbench._krs.script import read_script, replay_cues
from railbench._link import Source
from railbench._output import serving


class EisEmulation:
    def __init__(
        self,
        link: KrsLink,
        layout: str | None,
        point_seconds: float,
        faults: Iterable[str],
        script: Path | None,
        table: Path | None = None,
    ) -> None:
        self._faults = [parse_fault(text) for text in faults]
        self.station = make_station(link, layout, point_seconds, table)
        self._cues = [read_script(script, self.station)] if script else []
        self._lock = threading.Lock()  # against the panel's threads

    def add_replay(self, source: Source, channel: str | None, speed: float) -> None:
        self._cues.append(replay_cues(source, channel, speed, self.station))

    @contextmanager
    def opened(
        self,
        port: str,
        capture: Path | None,
        panel_address: tuple[str, int] | None,
        tell: Callable[[str], None],
        language: str = "en",
        rts: Rts | None = None,
    ) -> Iterator[str | None]:
        """Gives the panel's URL, if there is one."""
        station = self.station
        with open_line(port, station.link, capture, rts) as self._line:
            cues = merge(*self._cues, key=lambda cue: cue.at_ns)
            self._eis = Eis(station, now_ns(), cues, self._faults, tell)
            if not panel_address:
                yield None
                return
            if not isinstance(station, InterlockedStation):
                raise InputError("--panel: needs --layout, to draw the station")
            panel = Panel(station.interlocking, self._eis.carry_out, self._lock, language)
            with serving(panel, *panel_address) as url:
                yield url

    def play(self, is_stopped: Callable[[], bool]) -> None:
        play(self._eis, self._line, is_stopped, self._lock)
