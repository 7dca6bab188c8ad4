"""The rules on who sends to whom, and at what priority."""

from collections.abc import Iterator
from typing import NamedTuple

from railbench._link import ASSUMED, PAPER, Rule
from railbench._output import Phrase
from railbench._tornad.devices import Device, Devices
from railbench._tornad.frames import Frame

RULES = (
    Rule("address", PAPER, Phrase("Each source is one device, as is a connection's destination")),
    Rule("recipient", PAPER, Phrase("Datagrams go to other devices, and an MBU's to no TPU")),
    Rule("group", ASSUMED, Phrase("An MBU sends to no group that has TPUs")),
    Rule(
        "priority",
        ASSUMED,
        Phrase("Datagrams have priority 2 from an MPU or APU, and less from a TPU or MBU"),
        Phrase("priority in --devices"),
    ),
)
_CLASSES = {"MPU": "A", "APU": "A", "TPU": "B", "MBU": "B"}
# The paper gives the classes no numbers. Assumed: A is its APU frame's, and B is lower.
_PRIORITY_A = 2
_MANY = ("group", "all")
_SOURCE, _DESTINATION, _PRIORITY = Phrase("source"), Phrase("destination"), Phrase("priority")
_ONE, _OTHER, _NO_TPU = Phrase("one device"), Phrase("another device"), Phrase("no TPU")
_CLASS_A = Phrase("{number}, for class A", number=_PRIORITY_A)
_CLASS_B = Phrase("less than {number}, for class B", number=_PRIORITY_A)


class Trial(NamedTuple):
    rule: str
    holds: bool
    what: str
    found: str | int  # an address, or a priority
    expected: str


def trials(frame: Frame, devices: Devices) -> Iterator[Trial]:
    """Of a frame with a transport header, and addresses that can be trusted."""
    source, destination = frame.clnp["source"], frame.clnp["destination"]
    to = devices.fields(destination)
    yield Trial("address", devices.fields(source)["kind"] not in _MANY, _SOURCE, source, _ONE)
    if not frame.is_datagram:
        yield Trial("address", to["kind"] not in _MANY, _DESTINATION, destination, _ONE)
        return
    sender, receiver = devices.get(source), devices.get(destination)
    if sender and sender.family == "MBU" and source != destination:
        if "members" in to:
            yield Trial("group", "TPU" not in to["members"], _DESTINATION, destination, _NO_TPU)
        elif receiver or to["kind"] == "all":
            holds = receiver is not None and receiver.family != "TPU"
            yield Trial("recipient", holds, _DESTINATION, destination, _NO_TPU)
    elif sender or source == destination:
        yield Trial("recipient", source != destination, _DESTINATION, destination, _OTHER)
    if sender:
        yield from _priority(sender, frame.clnp.get("priority", 0))  # ISO 8473's default


def _priority(sender: Device, found: int) -> Iterator[Trial]:
    if sender.priority is not None:
        yield Trial("priority", found == sender.priority, _PRIORITY, found, str(sender.priority))
    elif (rank := _CLASSES.get(sender.family)) == "A":
        yield Trial("priority", found == _PRIORITY_A, _PRIORITY, found, _CLASS_A)
    elif rank:
        yield Trial("priority", found < _PRIORITY_A, _PRIORITY, found, _CLASS_B)
