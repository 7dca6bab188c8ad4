"""The user's choice of link and settings, over a capture's own and over the defaults."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self, TypedDict

from railbench._bus import (
    BusLink,
    Values,
    blaming,
    frame_profile,
    read_bus_dictionary,
    read_settings,
)
from railbench._capture import Capture, DateOrder, Hints, Rating, Record, Rts
from railbench._files import InputError, read_toml
from railbench._krs import KrsLink, read_elements
from railbench._link import BareLink, Link, Policy, SerialLink, read_dictionary
from railbench._tornad import Devices, TornadLink, read_devices

_LINK_OPTIONS = {"config": "bus", "elements": "krs", "devices": "tornad"}
_FILE_OPTIONS = ("profile", "dictionary", *_LINK_OPTIONS)
_WORDS = {
    "link": ("bus", "krs", "tornad", "frames"),
    "dates": ("dmy", "mdy"),
    "rules": ("all", "paper"),
}
_RANGES = {"baud": (50, 4_000_000), "resolution_ms": (0.001, 1_000_000), "sample_rate": (1, 10**11)}
_SLOWEST_BUS, _FASTEST_BUS = 9600, 230400  # as the firmware has it

FilePath = str | PathLike[str]


class ReadingOptions(TypedDict, total=False):
    link: Literal["bus", "krs", "tornad", "frames"] | None
    profile: FilePath | None
    config: FilePath | None
    elements: FilePath | None
    dictionary: FilePath | None
    devices: FilePath | None
    baud: int | None
    dates: DateOrder | None
    channel: str | None
    sample_rate: float | None


class JudgingOptions(ReadingOptions, total=False):
    resolution_ms: float | None
    rules: Literal["all", "paper"] | None
    waive: str | Sequence[str] | Mapping[str, str]
    strict: bool


def why_not_at(baud: int | None, link: SerialLink) -> str:
    """Why a line is judged at another rate than it runs at."""
    if baud and isinstance(link, BusLink) and not _SLOWEST_BUS <= baud <= _FASTEST_BUS:
        return f"since the bus can only be judged at {_SLOWEST_BUS} to {_FASTEST_BUS} baud"
    return "as the link's settings have it"


@dataclass(frozen=True, kw_only=True)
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
    rules: str | None = None
    waive: Sequence[str] | Mapping[str, str] | None = None  # a mapping has the reasons
    strict: bool = False
    channel: str | None = None
    sample_rate: float | None = None
    rts: Rts | None = None
    parts: tuple[Path, ...] = ()  # a rotated capture's, after the first

    @classmethod
    def from_keywords(cls, options: Mapping[str, Any], known: type[ReadingOptions]) -> Self:
        """Checks a program's keywords, as the command line's parser checks its options."""
        given: dict[str, Any] = {}
        for key, value in options.items():
            if key not in known.__annotations__:
                raise TypeError(f"no option {key}; there are {', '.join(known.__annotations__)}")
            if value is None:
                continue
            if key in _WORDS and value not in _WORDS[key]:
                raise InputError(f"{key}: expected one of {', '.join(_WORDS[key])}, got {value!r}")
            if key in _RANGES:
                low, high = _RANGES[key]
                if not (isinstance(value, Real) and low <= float(value) <= high):
                    raise InputError(f"{key}: expected {low} to {high}, got {value!r}")
            if key == "waive" and isinstance(value, str):
                value = [value]
            given[key] = Path(value) if key in _FILE_OPTIONS else value
        if "baud" in given:
            given["baud"] = int(given["baud"])  # it may be NumPy's
        return cls(**given)

    @property
    def files(self) -> list[Path]:
        named = [path for option in _FILE_OPTIONS if (path := getattr(self, option))]
        return [*named, *self.parts]

    @property
    def hints(self) -> Hints:
        return Hints(
            self.dates, self.baud, self.channel, self.sample_rate, self._count_frames, self.parts
        )

    def rate(self, sample: list[Record]) -> Rating:
        """How much a line looks like the link that was named, or else like any."""
        named = self.named_link()
        ratings = []
        for name in [named] if named else ["bus", "krs"]:
            link = (self if named else replace(self, dictionary=None)).serial_link(name)
            frames = (packet.data for packet in link.packets(sample, None) if not packet.fault)
            ratings.append(Rating(sum(map(link.recognises, frames)), isinstance(link, KrsLink)))
        return max(ratings)

    def _count_frames(self, sample: list[Record]) -> int:
        try:
            return self.rate(sample).frames
        except InputError:  # TORNAD, or a mistake that is named when the link is made
            return 0

    def named_link(self) -> str | None:
        if self.profile and not self.link:
            values = read_toml(self.profile)
            if "link" not in values and not self._suits("bus") and self._suits("krs"):
                raise self.lacking_link()
            return str(values.get("link", "bus"))
        return self.link or next(iter(self._implied_links().values()), None)

    @property
    def may_lack_link(self) -> bool:
        """Whether the profile is taken for the bus's by default, and could be a KRS link's."""
        is_unnamed = self.profile and not self.link and "link" not in read_toml(self.profile)
        return bool(is_unnamed) and self._suits("krs")

    def lacking_link(self) -> InputError:
        return InputError(f'{self.profile}: link = "krs" is missing; add it as the first line')

    def policy(self, link: Link) -> Policy:
        """Without `rules`, a rig that accepts all that the paper allows is judged by the paper."""
        is_lenient = isinstance(link, BusLink) and link.bus.is_lenient
        filed = read_settings(self.config)["waive"] if self.config else {}
        if isinstance(self.waive, Mapping):
            filed |= self.waive
        is_paper_only = self.rules == "paper" if self.rules else is_lenient
        return Policy(is_paper_only, self.strict, tuple(self.waive or ()), filed)

    def resolution_ns(self, default: int) -> int:
        return max(1, round(self.resolution_ms * 1e6)) if self.resolution_ms else default

    def bus_link(self, capture: Capture | None = None) -> BusLink:
        bus = self._stored(capture, "bus")
        if capture and capture.baud and _SLOWEST_BUS <= capture.baud <= _FASTEST_BUS:
            bus["baud"] = capture.baud
        if capture and capture.parity:
            bus |= {"parity": capture.parity, "stop_bits": capture.stop_bits}
        if self.config:
            bus |= read_settings(self.config)["bus"]
        profile = read_toml(self.profile) if self.profile else self._stored(capture, "profile")
        with blaming(self.profile or (capture and capture.path)):
            frame_profile(profile)
        dictionary = read_bus_dictionary(self.dictionary) if self.dictionary else None
        with blaming("--baud" if self.baud else capture and capture.path):
            return BusLink({**bus, "baud": self.baud} if self.baud else bus, profile, dictionary)

    def krs_link(self, capture: Capture | None = None) -> KrsLink:
        if self.dictionary:
            raise InputError("--dictionary: KRS takes none; its names come from --elements")
        values = read_toml(self.profile) if self.profile else self._stored(capture, "profile")
        path = self.profile or (capture.path if capture else Path())
        link = KrsLink(values, path, self.baud or (capture.baud if capture else None))
        if self.elements:
            link.elements = read_elements(self.elements, link.profile.kinds)
            if capture:
                capture.notes += link.elements.notes
        return link

    def bare_link(self, capture: Capture | None = None) -> BareLink:
        values = read_toml(self.profile) if self.profile else self._stored(capture, "profile")
        if not values:
            raise InputError("--link frames: needs a --profile; `railbench detect` makes one")
        with blaming(self.profile or (capture and capture.path)):
            link = BareLink(values, self.baud or (capture.baud if capture else None))
        if self.dictionary:
            link.use_dictionary(self.dictionary)
        return link

    def tornad_link(self, capture: Capture) -> TornadLink:
        self._refuse_other_links_options("tornad")
        if self.profile:
            raise InputError(f"{self.profile}: TORNAD takes no profile")
        devices = read_devices(self.devices) if self.devices else Devices()
        dictionary = (
            read_dictionary(path, devices.read_sender) if (path := self.dictionary) else None
        )
        capture.notes += devices.notes
        return TornadLink(capture, devices, dictionary)

    def serial_link(self, name: str, capture: Capture | None = None) -> SerialLink:
        makers = {"bus": self.bus_link, "krs": self.krs_link, "frames": self.bare_link}
        if name not in makers:
            place = f"{self.profile}: link" if self.profile else "--link"
            raise InputError(f"{place}: expected bus, krs or frames, got {name}")
        self._refuse_other_links_options(name)
        link = makers[name](capture)
        if capture and capture.parity and name != "bus":
            seen = link.line._replace(parity=capture.parity, stop_bits=capture.stop_bits)
            if seen.char_ns != link.line.char_ns:  # an export shows no more than the length
                link.line = seen
        return link

    def _suits(self, link: str) -> bool:
        try:
            Choices(profile=self.profile).serial_link(link)
        except InputError:
            return False
        return True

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
