"""From a capture to conclusions, and from those to a profile."""

import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from railbench._analysis.choices import Choices
from railbench._analysis.detection.bus import BusReading
from railbench._analysis.detection.envelope import Sample, best_fits, envelope_conclusions
from railbench._analysis.detection.findings import Conclusion
from railbench._analysis.detection.krs import KrsReading
from railbench._bus import BusLink, blaming
from railbench._capture import Capture, open_capture, refuse_if_damaged
from railbench._files import InputError, refuse_overwriting, write_text
from railbench._krs import KrsLink

_WORDS = ("polynomial", "initial", "final_xor")
_DECIMALS = ("length_extra", "first", "last")


class Detection(NamedTuple):
    conclusions: list[Conclusion]
    profile: str  # in TOML
    obstacle: str  # why no profile can describe the link, if none can


@contextmanager
def open_detection(
    path: Path, choices: Choices, output: Path | None, on_note: Callable[[str], object]
) -> Iterator[list[Conclusion]]:
    """The conclusions come first, since they help even where no profile follows from them."""
    refuse_overwriting(output, [path])
    if choices.link == "tornad":
        raise InputError("--link tornad: its format is known; `detect` is for bus and krs")
    with open_capture(path, choices.dates) as capture:
        conclusions, profile, obstacle = detect(capture, choices.link)
    yield conclusions
    if obstacle:
        raise InputError(f"{path}: no profile was written: {obstacle}")
    if output:
        write_text(output, profile)
    for note in (*capture.notes, f"Wrote {output}." if output else "Give -o to write the profile."):
        on_note(note)
    refuse_if_damaged(capture)


def detect(capture: Capture, link_name: str | None) -> Detection:
    sample = Sample(capture)
    fits = best_fits(sample)
    krs, bus = KrsReading(fits[0]), BusReading(fits[0])
    if link_name == "bus" and not bus.is_possible:
        raise InputError(f"{capture.path}: its frames have no room for the bus's header")
    if link_name:
        link = Conclusion("Link", link_name, "sure", "as given", {})
    elif bus.is_possible and bus.has_addresses() and not krs.is_echoed:
        link = Conclusion("Link", "bus", "likely", "bytes 4 and 5 behave as addresses", {})
    elif krs.is_echoed:
        link = Conclusion("Link", "krs", "likely", "responses repeat their requests' numbers", {})
    else:
        link = Conclusion("Link", "krs", "guess", "no addresses were seen; --link overrides", {})
    reading = bus if link.answer == "bus" else krs
    if capture.baud and reading is krs:
        link.settings["line.baud"] = capture.baud
    conclusions = [
        link,
        *envelope_conclusions(fits, sample, reading.fields),
        *reading.conclusions(),
    ]
    profile = _profile_text(link.answer, conclusions)

    values, obstacle = tomllib.loads(profile), ""
    try:
        with blaming("profile"):
            envelope = (BusLink({}, values) if reading is bus else KrsLink(values)).envelope
        shape, check, _ = fits[0]
        layout = envelope.layout
        first = layout.check and layout.check.first
        found = (layout.at["length"], layout.overhead - layout.length_extra, first)
        if found != (shape.length_at, shape.size_over_length, check.start):
            obstacle = "its header has a layout that no profile can describe"
    except InputError as error:
        obstacle = f"what was found is beyond a {error}"
    return Detection(conclusions, profile, obstacle)


def _profile_text(link: str, conclusions: list[Conclusion]) -> str:
    sections: dict[str, list[str]] = {}
    for conclusion in conclusions:
        for place, value in conclusion.settings.items():
            section, _, key = place.partition(".")
            entry = f"{key} = {_spelt(key, value)}"
            comment = f"{conclusion.confidence}: {conclusion.evidence}"
            sections.setdefault(section, []).append(f"{entry:<28} # {comment}")
    lines = ["# Made by `railbench detect`. Keys that are not here keep their assumed defaults."]
    lines += ["format = 1", f'link = "{link}"']
    for section, entries in sections.items():
        lines += ["", f"[{section}]", *entries]
    return "\n".join(lines) + "\n"


def _spelt(key: str, value: object) -> str:
    if isinstance(value, bool | list) or key in (*_DECIMALS, "baud"):
        return str(value).lower()
    if isinstance(value, int):
        return f"0x{value:0{4 if key in _WORDS else 2}X}"
    return f'"{value}"'
