"""A rig's capture, which can be judged while it is still being written."""

import shutil
import tempfile
from pathlib import Path

from atpbus import STOPPED
from atpbus._spoiler import LASTING
from railbench._capture import MS, Injection, LiveFile, Record, Rotation, nanoseconds_of
from railbench._link import Recorder, SerialLink
from railbench._rig.players.events import Event

_SETTLED_NS = 30 * MS


class Recording(Recorder):
    """Without a path the capture is temporary, unless somebody has been told where it is."""

    def __init__(self, link: SerialLink, resolution_ns: int, path: Path | None) -> None:
        self._folder = None if path else Path(tempfile.mkdtemp(prefix="railbench-"))
        self.path = path or Path(self._folder or "", "rig.pcapng")
        self.resolution_ns = resolution_ns
        self.heard_until_ns = 0
        self._stopped: set[str] = set()
        interface = link.interface(resolution_ns, link.directions)
        self._file: LiveFile | None = LiveFile(self.path, interface, Rotation())
        super().__init__(link, resolution_ns, self._file.write)

    def hear(self, record: Record) -> None:
        self.heard_until_ns = max(self.heard_until_ns, record.time_ns)
        super().hear(record)

    def catch_up(self, now_ns: int) -> None:
        self.heard_until_ns = max(self.heard_until_ns, now_ns)
        super().catch_up(now_ns)

    def note(self, event: Event) -> None:
        """Store it, if it tells of a fault that the rig injected."""
        if not self._file:
            return
        time_ns, role, fault = nanoseconds_of(event.time), event.role, event.fields.get("fault", "")
        if event.kind == "spoilt":
            is_lasting = fault in LASTING
            self._file.note(Injection(time_ns, role, fault, "begins" if is_lasting else "strikes"))
        elif event.kind == "mended":
            self._file.note(Injection(time_ns, role, fault, "ends"))
        elif event.kind == "state":
            is_off = event.fields.get("state") == STOPPED
            if is_off != (role in self._stopped):
                self._stopped ^= {role}
                self._file.note(Injection(time_ns, role, "off", "begins" if is_off else "ends"))

    def keep(self) -> Path:
        self._folder = None
        return self.path

    def bring_up_to_date(self, is_simulated: bool = False) -> None:
        """In a simulation no byte is still on its way to us."""
        if self._file:
            self.flush(self.heard_until_ns - (0 if is_simulated else _SETTLED_NS))
            self._file.end(self.heard_until_ns)

    def close(self) -> None:
        if file := self._file:
            self.finish()
            file.end(self.heard_until_ns)
            file.close()
            self._file = None
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)
