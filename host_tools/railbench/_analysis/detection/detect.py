"""From a capture to conclusions, and from those to a profile."""

import tomllib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from railbench._analysis.choices import Choices
from railbench._analysis.detection.bare import BareReading
from railbench._analysis.detection.bus import BusReading
from railbench._analysis.detection.envelope import Framing
from railbench._analysis.detection.findings import Conclusion
from railbench._analysis.detection.fit import Fit
from railbench._analysis.detection.header import Reading, Traffic
from railbench._analysis.detection.krs import KrsReading
from railbench._analysis.detection.obstacles import obstacle
from railbench._analysis.detection.sample import Sample
from railbench._analysis.detection.search import find_framing
from railbench._analysis.detection.shape import Tables
from railbench._analysis.detection.writing import profile_text
from railbench._bus import BusLink, blaming
from railbench._capture import Capture, open_capture, refuse_if_damaged, unwrap
from railbench._files import InputError, refuse_overwriting, write_text
from railbench._krs import KrsLink
from railbench._link import BareLink

_BAUDS = (9600, 19200, 38400, 57600, 115200, 4800, 2400, 1200)
_BYTES_TO_TRY_A_BAUD = 1500


class Detection(NamedTuple):
    conclusions: list[Conclusion]
    profile: str  # in TOML
    obstacle: str  # why no profile can describe the link, if none can


@contextmanager
def open_detection(
    path: Path, choices: Choices, output: Path | None, on_note: Callable[[str], object]
) -> Iterator[list[Conclusion]]:
    """The conclusions come first, since they help even where no profile follows from them."""
    refuse_overwriting(output, [path, *choices.parts])
    if choices.link == "tornad":
        raise InputError("--link tornad: its format is known; `detect` is for serial links")
    with open_capture(path, choices.hints, may_be_raw=True) as capture, ExitStack() as stack:
        unwrap(capture, stack)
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
    fit, is_placed, nearest = find_framing(sample) if sample.size else (None, False, None)
    if not fit:
        why = obstacle(sample, nearest)
        raise InputError(f"{capture.path}: undecided, so no profile was written: {why}")
    traffic = Traffic(fit, sample)
    link, reading = _choose_link(traffic, link_name, capture.path)
    names = traffic.words(reading)
    tables, words = fit.shape.tables(reading.header, names), fit.shape.words(reading.header, names)
    if capture.baud and link.answer != "bus":
        link.settings["line.baud"] = capture.baud
    layout = tables["frame"]["layout"]
    answer = ", ".join(layout.partition("data")[0].split()) or "none"
    conclusions = [
        link,
        *Framing(fit, is_placed, tables, words).conclusions(),
        Conclusion("Header", answer, *reading.layout_evidence(), {"frame.layout": layout}),
        *reading.conclusions(),
    ]
    if fit.shape.is_silent and sample.pauses and not capture.baud and link.answer == "frames":
        conclusions.append(_baud_for_silences(fit, sample, tables))
    profile = profile_text(link.answer, conclusions)
    try:
        with blaming("profile"):
            values = tomllib.loads(profile)
            if link.answer == "bus":
                BusLink({}, values)
            else:
                (KrsLink if link.answer == "krs" else BareLink)(values)
    except InputError as error:
        return Detection(conclusions, profile, f"what was found is beyond a {error}")
    return Detection(conclusions, profile, "")


def _choose_link(traffic: Traffic, name: str | None, path: Path) -> tuple[Conclusion, Reading]:
    bus, krs = BusReading(traffic), KrsReading(traffic)
    if (name == "bus" and not bus.is_possible) or (name == "krs" and not krs.is_possible):
        raise InputError(f"{path}: its frames have no room for the header of --link {name}")
    if name:
        link = Conclusion("Link", name, "sure", "as given", {})
    elif bus.is_likely:
        link = Conclusion("Link", "bus", "likely", "types and addresses follow its cycle", {})
    elif krs.is_likely:
        link = Conclusion("Link", "krs", "likely", "responses repeat their requests' numbers", {})
    elif krs.is_plausible:
        link = Conclusion("Link", "krs", "guess", "no addresses were seen; --link overrides", {})
    else:
        evidence = "the traffic is neither the bus's nor KRS's; --link overrides"
        link = Conclusion("Link", "frames", "guess", evidence, {})
    if link.answer == "frames":
        return link, BareReading(traffic)
    return link, bus if link.answer == "bus" else krs


def _baud_for_silences(fit: Fit, sample: Sample, tables: Tables) -> Conclusion:
    """A silence is counted in characters, so it needs a rate at which the times show it."""
    records, size, known = [], 0, set(fit.distinct)
    for record in sample.records:
        if (size := size + len(record.data)) <= _BYTES_TO_TRY_A_BAUD:
            records.append(record)

    def found(baud: int) -> int:
        packets = BareLink({"format": 2, **tables}, baud).packets(records, sample.resolution_ns)
        return sum(not packet.fault and packet.data in known for packet in packets)

    baud = max(_BAUDS, key=found)
    evidence = "the capture does not say; at this rate its pauses part the frames"
    return Conclusion("Baud rate", str(baud), "guess", evidence, {"line.baud": baud})
