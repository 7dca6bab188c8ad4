"""Names for addresses: the paper's, the analyser's and the user's."""

import re
from pathlib import Path
from typing import NamedTuple

from railbench._capture import parse_hex
from railbench._files import InputError, Row, read_sheet, sheet_hint
from railbench._output import Phrase
from railbench._tornad.octets import Fields

PERIODS_MS = {"MPU": 100, "APU": 100, "TPU": 200, "MBU": 1000}
_ADDRESS_KINDS = {1: "individual", 2: "group", 3: "all", 4: "TRAIN", 5: "RRTH", 6: "TRH"}
_GROUPS = (
    *("MPU APU TPU MBU", "MPU", "APU", "MPU APU"),
    *("MPU TPU MBU", "APU TPU MBU", "TPU APU MPU"),
)
_COLUMNS = {
    "address": ("source", "주소", "어드레스"),
    "device": ("kind", "type", "장치", "종류"),
    "name": ("이름", "명칭"),
    "period_ms": ("period", "주기"),
    "tolerance_ms": ("tolerance", "허용 오차"),
    "priority": ("우선순위", "우선권"),
}
# As the paper writes them: TPU01, APU02, APU P02, and MB5(R1) for a motor block.
_DESIGNATION = re.compile(r"(MPU|APU|TPU|MBU|MB(?=[ _-]?\d))[ _-]?[PR]?\d* ?(?:\([PR]\d+\))?")
_MOST_LEARNT = 2000


def family_of(designation: str) -> str:
    """MPU, APU, TPU or MBU; or nothing."""
    found = _DESIGNATION.fullmatch(designation.upper())
    return "" if not found else "MBU" if found[1] == "MB" else found[1]


class Device(NamedTuple):
    kind: str
    name: str
    period_ms: float
    tolerance_ms: float | None = None
    priority: int | None = None
    aliases: tuple[str, ...] = ()

    @property
    def family(self) -> str:
        return family_of(self.kind)

    @property
    def designations(self) -> tuple[str, ...]:
        """What a dictionary may call it."""
        return self.kind, self.family or self.kind, *self.aliases


class Devices(dict[str, Device]):
    """By address, in hex."""

    def __init__(self) -> None:
        apu = Device("APU", "APU P02", PERIODS_MS["APU"], aliases=("APU02", "APU P02"))
        super().__init__({"0156109c": apu})
        self.listed: list[str] = []  # by the user, who therefore expects to hear them
        self.notes: list[str] = []

    def learn(self, address: str, label: str) -> None:
        """From the analyser, which yields to the paper and the user."""
        if address not in self and len(self) < _MOST_LEARNT and (family := family_of(label)):
            self[address] = Device(label.upper(), f"{label} {address.upper()}", PERIODS_MS[family])

    def name(self, address: str) -> str:
        if address in self:
            return self[address].name
        fields = self.fields(address)
        if "members" in fields:
            return f"group {fields['group']} ({', '.join(fields['members'])})"
        kind = "" if fields["kind"] in ("individual", "unknown") else fields["kind"]
        return f"{kind} {address.upper()}".strip()

    def label(self, address: str) -> str:
        """Its name, in words that can be translated. That is too slow for each frame."""
        name = self.name(address)
        kind, _, rest = name.partition(" ")
        if address in self or not rest or kind not in ("group", "all"):
            return name
        return Phrase("group {which}" if kind == "group" else "all {which}", which=rest)

    def fields(self, address: str) -> Fields:
        data = bytes.fromhex(address)
        fields: Fields = {"kind": _ADDRESS_KINDS.get(data[0] if data else 0, "unknown")}
        # Assumed: the second byte is the group. The paper's APU then sends to all other devices.
        if fields["kind"] == "group" and data[1:] and data[1] < len(_GROUPS):
            fields |= {"group": data[1], "members": _GROUPS[data[1]].split()}
        if address in self:
            fields |= {"device": self[address].kind, "name": self[address].name}
        return fields

    def read_sender(self, text: str, place: str) -> str:
        """A dictionary's source: a kind of device, or an address."""
        source = text.upper()
        if any(source in device.designations for device in self.values()):
            return source
        if family_of(source):
            raise InputError(f"{place}: no address is known to be a {source}; give --devices")
        return read_address(source, place)


def read_address(text: str, place: str) -> str:
    try:
        if address := parse_hex(text):
            return address.hex()
    except ValueError:
        pass
    hint = "; Excel may have dropped a leading 0" * text.isdecimal()
    raise InputError(f"{place}: the address {text!r} is not hex, such as 01 56 10 9C{hint}")


def read_devices(path: Path) -> Devices:
    devices = Devices()
    codes = "address", "device"
    numbers = {"period_ms": "ms", "tolerance_ms": "ms", "priority": ""}
    rows, devices.notes = read_sheet(path, _COLUMNS, codes, numbers, codes)
    places: dict[str, str] = {}
    for row in rows:
        address, kind = read_address(row.cells["address"], row.place), row.cells["device"].upper()
        if address in places:
            hint = sheet_hint(row.place, places[address])
            raise InputError(f"{row.place}: duplicate address {address.upper()}{hint}")
        places[address] = row.place
        devices.listed.append(address)
        if not (period := _positive(row, "period_ms") or PERIODS_MS.get(family_of(kind))):
            kinds = ", ".join(PERIODS_MS)
            raise InputError(f"{row.place}: {kind!r} is none of {kinds}, so it needs a period_ms")
        name = str(row.cells.get("name", "")) or f"{kind} {address.upper()}"
        devices[address] = Device(
            kind, name, period, _positive(row, "tolerance_ms"), _priority(row, devices.notes)
        )
    return devices


def _priority(row: Row, notes: list[str]) -> int | None:
    try:
        if (number := row.number("priority")) is None:
            return None
    except InputError:  # such as the paper's A or B
        notes.append(f"{row.place}: priority is no number, so the device's own class applies")
        return None
    if number not in range(256):
        raise InputError(f"{row.place}: priority must be a whole number from 0 to 255")
    return int(number)


def _positive(row: Row, column: str) -> float | None:
    number = row.number(column)
    if number is not None and not 0.001 <= number <= 1e9:
        raise InputError(f"{row.place}: {column} must be above 0")
    return number
