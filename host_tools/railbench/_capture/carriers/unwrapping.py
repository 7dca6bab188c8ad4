"""Finds the serial line among all else that a network or USB capture holds."""

import marshal
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from heapq import merge
from typing import IO, NamedTuple

from railbench._capture.carriers import network, telnet, usb
from railbench._capture.carriers.streams import PLAIN, Carried, Conversation, Dressing
from railbench._capture.reading import refuse_if_damaged
from railbench._capture.records import Capture, Record
from railbench._files import InputError

_USER_TYPES = range(147, 163)  # these hold a line's own bytes
_SAMPLE_BYTES = 1 << 14
_NAMES_SHOWN = 5


class Rating(NamedTuple):
    frames: int
    has_channels: bool = False  # whether its link is judged on several lines at once


class _Choice(NamedTuple):
    conversation: Conversation
    dressing: Dressing
    rating: Rating

    def __str__(self) -> str:
        dressing = f" ({self.dressing.name})" if self.dressing.name else ""
        return f"{self.conversation.kind} {self.conversation.device}{dressing}"


def unwrap(
    capture: Capture, stack: ExitStack, rate: Callable[[list[Record]], Rating] | None = None
) -> None:
    """Replaces packets with the bytes that they carry. With no `rate`, takes the busiest line."""
    link_type = capture.link_type
    if link_type is None or link_type in _USER_TYPES:
        return
    if link_type in network.LINK_TYPES:
        carried, searched = network.payloads(capture, link_type), "TCP or UDP traffic"
    elif link_type in usb.LINK_TYPES:
        carried, searched = usb.transfers(capture.records, link_type), "USB bulk transfer"
    else:
        raise InputError(
            f"{capture.path}: link type {_named(link_type)}: expected a serial line's bytes "
            "under a user type, or Ethernet, IP or USB packets that carry them"
        )
    spool = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    numbers = _spool(carried, spool)
    choices = [_choose_dressing(each, rate) for each in numbers if each.sample]
    choices.sort(key=lambda each: (each.rating.frames, each.conversation.size), reverse=True)
    if not (found := [each for each in choices if each.rating.frames]):
        refuse_if_damaged(capture)
        seen = f" (there is {_listed(choices)})" if choices else ""
        cure = "Give --link, or a --profile from `railbench detect`"
        if capture.is_snapped:
            cure = f"A snap length has cut packets short; record them whole. Or g{cure[1:]}"
        raise InputError(
            f"{capture.path}: link type {_named(link_type)}: no {searched} has a frame that we "
            f"know{seen}. {cure}"
        )
    chosen = [each for each in found if each.rating.has_channels]
    chosen = chosen if found[0] in chosen else found[:1]
    note = f"{capture.path}: read the serial bytes in {_listed(chosen)}"
    if others := [each for each in found if each not in chosen]:
        note += f"; left out {_listed(others)}, which Wireshark can save apart"
    capture.notes.append(note)
    capture.link_type, capture.baud = None, None  # they were the carrier's
    capture.carrier = chosen[0].conversation.kind
    capture.delay_ns = max(each.conversation.delay_ns for each in chosen)
    capture.records = _replay(spool, {numbers[each.conversation]: each for each in chosen})


def _named(link_type: int) -> str:
    import dpkt

    names = {value: key[4:] for key, value in vars(dpkt.pcap).items() if key.startswith("DLT_")}
    names |= {1: "Ethernet", 101: "raw IP", 249: "USBPcap", 250: "RTAC serial", 288: "USB 2.0"}
    names |= dict.fromkeys((293, 294, 295), "USB 2.0")
    return f"{link_type} ({names[link_type]})" if link_type in names else str(link_type)


def _listed(choices: list[_Choice]) -> str:
    more = len(choices) - _NAMES_SHOWN
    return ", ".join(map(str, choices[:_NAMES_SHOWN])) + (f" and {more} more" if more > 0 else "")


def _spool(carried: Carried, spool: IO[bytes]) -> dict[Conversation, int]:
    """The line may begin anywhere in the file, so all is read before one is chosen."""
    numbers: dict[Conversation, int] = {}
    for conversation, record in carried:
        marshal.dump((numbers.setdefault(conversation, len(numbers)), *record), spool)
        if not (conversation.kind == "USB" and usb.is_idle(record)):
            if conversation.size < _SAMPLE_BYTES:
                conversation.sample.append(record)
            conversation.size += len(record.data) or 1
    marshal.dump(None, spool)
    return numbers


def _choose_dressing(
    conversation: Conversation, rate: Callable[[list[Record]], Rating] | None
) -> _Choice:
    sample = conversation.sample
    ways = {"TCP": telnet.dressings, "USB": usb.dressings}.get(conversation.kind)
    choices = (
        _Choice(conversation, each, rate(list(each.remove(sample))) if rate else Rating(1))
        for each in (ways(sample) if ways else [PLAIN])
    )
    return max(choices, key=lambda each: each.rating.frames)


def _replay(spool: IO[bytes], chosen: dict[int, _Choice]) -> Iterator[Record]:
    def records_of(number: int, choice: _Choice) -> Iterator[Record]:
        prefix = f"{choice.conversation.device} " if len(chosen) > 1 else ""
        for record in choice.dressing.remove(_spooled(spool, number)):
            yield record._replace(channel=prefix + record.channel)

    lines = (records_of(number, choice) for number, choice in chosen.items())
    return iter(merge(*lines, key=lambda record: record.time_ns))


def _spooled(spool: IO[bytes], wanted: int) -> Iterator[Record]:
    """Several of these take turns at one file."""
    at = 0
    while True:
        spool.seek(at)
        while (entry := marshal.load(spool)) and entry[0] != wanted:
            pass
        if not entry:
            return
        at = spool.tell()
        yield Record(*entry[1:])
