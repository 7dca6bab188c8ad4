"""What a rig's players report, and how a test waits for it."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any, Generic, TypeVar

_T = TypeVar("_T")
_KEPT = 100_000


@dataclass(frozen=True, slots=True)
class Event:
    """`time` is in seconds on the rig's clock, as the player itself measured it."""

    time: float
    role: str
    kind: str
    fields: dict[str, Any]

    def __str__(self) -> str:
        shown = {name: value for name, value in self.fields.items() if value not in (None, {})}
        parts = (f"{k} {v.hex(' ') if isinstance(v, bytes) else v}" for k, v in shown.items())
        return f"{self.role} {self.kind}: {', '.join(parts)}"


class Journal(Generic[_T]):
    """The latest things to have happened. Those before the cursor are no longer expected."""

    def __init__(self) -> None:
        self._items: deque[_T] = deque(maxlen=_KEPT)
        self._count = self._cursor = 0

    def __iter__(self) -> Iterator[_T]:
        return iter(self._items)

    def add(self, item: _T) -> None:
        self._items.append(item)
        self._count += 1

    def latest(self, count: int) -> list[_T]:
        return list(islice(reversed(self._items), count))[::-1]

    def pass_over_all(self) -> None:
        self._cursor = self._count

    def searcher(self, is_wanted: Callable[[_T], bool]) -> Callable[[], _T | None]:
        """Each call looks at what is new. A find moves the cursor past it."""
        seen = self._cursor

        def search() -> _T | None:
            nonlocal seen
            fresh = self.latest(self._count - seen)
            seen = self._count
            for number, item in enumerate(fresh, seen - len(fresh) + 1):
                if is_wanted(item):
                    self._cursor = number
                    return item
            return None

        return search


def has_fields(fields: Mapping[str, Any], wanted: Mapping[str, Any]) -> bool:
    """A signal's name counts as a field."""
    known = {**fields.get("signals", {}), **fields}
    return all(name in known and known[name] == value for name, value in wanted.items())


def wanted_text(kind: str, wanted: Mapping[str, Any]) -> str:
    fields = ", ".join(f"{name}={value!r}" for name, value in wanted.items())
    return kind + f" with {fields}" * bool(fields)
