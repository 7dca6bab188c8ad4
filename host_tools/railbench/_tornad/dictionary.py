"""The user's names for what a datagram's payload holds. The real layout is unpublished."""

import re
from pathlib import Path
from typing import Literal, NamedTuple

from railbench._files import InputError, Row, folded, read_sheet
from railbench._tornad.devices import Devices, read_address
from railbench._tornad.frames import Frame

_COLUMNS = {
    "name": ("variable", "이름", "변수", "변수명"),
    "type": ("kind", "형식", "종류"),
    "byte": ("offset", "바이트", "위치"),
    "bit": ("비트",),
    "available_byte": ("availability byte", "가용 바이트"),
    "available_bit": ("availability bit", "가용 비트"),
    "scale": ("배율",),
    "unit": ("단위",),
    "source": ("device", "장치", "송신 장치"),
}
_TYPE_WORDS = {"bit": "binary", "bool": "binary", "이진": "binary", "numeric": "u8", "숫자": "u8"}
_NUMERIC = re.compile(r"([ui])(?:int)?(8|16|24|32)(le|be)?")

_Bit = tuple[int, int]  # a byte's offset, and a bit in it from the lowest


class Variable(NamedTuple):
    name: str
    unit: str
    source: str  # an address in hex, a kind of device, or nothing for any
    byte: int
    bit: int | None
    size: int
    is_signed: bool
    byte_order: Literal["big", "little"]
    scale: float | None
    available: _Bit | None

    def read(self, payload: bytes) -> float | None:
        """None if it is marked unavailable, or the payload ends before it."""
        data = payload[self.byte : self.byte + self.size]
        if len(data) < self.size or (self.available and not _is_set(payload, *self.available)):
            return None
        value = int.from_bytes(data, self.byte_order, signed=self.is_signed)
        if self.bit is not None:
            return value >> self.bit & 1
        return value if self.scale is None else float(f"{value * self.scale:.12g}")


def _is_set(payload: bytes, byte: int, bit: int) -> bool:
    return byte < len(payload) and bool(payload[byte] >> bit & 1)


class Dictionary(NamedTuple):
    variables: list[Variable]
    notes: list[str]

    def values(self, frame: Frame, devices: Devices) -> dict[str, float | None]:
        if not frame.is_datagram:
            return {}
        address = frame.clnp["source"]
        senders = ("", address, devices[address].kind if address in devices else "")
        return {v.name: v.read(frame.payload) for v in self.variables if v.source in senders}


def read_dictionary(path: Path, devices: Devices) -> Dictionary:
    rows, notes = read_sheet(path, _COLUMNS, ("name", "type", "byte"))
    variables: dict[tuple[str, str], Variable] = {}
    units: dict[str, str] = {}  # a name is one column of the time series
    for row in rows:
        variable = _variable(row, devices)
        if variables.setdefault((variable.name, variable.source), variable) is not variable:
            raise InputError(f"{row.place}: duplicate name {variable.name}")
        if units.setdefault(variable.name, variable.unit) != variable.unit:
            raise InputError(f"{row.place}: {variable.name} has another unit above; rename one")
    if not variables:
        raise InputError(f"{path}: lists no variables")
    return Dictionary(list(variables.values()), notes)


def _variable(row: Row, devices: Devices) -> Variable:
    place, cells = row
    kind = _TYPE_WORDS.get(folded(cells["type"]), folded(cells["type"]))
    numeric = _NUMERIC.fullmatch(kind)
    if not numeric and kind != "binary":
        raise InputError(
            f"{place}: unknown type {cells['type']!r}; expected binary, or such as u8, i16 or u32le"
        )
    byte, bit = _index(row, "byte", 0xFFFF), _index(row, "bit", 7)
    if not cells["name"] or byte is None or (bit is None) != bool(numeric):
        raise InputError(f"{place}: needs a name and a byte, and a bit only if it is binary")
    available_byte = _index(row, "available_byte", 0xFFFF)
    available_bit = _index(row, "available_bit", 7)
    if available_byte is not None and available_bit is None:
        raise InputError(f"{place}: available_byte needs an available_bit")
    available = None
    if available_bit is not None:
        available = byte if available_byte is None else available_byte, available_bit
    source = cells.get("source", "").upper()
    if source and source not in {device.kind for device in devices.values()}:
        if source in ("MPU", "TPU", "MBU"):
            raise InputError(f"{place}: no address is known to be a {source}; give --devices")
        source = read_address(source, place)
    sign, bits, order = numeric.groups() if numeric else ("u", "8", "")
    return Variable(
        *(cells["name"], cells.get("unit", ""), source, byte, bit, int(bits) // 8, sign == "i"),
        "little" if order == "le" else "big",
        row.number("scale"),
        available,
    )


def _index(row: Row, column: str, most: int) -> int | None:
    number = row.number(column)
    if number is not None and not (number.is_integer() and 0 <= number <= most):
        raise InputError(f"{row.place}: {column} must be a whole number from 0 to {most}")
    return None if number is None else int(number)
