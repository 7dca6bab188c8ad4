"""Telnet's commands and escapes, which RFC 2217 puts around a serial line's bytes."""

import re
from collections.abc import Iterable, Iterator

from railbench._capture.carriers.streams import PLAIN, Dressing
from railbench._capture.records import Record

_OPENING = re.compile(rb"\xff[\xfa-\xfe][\0\1\3\x2c]")  # binary, echo, no go-ahead, COM port
_COMMAND = re.compile(
    rb"""\xff (?: (?P<data> \xff )
                | \xfa (?: [^\xff] | \xff\xff ){0,256}+ \xff\xf0
                | [\xfb-\xfe] .
                | (?P<rest> (?: [\xfb-\xfe] | \xfa (?: [^\xff] | \xff\xff ){0,256}+ \xff? )? \Z )
                | [\xf0-\xf9] )""",
    re.VERBOSE | re.DOTALL,
)


def dressings(sample: list[Record]) -> list[Dressing]:
    """The likeliest first. A capture may have begun after the negotiation."""
    telnet = Dressing("RFC 2217", _without_commands)
    return [telnet, PLAIN] if _OPENING.match(sample[0].data) else [PLAIN, telnet]


def _without_commands(records: Iterable[Record]) -> Iterator[Record]:
    unfinished: dict[str, bytes] = {}
    for record in records:
        held = unfinished.pop(record.channel, b"")
        if record.gap:
            yield record
            continue
        stream, parts, at = held + record.data, [], 0
        for command in _COMMAND.finditer(stream):
            parts += [stream[at : command.start()], command["data"] or b""]
            at = command.end()
            if command["rest"] is not None:
                unfinished[record.channel] = command[0]
        if data := b"".join(parts) + stream[at:]:
            yield record._replace(data=data)
