"""One element's history in a log, as in the paper's table 4."""

import json
from collections import Counter
from collections.abc import Iterator

from railbench._capture import clock, seconds_of
from railbench._files import InputError
from railbench._krs.link import CONTROL, KrsLink
from railbench._link import Packet, Source
from railbench._output import printable


def history_lines(source: Source, name: str, as_json: bool) -> Iterator[str]:
    link, resolution_ns = source.link, source.capture.resolution_ns
    assert isinstance(link, KrsLink)
    try:
        element = link.elements.find(name)
    except ValueError as error:
        raise InputError(f"{error}; give an id, or a name in --elements") from None
    counts: Counter[str] = Counter()
    for packet in source.packets(must_have_frames=True):
        counts["damaged packets passed over"] += bool(packet.fault)
        for kind, value in _mentions(link, packet, element):
            counts["controls" if kind == CONTROL else "states"] += 1
            time = clock(packet.time_ns, resolution_ns)
            if as_json:
                fields = {"time": seconds_of(packet.time_ns, resolution_ns), "clock": time}
                fields |= {"channel": packet.channel, "type": kind}
                is_state = kind != CONTROL
                more = link.state_fields(element, value) if is_state else {"command": value}
                yield json.dumps({**fields, "id": element, **more})
            else:
                text = (link.control_text if kind == CONTROL else link.state_text)(element, value)
                yield printable(f"{time}  {packet.channel}  {kind:<10}  {text}")
    if not as_json:
        found = ", ".join(f"{what}: {count}" for what, count in (+counts).items())
        yield printable(f"{link.elements.label(element)} (id {element}): {found or 'never seen'}.")


def _mentions(link: KrsLink, packet: Packet, element: int) -> list[tuple[str, int]]:
    """Each with a status, or a control's command."""
    if packet.fault:
        return []
    message = link.decode(packet.data)
    control = link.unpack_control(message.data) if message.type == CONTROL else None
    pairs = [control] if control else message.states
    return [(message.type, value) for number, value in pairs if number == element]
