"""Finds a line's baud rate and parity, by trying each on an adapter."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from railbench._analysis.choices import Choices
from railbench._bus import BusLink, blaming
from railbench._capture import MS, SECOND, Record, SerialLine
from railbench._files import InputError
from railbench._link import FILL, SerialLink

_BAUDS = (9600, 19200, 38400, 57600, 115200, 230400, 4800, 2400, 1200, 14400, 28800, 76800)
_PARITIES = ("none", "even", "odd")
_TRIAL_NS = 1500 * MS
_ENOUGH_FRAMES = 4
_ENOUGH_BYTES = 600  # more than two of the longest frames
_SETTLING_NS = SECOND // 25  # what the adapter held at the last setting is still to come


def search_line(
    port: str,
    choices: Choices,
    link: SerialLink,
    is_stopped: Callable[[], bool],
    say: Callable[[str], object],
) -> SerialLink:
    """The link at the settings at which its frames are heard. Its own are tried first."""
    if port.lower().startswith("socket://"):
        raise InputError(f"{port}: --search cannot set the rate of a plain socket; use rfc2217://")
    say(f"Searching {port} for the baud rate and parity.")
    with SerialLine(port, link.line, choices.rts, is_listening=True) as line:
        for baud in dict.fromkeys((link.line.baud, *_BAUDS)):
            shares: dict[SerialLink, float] = {}
            for parity in dict.fromkeys((link.line.parity, *_PARITIES)):
                with suppress(_Unsuitable):
                    trial = _link_at(choices, link.name, baud, parity)
                    if line.try_settings(trial.line):
                        shares[trial] = _share_in_frames(line, trial, is_stopped)
                if is_stopped():
                    raise InputError(f"{port}: stopped before the search had ended")
            if best := max(shares.values(), default=0):
                found, *alike = (each for each, share in shares.items() if share >= 0.9 * best)
                say(f"Found {baud} baud, parity {found.line.parity}.")
                if alike:
                    others = " or ".join(each.line.parity for each in alike)
                    say(f"The parity may also be {others}: this adapter hears no difference.")
                return found
    raise InputError(
        f"{port}: no frame of the {link.title} at any usual baud rate and parity; "
        "check that the line is busy, try A and B swapped, or give --link or --profile"
    )


class _Unsuitable(Exception):
    """The link cannot run at these settings."""


def _link_at(choices: Choices, name: str, baud: int, parity: str) -> SerialLink:
    try:
        link = replace(choices, baud=baud).serial_link(name)
        if isinstance(link, BusLink):
            with blaming("--search"):
                bus = link.settings["bus"] | {"parity": parity}
                return BusLink(bus, link.settings["profile"], link.own_dictionary)
    except InputError:
        raise _Unsuitable from None
    link.line = link.line._replace(parity=parity)
    return link


def _share_in_frames(line: SerialLine, link: SerialLink, is_stopped: Callable[[], bool]) -> float:
    """Of the bytes from the first intact frame to the last, since listening starts anywhere."""
    settled = line.now() + _SETTLING_NS
    while line.now() < settled:
        line.read(settled)
    packetizer, deadline = link.packetizer(None), line.now() + _TRIAL_NS
    heard = frames = good = bad = pending = 0
    while frames < _ENOUGH_FRAMES and heard < _ENOUGH_BYTES and line.now() < deadline:
        if is_stopped():
            break
        data = line.read(min(deadline, line.now() + 100 * MS))
        heard += len(data)
        for packet in packetizer.feed(Record(0, data)) if data else ():
            if not packet.fault and link.recognises(packet.data):
                frames, good, bad, pending = frames + 1, good + len(packet.data), bad + pending, 0
            elif frames and packet.fault != FILL:
                pending += len(packet.data)
    if frames == 1:  # beside much else, one may be chance
        return good / heard if 4 * good > heard else 0
    return good / (good + bad) if frames else 0
