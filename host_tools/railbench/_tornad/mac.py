"""What a capture says of a frame beside its bytes: MAC addresses, and the analyser's labels."""

import re

from railbench._capture import Record
from railbench._tornad.octets import Fields

SIZE = 6
_ADDRESS = re.compile(
    r"MAC\s*(Destination|Source)\s*Address\s*:\s*"
    r"((?:[0-9a-f]{2}[ :-]?)+(?![0-9a-z]))?\s*(?:\(([^()]*)\))?",
    re.IGNORECASE,
)
_TRAIN_SET = re.compile(r"KTX[ -]?\d+", re.IGNORECASE)


class Addressed(Record):
    """An LLC frame, with the fields of the MAC header that it came under."""

    mac: Fields


def addressed(record: Record, mac: Fields) -> Record:
    made = Addressed(*record)
    made.mac = mac
    return made


def mac_of(record: Record) -> Fields:
    return record.mac if isinstance(record, Addressed) else {}


def read_mac(line: str) -> Fields:
    """From the analyser's text. Addresses are kept as printed: the paper's source has 5 bytes."""
    mac: Fields = {}
    for end, address, labels in _ADDRESS.findall(line[:400]):
        if address:
            mac[end.lower()] = re.sub("[ :-]", "", address).lower()
        if end.lower() == "source":
            for label in filter(None, map(str.strip, labels.split(","))):
                mac.setdefault("train_set" if _TRAIN_SET.fullmatch(label) else "device", label)
    return mac


def is_from_the_source(mac: Fields, source: str) -> bool:
    """And not from a router. Assumed from the sample: 9C 10 56 ... sends for 01 56 10 9C."""
    return bytes.fromhex(mac.get("source", ""))[:3][::-1].hex() == source[2:] != ""
