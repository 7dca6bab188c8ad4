"""Chooses the link and its settings: the user's, or else the capture's own, or the defaults."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from railbench._errors import InputError
from railbench._files import read_toml
from railbench._link import Link, SerialLink
from railbench._packets import BAD_CRC, Packet
from railbench._settings import Values, blaming, frame_profile, read_settings
from railbench.bus._link import BusLink
from railbench.capture._reading import open_capture, refuse_if_damaged
from railbench.capture._records import Capture, Record
from railbench.capture._stamps import DateOrder

_SAMPLE_BYTES = 1 << 16


@dataclass(frozen=True)
class Choices:
    link: str | None = None
    profile: Path | None = None
    config: Path | None = None
    baud: int | None = None
    elements: Path | None = None
    resolution_ms: float | None = None
    dates: DateOrder | None = None

    @property
    def files(self) -> list[Path]:
        return [path for path in (self.profile, self.config, self.elements) if path]

    def named_link(self) -> str | None:
        if self.profile and not self.link:
            return str(read_toml(self.profile).get("link", "bus"))
        return self.link

    def resolution_ns(self, default: int) -> int:
        return max(1, round(self.resolution_ms * 1e6)) if self.resolution_ms else default

    def bus_link(self, capture: Capture | None = None) -> BusLink:
        bus = self._stored(capture, "bus")
        if capture and capture.baud and 9600 <= capture.baud <= 230400:
            bus["baud"] = capture.baud
        if self.config:
            bus = read_settings(self.config)["bus"]
        profile = read_toml(self.profile) if self.profile else self._stored(capture, "profile")
        with blaming(self.profile or (capture and capture.path)):
            frame_profile(profile)
        with blaming("--baud" if self.baud else capture and capture.path):
            return BusLink({**bus, "baud": self.baud} if self.baud else bus, profile)

    def serial_link(self, name: str, capture: Capture | None = None) -> SerialLink:
        if name != "bus":
            raise InputError(f"{self.profile or '--link'}: expected the link bus, got {name!r}")
        return self.bus_link(capture)

    @staticmethod
    def _stored(capture: Capture | None, key: str) -> Values:
        stored = capture.settings.get(key) if capture else None
        return dict(stored) if isinstance(stored, dict) else {}


@dataclass
class Source:
    capture: Capture
    link: Link

    def packets(self) -> Iterator[Packet]:
        capture = self.capture
        has_frames = False
        for packet in self.link.packets(capture.records, capture.resolution_ns):
            has_frames = has_frames or not packet.fault
            yield packet
        if capture.format == "binary" and not has_frames:
            capture.damage = (
                f"not a capture, or not in this profile: no frame of the {self.link.title}"
            )


@contextmanager
def open_source(path: Path, choices: Choices) -> Iterator[Source]:
    """Damage is raised on leaving, once all that is readable has been used."""
    with open_capture(path, choices.dates) as capture:
        if capture.resolution_ns is not None:
            capture.resolution_ns = choices.resolution_ns(capture.resolution_ns)
        name = choices.named_link() or _LINK_TYPES.get(capture.link_type or 0)
        yield Source(
            capture, choices.serial_link(name, capture) if name else _detect(capture, choices)
        )
        refuse_if_damaged(capture)


_LINK_TYPES = {BusLink.link_type: "bus"}


def _detect(capture: Capture, choices: Choices) -> Link:
    sample: list[Record] = []
    size = 0
    while size < _SAMPLE_BYTES and (record := next(capture.records, None)):
        sample.append(record)
        size += len(record.data) + 1
    capture.records = chain(sample, capture.records)

    def score(link: SerialLink) -> int:
        worth = {"": 4, BAD_CRC: 1}
        packets = (packet for packet in link.packets(sample, None) if packet.fault in worth)
        return sum(worth[packet.fault] for packet in packets if link.recognises(packet.data))

    best = max((choices.serial_link(name, capture) for name in _LINK_TYPES.values()), key=score)
    if not score(best):
        refuse_if_damaged(capture)
        raise InputError(
            f"{capture.path}: not a capture of a known link: it starts with no frame that we know. "
            "Give --link or --profile"
        )
    return best
