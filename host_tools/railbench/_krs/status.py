"""What a status byte means for each kind of element."""

from collections.abc import Iterable
from typing import NamedTuple

from railbench._krs.profile import Kind, KrsProfile


class Meaning(NamedTuple):
    flags: tuple[str, ...]  # the names of the bits that are set
    contradiction: str  # such as "NP and RP"
    is_urgent: bool


class StatusBits:
    def __init__(self, profile: KrsProfile) -> None:
        self.names = profile.status
        self._rules = profile.meaning
        self._known: dict[tuple[Kind, int], Meaning] = {}

    def meaning(self, kind: Kind, status: int) -> Meaning:
        if not (meaning := self._known.get((kind, status))):
            bits = enumerate(self.names[kind])
            flags = tuple(name for bit, name in bits if name and status >> bit & 1)
            clashes = (group for group in self._rules.impossible if set(group) <= set(flags))
            contradiction = " and ".join(next(clashes, ()))
            is_urgent = bool(contradiction or set(flags) & set(self._rules.urgent))
            meaning = self._known[kind, status] = Meaning(flags, contradiction, is_urgent)
        return meaning

    def status(self, kind: Kind, flags: Iterable[str]) -> int:
        """A flag that the profile has no bit for is left out."""
        names = self.names[kind]
        return sum({1 << names.index(flag) for flag in flags if flag and flag in names})
