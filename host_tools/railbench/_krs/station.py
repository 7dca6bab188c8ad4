"""What stands behind an emulated EIS. Free of I/O: its owner says how much time passes."""

from railbench._interlocking import Refused
from railbench._krs.link import KrsLink

_AT_REST = ("NP", "STOP", "OPEN")
_COMMAND_FLAGS = {"normal": ["NP"], "reverse": ["RP"], "set": ["SET", "LOCKED"], "cancel": []}


class Station:
    """With no interlocking: a status stays as a script or a control left it."""

    def __init__(self, link: KrsLink) -> None:
        self.link = link
        self._statuses = {e.id: link.bits.status(e.kind, _AT_REST) for e in link.elements.values()}

    def statuses(self) -> dict[int, int]:
        return dict(self._statuses)

    def set_status(self, element: int, status: int) -> None:
        self._statuses[element] = status

    def advance(self, milliseconds: int) -> None:
        pass

    def control(self, element: int, command: int) -> None:
        """Raises Refused."""
        name = self.link.command_name(element, command)
        if name not in _COMMAND_FLAGS:
            raise Refused("no such command" if element in self.link.elements else "no such element")
        self._obey(element, name)

    def _obey(self, element: int, command: str) -> None:
        kind, bits = self.link.elements[element].kind, self.link.bits
        if self._statuses[element] & bits.status(kind, ("LK", "PF")):
            raise Refused("the point is locked, or has failed")
        self._statuses[element] = bits.status(kind, _COMMAND_FLAGS[command])
