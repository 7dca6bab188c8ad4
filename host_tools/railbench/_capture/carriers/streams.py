"""What every carrier gives: conversations, and ways in which their bytes may be dressed."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from railbench._capture.records import Record

TO_DEVICE, FROM_DEVICE = "TX", "RX"


class Dressing(NamedTuple):
    name: str
    remove: Callable[[Iterable[Record]], Iterator[Record]]


PLAIN = Dressing("", iter)


@dataclass(eq=False)
class Conversation:
    """A PC and one serial port. Its records' channels are the two directions."""

    kind: str
    device: str
    sample: list[Record] = field(default_factory=list)
    size: int = 0
    delay_ns: int = 0  # the longest that a packet may have been held up


Carried = Iterator[tuple[Conversation, Record]]
