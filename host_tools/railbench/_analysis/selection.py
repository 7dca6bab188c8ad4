"""Chooses the link and its settings: the user's, or else the capture's own, or the defaults."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from railbench._bus.link import BusLink
from railbench._bus.settings import Values, blaming, frame_profile, read_settings
from railbench._capture.formats.stamps import DateOrder
from railbench._capture.reading import open_capture, refuse_if_damaged
from railbench._capture.records import Capture, Record
from railbench._files.errors import InputError
from railbench._files.toml import read_toml
from railbench._krs.elements import read_elements
from railbench._krs.link import KrsLink
from railbench._link.link import Link, SerialLink, Source
from railbench._link.packets import BAD_CRC
from railbench._link.policy import Policy
from railbench._tornad.devices import Devices, read_devices
from railbench._tornad.dictionary import read_dictionary
from railbench._tornad.link import TornadLink
from railbench._tornad.network import SIGNATURE
from railbench._tornad.sources import ANALYSER_START, read_analyser

_SAMPLE_BYTES = 1 << 16
_LINK_OPTIONS = {"config": "bus", "elements": "krs", "dictionary": "tornad", "devices": "tornad"}
_LINK_TYPES = {BusLink.link_type: "bus", KrsLink.link_type: "krs"}


@dataclass(frozen=True)
class Choices:
    link: str | None = None
    profile: Path | None = None
    config: Path | None = None
    baud: int | None = None
    elements: Path | None = None
    resolution_ms: float | None = None
    dates: DateOrder | None = None
    dictionary: Path | None = None
    devices: Path | None = None

    @property
    def files(self) -> list[Path]:
        paths = (self.profile, *(getattr(self, option) for option in _LINK_OPTIONS))
        return list(filter(None, paths))

    def named_link(self) -> str | None:
        if self.profile and not self.link:
            return str(read_toml(self.profile).get("link", "bus"))
        return self.link or next(iter(self._implied_links().values()), None)

    def policy(self, link: Link, rules: str | None, waived: Sequence[str], strict: bool) -> Policy:
        """Without `rules`, a rig that accepts all that the paper allows is judged by the paper."""
        is_lenient = isinstance(link, BusLink) and link.bus.is_lenient
        filed = read_settings(self.config)["waive"] if self.config else {}
        return Policy(rules == "paper" if rules else is_lenient, strict, tuple(waived), filed)

    def resolution_ns(self, default: int) -> int:
        return max(1, round(self.resolution_ms * 1e6)) if self.resolution_ms else default

    def bus_link(self, capture: Capture | None = None) -> BusLink:
        bus = self._stored(capture, "bus")
        if capture and capture.baud and 9600 <= capture.baud <= 230400:
            bus["baud"] = capture.baud
        if self.config:
            bus |= read_settings(self.config)["bus"]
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

    def tornad_link(self, capture: Capture) -> TornadLink:
        self._refuse_other_links_options("tornad")
        if self.profile:
            raise InputError(f"{self.profile}: TORNAD takes no profile")
        devices = read_devices(self.devices) if self.devices else Devices()
        dictionary = read_dictionary(self.dictionary, devices) if self.dictionary else None
        capture.notes += devices.notes + (dictionary.notes if dictionary else [])
        return TornadLink(capture, devices, dictionary)

    def serial_link(self, name: str, capture: Capture | None = None) -> SerialLink:
        if name not in ("bus", "krs"):
            raise InputError(f"{self.profile or '--link'}: expected bus or krs, got {name}")
        self._refuse_other_links_options(name)
        return self.bus_link(capture) if name == "bus" else self.krs_link(capture)

    def _refuse_other_links_options(self, name: str) -> None:
        for option, owner in self._implied_links().items():
            if name != owner:
                raise InputError(f"--{option}: is for the link {owner}, and this is {name}")

    def _implied_links(self) -> dict[str, str]:
        implied = {option: link for option, link in _LINK_OPTIONS.items() if getattr(self, option)}
        if self.config:
            settings = read_settings(self.config)
            if settings["waive"] and not settings["bus"]:  # any link may have waivers
                del implied["config"]
        return implied

    @staticmethod
    def _stored(capture: Capture | None, key: str) -> Values:
        stored = capture.settings.get(key) if capture else None
        return dict(stored) if isinstance(stored, dict) else {}


@contextmanager
def open_source(path: Path, choices: Choices) -> Iterator[Source]:
    """Damage is raised on leaving, once all that is readable has been used."""
    with open_capture(path, choices.dates, {ANALYSER_START: read_analyser}) as capture:
        if capture.resolution_ns is not None:
            capture.resolution_ns = choices.resolution_ns(capture.resolution_ns)
        sample = _look_ahead(capture)
        name = choices.named_link() or _detect(capture, sample, choices)
        if name == "tornad":
            link: Link = choices.tornad_link(capture)
        else:
            link = choices.serial_link(name, capture)
            notes = [link.study(packet) for packet in link.packets(sample, None)]
            capture.notes += [f"{path}: {note}" for note in notes if note]
        yield Source(capture, link)
        refuse_if_damaged(capture)


def _look_ahead(capture: Capture) -> list[Record]:
    sample: list[Record] = []
    size = 0
    while size < _SAMPLE_BYTES and (record := next(capture.records, None)):
        sample.append(record)
        size += len(record.data) + 1
    capture.records = chain(sample, capture.records)
    return sample


def _detect(capture: Capture, sample: list[Record], choices: Choices) -> str:
    if capture.settings and capture.link_type in _LINK_TYPES:  # we wrote it
        return _LINK_TYPES[capture.link_type]

    def score(link: SerialLink) -> int:
        worth = {"": 4, BAD_CRC: 1}
        packets = (packet for packet in link.packets(sample, None) if packet.fault in worth)
        return sum(worth[packet.fault] for packet in packets if link.recognises(packet.data))

    scores = {name: score(choices.serial_link(name, capture)) for name in _LINK_TYPES.values()}
    scores["tornad"] = 4 * b"".join(record.data for record in sample).count(SIGNATURE)
    best = max(scores, key=scores.__getitem__)
    if capture.link_type in _LINK_TYPES and not (best == "tornad" and scores[best]):
        return _LINK_TYPES[capture.link_type]
    if not scores[best]:
        refuse_if_damaged(capture)
        raise InputError(
            f"{capture.path}: not a capture of a known link: it starts with no frame that we know. "
            "Give --link, or a --profile from `railbench detect`"
        )
    return best
