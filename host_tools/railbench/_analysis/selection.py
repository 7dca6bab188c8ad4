"""Opens a capture as the link that was chosen, or else as the one that it looks like."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path

from railbench._analysis.choices import Choices
from railbench._bus import BusLink
from railbench._capture import Capture, Record, open_capture, refuse_if_damaged
from railbench._files import InputError
from railbench._krs import KrsLink
from railbench._link import BAD_CRC, BareLink, Link, SerialLink, Source
from railbench._tornad import ANALYSER_START, SIGNATURE, read_analyser

_SAMPLE_BYTES = 1 << 16
_LINK_TYPES = {BusLink.link_type: "bus", KrsLink.link_type: "krs"}


@contextmanager
def open_source(
    path: Path, choices: Choices, on_note: Callable[[str], object] = lambda note: None
) -> Iterator[Source]:
    """Damage is raised on leaving, once all that is readable has been used."""
    dialects = {ANALYSER_START: read_analyser}
    with open_capture(path, choices.hints, dialects, may_be_raw=bool(choices.profile)) as capture:
        if capture.resolution_ns is not None:
            capture.resolution_ns = choices.resolution_ns(capture.resolution_ns)
        if choices.channel and not capture.is_picked:
            raise InputError(f"--channel: is for a logic analyser's file, and {path} is none")
        sample = _look_ahead(capture)
        name = choices.named_link() or _detect(capture, sample, choices)
        if name == "tornad":
            link: Link = choices.tornad_link(capture)
        else:
            link = choices.serial_link(name, capture)
            if capture.parity and capture.baud != link.line.baud:
                capture.notes.append(
                    f"{path}: the line runs at {capture.baud} baud, but is judged at "
                    f"{link.line.baud}, as the link's settings have it"
                )
            if choices.may_lack_link and not _score(link, sample):
                if _score(Choices(profile=choices.profile).krs_link(), sample):
                    raise choices.lacking_link()
            _name_mangling(capture, link, sample)
            notes = [link.study(packet) for packet in link.packets(sample, None)]
            capture.notes += [f"{path}: {note}" for note in notes if note]
        capture.notes += link.notes
        yield Source(capture, link)
        refuse_if_damaged(capture)
    for note in dict.fromkeys(capture.notes):
        on_note(note)


def _look_ahead(capture: Capture) -> list[Record]:
    sample: list[Record] = []
    size = 0
    while size < _SAMPLE_BYTES and (record := next(capture.records, None)):
        sample.append(record)
        size += len(record.data) + 1
    capture.records = chain(sample, capture.records)
    return sample


def _name_mangling(capture: Capture, link: SerialLink, sample: list[Record]) -> None:
    """Frames that the recorder spoilt are no finding against the equipment."""
    if not capture.mangling:
        return
    packets = list(link.packets(sample, None))
    damaged = sum(len(packet.data) for packet in packets if packet.fault)
    if 5 * damaged > sum(len(packet.data) for packet in packets):
        raise InputError(f"{capture.path}: {_mangled(capture)}")
    if damaged:
        capture.notes.append(f"{capture.path}: {_mangled(capture)}")


def _mangled(capture: Capture) -> str:
    return f"the bytes seem mangled: {capture.mangling}. Record in hex, or with `railbench sniff`"


def _score(link: SerialLink, sample: list[Record]) -> int:
    worth = {"": 4, BAD_CRC: 1}
    packets = (packet for packet in link.packets(sample, None) if packet.fault in worth)
    return sum(worth[packet.fault] for packet in packets if link.recognises(packet.data))


def _detect(capture: Capture, sample: list[Record], choices: Choices) -> str:
    if capture.settings and capture.link_type in _LINK_TYPES:  # we wrote it
        return _LINK_TYPES[capture.link_type]
    if capture.settings and capture.link_type == BareLink.link_type:
        return BareLink.name

    unnamed = replace(choices, dictionary=None)  # it suits one link at most
    scores = {
        name: _score(unnamed.serial_link(name, capture), sample) for name in _LINK_TYPES.values()
    }
    scores["tornad"] = 4 * b"".join(record.data for record in sample).count(SIGNATURE)
    best = max(scores, key=scores.__getitem__)
    if choices.dictionary and (not scores[best] or (best == "krs" and scores["tornad"])):
        return "tornad"  # which the option alone has always meant
    if capture.link_type in _LINK_TYPES and not (best == "tornad" and scores[best]):
        return _LINK_TYPES[capture.link_type]
    if not scores[best]:
        refuse_if_damaged(capture)
        raise InputError(
            f"{capture.path}: not a capture of a known link: it starts with no frame that we know. "
            "Give --link, or a --profile from `railbench detect`"
            + (f". Or {_mangled(capture)}" if capture.mangling else "")
        )
    return best
