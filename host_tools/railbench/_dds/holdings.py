"""What a subscriber has shown of each link, so that it can take it back."""

import time
from collections import defaultdict
from dataclasses import replace

from railbench._dds.health import GONE, LOST, SILENT, STOPPED
from railbench._dds.types import Header, LinkHealth, PlainUpdate, Update

WITHDRAWN = "withdrawn"
_Key = tuple[str, str]  # a station and a channel


def is_failure(health: LinkHealth) -> bool:
    """A log's end is none: its state was never current."""
    return health.state in (SILENT, LOST, GONE) or (health.state == STOPPED and health.is_live)


class Holdings:
    """A disposal alone says too little, since an element also moves between the state topics."""

    def __init__(self) -> None:
        self.links: dict[_Key, LinkHealth] = {}
        # Each element's topic, and when its gateway wrote it.
        self._shown: defaultdict[_Key, dict[int, tuple[str, int]]] = defaultdict(dict)

    def note_state(self, topic: str, update: Update, written_ns: int) -> list[tuple[str, Update]]:
        key = update.station, update.channel
        self._shown[key][update.element_id] = topic, written_ns
        is_overtaken = key in self.links and written_ns < self.links[key].valid_from_ns
        return self._withdraw(key, [update.element_id] if is_overtaken else [])

    def note_end(self, update: Update | PlainUpdate, has_writer: bool) -> list[tuple[str, Update]]:
        """A gateway may die before its first word of health has reached us."""
        key = update.station, update.channel
        has_failed = is_failure(self.links[key]) if key in self.links else not has_writer
        return self._withdraw(key, [update.element_id] if has_failed else [])

    def note_health(self, health: LinkHealth) -> list[tuple[str, Update]]:
        key = health.station, health.channel
        self.links[key], shown = health, self._shown[key]
        if health.state == STOPPED and not health.is_live:
            shown.clear()
        is_gone = health.state == GONE
        old = [e for e, (_, at) in shown.items() if is_gone or at < health.valid_from_ns]
        return self._withdraw(key, sorted(old))

    def without_gateway(self, health: LinkHealth) -> LinkHealth | None:
        """The link's health now that its writer is not alive, unless that is no news."""
        last = self.links.get((health.station, health.channel))
        if not last or last.state in (STOPPED, GONE):
            return None
        reason = "the gateway has died, or is out of reach"
        return replace(last, state=GONE, reason=reason, is_current=False, time_ns=time.time_ns())

    def _withdraw(self, key: _Key, elements: list[int]) -> list[tuple[str, Update]]:
        shown = self._shown[key]
        time_ns = self.links[key].time_ns if key in self.links else time.time_ns()
        return [
            (shown.pop(e)[0], Update(*key, e, Header(time_ns, 0, WITHDRAWN, 0), []))
            for e in elements
            if e in shown
        ]
