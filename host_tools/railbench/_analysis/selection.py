"""Opens a capture as the link that was chosen, or else as the one that it looks like."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path

from railbench._analysis.choices import Choices, why_not_at
from railbench._analysis.trust import assess, backdated, is_foreign, longest_pause
from railbench._bus import BusLink
from railbench._capture import (
    Capture,
    Record,
    open_capture,
    refuse_if_damaged,
    span,
    unwrap,
)
from railbench._files import InputError
from railbench._krs import KrsLink
from railbench._link import BAD_CRC, BareLink, Link, SerialLink, Source
from railbench._tornad import ANALYSER_START, FRAME_START, read_analyser

_SAMPLE_BYTES = 1 << 16
_LONGEST_MAC_HEADER = 24 + 4  # and the start of a TORNAD frame
_LINK_TYPES = {BusLink.link_type: "bus", KrsLink.link_type: "krs"}


@contextmanager
def open_source(
    path: Path, choices: Choices, on_note: Callable[[str], object] = lambda note: None
) -> Iterator[Source]:
    """Damage is raised on leaving, once all that is readable has been used."""
    dialects = {ANALYSER_START: read_analyser}
    opening = open_capture(path, choices.hints, dialects, may_be_raw=bool(choices.profile))
    with opening as capture, ExitStack() as stack:
        if choices.channel and not capture.is_picked:
            raise InputError(f"--channel: is for a logic analyser's file, and {path} is none")
        sample = _look_ahead(capture)
        if capture.link_type is not None and not _is_tornad(capture, sample, choices):
            unwrap(capture, stack, choices.rate)
            sample = _look_ahead(capture)
        name = choices.named_link() or _detect(capture, sample, choices)
        if name == "tornad":
            link: Link = choices.tornad_link(capture)
        else:
            link = choices.serial_link(name, capture)
            if capture.parity and capture.baud != link.line.baud:
                capture.notes.append(
                    f"{path}: the line runs at {capture.baud} baud, but is judged at "
                    f"{link.line.baud}, {why_not_at(capture.baud, link)}"
                )
            if choices.may_lack_link and not _score(link, sample):
                if _score(Choices(profile=choices.profile).krs_link(), sample):
                    raise choices.lacking_link()
            _name_mangling(capture, link, sample)
            notes = [link.study(packet) for packet in link.packets(sample, None)]
            capture.notes += [f"{path}: {note}" for note in notes if note]
            if is_foreign(capture):
                _weigh_times(capture, sample, link, choices)
        if capture.resolution_ns is not None:
            capture.resolution_ns = choices.resolution_ns(capture.resolution_ns)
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


def _is_tornad(capture: Capture, sample: list[Record], choices: Choices) -> bool:
    """Its frames are a network's own packets, and need no unwrapping."""
    if name := choices.named_link():
        return name == "tornad"
    if _has_tornad_frame(sample):
        return True
    if not (choices.dictionary and capture.path.is_file()):
        return False
    with open_capture(capture.path, capture.hints) as again:  # the option alone has always sufficed
        return _has_tornad_frame(again.records)


def _has_tornad_frame(packets: Iterable[Record]) -> bool:
    return any(FRAME_START.search(packet.data[:_LONGEST_MAC_HEADER]) for packet in packets)


def _weigh_times(
    capture: Capture, sample: list[Record], link: SerialLink, choices: Choices
) -> None:
    def pause() -> int:
        is_whole = sum(len(record.data) + 1 for record in sample) < _SAMPLE_BYTES
        if is_whole or capture.carrier or not capture.path.is_file():
            return longest_pause(sample)
        with open_capture(capture.path, capture.hints, may_be_raw=True) as again:
            return longest_pause(again.records)

    if not (trust := assess(capture, sample, link, pause)):
        return
    capture.is_doubt_known = bool(trust.resolution_ns)
    if choices.resolution_ms:
        return
    if trust.stamps_end_reads:
        capture.records = backdated(capture.records, link.line.char_ns)
    capture.resolution_ns = trust.resolution_ns
    extent = f"trusted to {span(trust.resolution_ns)}" if trust.resolution_ns else "not used"
    capture.notes.append(
        f"{capture.path}: times are {extent}: {trust.reason}. --resolution-ms overrides that"
    )


def _detect(capture: Capture, sample: list[Record], choices: Choices) -> str:
    if capture.settings and capture.link_type in _LINK_TYPES:  # we wrote it
        return _LINK_TYPES[capture.link_type]
    if capture.settings and capture.link_type == BareLink.link_type:
        return BareLink.name

    unnamed = replace(choices, dictionary=None)  # it suits one link at most
    scores = {
        name: _score(unnamed.serial_link(name, capture), sample) for name in _LINK_TYPES.values()
    }
    scores["tornad"] = 4 * len(FRAME_START.findall(b"".join(record.data for record in sample)))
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
            + (f". We {capture.left_out}" if capture.left_out else "")
        )
    return best
