"""What a run of the cases was: which device, who tested it, how, and with which settings."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, NamedTuple

from msgspec.structs import asdict

import atpbus
from railbench._bus import BusLink
from railbench._krs import KrsLink
from railbench._link import Policy, SerialLink
from railbench._rig.cases import Case, Result, Suite

TOOL = f"railbench {atpbus.__version__}"

_PAPERS_TIMES = {"atp_slot_ms": 100, "mmi_slot_ms": 100, "call_ms": 100, "grace_ms": 120_000}


class Names(NamedTuple):
    """The user's own words. Each may be empty."""

    device: str = ""
    serial: str = ""
    operator: str = ""


class Setting(NamedTuple):
    name: str
    value: str
    origin: Literal["paper", "assumed", "given"]


@dataclass(frozen=True)
class RunFacts:
    role: str
    names: Names
    started: datetime
    way: str  # to the line
    is_simulated: bool
    resolution_ns: int
    suite: Suite
    policy: Policy
    only: Sequence[str]
    settings: Sequence[Setting]
    has_profile: bool
    files: Mapping[Path, str]  # each input's SHA-256
    cases: Sequence[Case]
    results: Sequence[Result]
    capture: Path | None
    capture_sha256: str

    @property
    def cut_off(self) -> Sequence[Case]:
        return self.cases[len(self.results) :]

    @property
    def date(self) -> str:
        return self.started.isoformat(" ", "seconds")


def sha256_of(path: Path | None) -> str:
    """Empty for a pipe or a device, which cannot be read back."""
    if not path or not path.is_file():
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def settings_of(link: SerialLink, is_paper_only: bool) -> list[Setting]:
    if isinstance(link, BusLink):
        judged = link.by_the_paper() if is_paper_only else link
        return list(_bus_settings(judged, link.settings["bus"]))
    assert isinstance(link, KrsLink)
    return list(_krs_settings(link))


def _krs_settings(link: KrsLink) -> Iterator[Setting]:
    for table in ("line", "timing", "sequence"):
        given = link.settings["profile"].get(table, {})
        for key, filed in asdict(getattr(link.profile, table)).items():
            value = link.line.baud if key == "baud" else filed  # which --baud overrides
            is_given = key in given or value != filed
            yield Setting(f"{table}.{key}", _text(value), "given" if is_given else "assumed")


def _bus_settings(link: BusLink, given: Mapping[str, Any]) -> Iterator[Setting]:
    """Those that a case depends on, as they were in effect, and any other that the user gave."""
    bus = link.bus
    times = ("atp_slot", "mmi_slot", "call", "grace", "guard", "tolerance", "first_bp", "takeover")
    others = ("clock_ppm", "call_from", "sequence", "empty_slots", "call_first", "authority")
    values = (
        {key: getattr(bus, key) for key in ("baud", "parity", "stop_bits")}
        | {f"{key}_ms": getattr(bus, key) / 1000 for key in times}
        | {key: getattr(bus, key) for key in (*others, "takeover_call_first", "grace_after_loss")}
        | {"idle_mmi": "silent" if bus.is_mmi_silent else "empty"}
    )
    for key, value in (values | link.settings["bus"]).items():
        if _PAPERS_TIMES.get(key) == value:
            yield Setting(f"bus.{key}", _text(value), "paper")
        else:
            is_given = given.get(key) == value
            yield Setting(f"bus.{key}", _text(value), "given" if is_given else "assumed")


def _text(value: object) -> str:
    return f"{value:.12g}" if isinstance(value, float) else json.dumps(value)
