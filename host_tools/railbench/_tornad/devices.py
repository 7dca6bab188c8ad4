"""Names for addresses: the paper's, and the user's."""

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
}


class Device(NamedTuple):
    kind: str
    name: str
    period_ms: float
    tolerance_ms: float | None = None


class Devices(dict[str, Device]):
    """By address, in hex."""

    def __init__(self) -> None:
        super().__init__({"0156109c": Device("APU", "APU P02", PERIODS_MS["APU"])})
        self.listed: list[str] = []  # by the user, who therefore expects to hear them
        self.notes: list[str] = []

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
        if (source := text.upper()) in {device.kind for device in self.values()}:
            return source
        if source in PERIODS_MS:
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
    codes, times = ("address", "device"), {"period_ms": "ms", "tolerance_ms": "ms"}
    rows, devices.notes = read_sheet(path, _COLUMNS, codes, times, codes)
    places: dict[str, str] = {}
    for row in rows:
        address, kind = read_address(row.cells["address"], row.place), row.cells["device"].upper()
        if address in places:
            hint = sheet_hint(row.place, places[address])
            raise InputError(f"{row.place}: duplicate address {address.upper()}{hint}")
        places[address] = row.place
        devices.listed.append(address)
        if not (period := _positive(row, "period_ms") or PERIODS_MS.get(kind)):
            kinds = ", ".join(PERIODS_MS)
            raise InputError(f"{row.place}: {kind!r} is none of {kinds}, so it needs a period_ms")
        name = str(row.cells.get("name", "")) or f"{kind} {address.upper()}"
        devices[address] = Device(kind, name, period, _positive(row, "tolerance_ms"))
    return devices


def _positive(row: Row, column: str) -> float | None:
    number = row.number(column)
    if number is not None and not 0.001 <= number <= 1e9:
        raise InputError(f"{row.place}: {column} must be above 0")
    return number
