"""Chooses the link and its settings: the user's, or else the capture's own, or the defaults."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from railbench._errors import InputError
from railbench._files import read_toml
from railbench._link import Link, SerialLink, Source
from railbench._packets import BAD_CRC
from railbench._settings import Values, blaming, frame_profile, read_settings
from railbench.bus._link import BusLink
from railbench.capture._reading import open_capture, refuse_if_damaged
from railbench.capture._records import Capture, Record
from railbench.capture._stamps import DateOrder
from railbench.krs._elements import read_elements
from railbench.krs._link import KrsLink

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
        return self.link or ("krs" if self.elements else "bus" if self.config else None)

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

    def krs_link(self, capture: Capture | None = None) -> KrsLink:
        values = read_toml(self.profile) if self.profile else self._stored(capture, "profile")
        path = self.profile or (capture.path if capture else Path())
        link = KrsLink(values, path, self.baud or (capture.baud if capture else None))
        if self.elements:
            link.elements = read_elements(self.elements, link.profile.kinds)
            if capture:
                capture.notes += link.elements.notes
        return link

    def serial_link(self, name: str, capture: Capture | None = None) -> SerialLink:
        if name not in ("bus", "krs"):
            raise InputError(f"{self.profile or '--link'}: expected bus or krs, got {name!r}")
        for option, path, owner in (
            ("config", self.config, "bus"),
            ("elements", self.elements, "krs"),
        ):
            if path and name != owner:
                raise InputError(f"--{option}: is for the link {owner}, and this is {name}")
        return self.bus_link(capture) if name == "bus" else self.krs_link(capture)

    @staticmethod
    def _stored(capture: Capture | None, key: str) -> Values:
        stored = capture.settings.get(key) if capture else None
        return dict(stored) if isinstance(stored, dict) else {}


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


_LINK_TYPES = {link.link_type: link.name for link in (BusLink, KrsLink)}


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
            "Give --link, or a --profile from `railbench detect`"
        )
    return best
