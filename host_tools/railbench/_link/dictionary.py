"""Reads a dictionary: the user's sheet of names for what payloads hold."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

from railbench._files import (
    ANY_UNIT,
    InputError,
    NoHeaderError,
    Row,
    Sheet,
    folded,
    narrow,
    read_sheet,
    sheet_hint,
)
from railbench._link.messages import Message, Messages, in_order
from railbench._link.signal import Signal

_COLUMNS = {
    "name": ("variable", "이름", "변수", "변수명"),
    "type": ("kind", "형식", "종류"),
    "byte": ("바이트", "위치"),
    "bit": ("비트",),
    "bits": ("비트 수",),
    "available_byte": ("availability byte", "가용 바이트"),
    "available_bit": ("availability bit", "가용 비트"),
    "repeat": ("반복 간격",),
    "scale": ("배율",),
    "offset": ("값 오프셋",),
    "unit": ("단위",),
    "value_names": ("named values", "값 이름"),
    "message": ("메시지",),
    "source": ("device", "장치", "송신 장치"),
    "frame_type": ("프레임 종류",),
    "selector": ("선택 값",),
    "selector_byte": ("선택 바이트",),
    "payload_size": ("페이로드 크기",),
}
# With no other column for the byte, `offset` is the byte, as it was in the first release. That
# refused a sheet with both, so no stored dictionary changes its meaning.
_OFFSET_AS_BYTE = {k: v for k, v in _COLUMNS.items() if k != "offset"} | {"byte": ("offset",)}
_REQUIRED = ("name", "type", "byte")
_NUMBERS = dict.fromkeys(
    (
        *("byte", "bit", "bits", "available_byte", "available_bit", "repeat"),
        *("frame_type", "selector", "selector_byte", "payload_size"),
    ),
    "",
) | dict.fromkeys(("scale", "offset"), ANY_UNIT)
_TYPE_WORDS = {"bit": "binary", "bool": "binary", "이진": "binary", "numeric": "u8", "숫자": "u8"}
_NUMERIC = re.compile(r"([ui])(?:int)?(8|16|24|32|40|48|56|64)(le|be)?")
_WHOLE = r"-?(?:0[xX][0-9a-fA-F]{1,16}|[0-9]{1,20})"
_LAST_BYTE = 0xFFFF

SourceReader = Callable[[str, str], str]  # from a cell and its place, the link's own spelling


def read_dictionary(path: Path, read_source: SourceReader, has_types: bool = False) -> Messages:
    rows, notes = _read_sheet(path)
    messages: dict[tuple[object, ...], Message] = {}
    choices: dict[str, tuple[object, ...]] = {}
    units: dict[str, str] = {}  # a name is one column of the time series
    spellings: dict[str, str] = {}  # else a slip of the shift key would split a message
    for order, row in enumerate(map(_tidied, rows)):
        signal, new = _signal(row, order), _message(row, read_source)
        new.name = spellings.setdefault(_key(new.name), new.name)
        if new.frame_type is not None and not has_types:
            raise InputError(f"{row.place}: frame_type is for bare frames whose layout has a type")
        choice = new.frame_type, new.selector_byte, new.selector, new.payload_size
        if new.name and choices.setdefault(new.name, choice) != choice:
            raise InputError(
                f"{row.place}: the message {new.name} has another selector, frame_type or "
                "payload_size above; give them in each of its rows"
            )
        message = messages.setdefault((new.name, new.source, *choice), new)
        if (first := message.signals.setdefault(signal.name, signal)) is not signal:
            hint = sheet_hint(row.place, first.place)
            raise InputError(f"{row.place}: duplicate name {signal.name}{hint}")
        if units.setdefault(signal.name, signal.unit) != signal.unit:
            raise InputError(f"{row.place}: {signal.name} has another unit above; rename one")
    if not messages:
        raise InputError(f"{path}: lists no variables")
    found = list(messages.values())
    _share_common_signals(found)
    _name(found)
    for message in found:
        _check_room(message)
    return Messages(path, found, notes)


def _read_sheet(path: Path) -> Sheet:
    try:
        return read_sheet(path, _COLUMNS, _REQUIRED, _NUMBERS, ["source"])
    except NoHeaderError:
        sheet = read_sheet(path, _OFFSET_AS_BYTE, _REQUIRED, _NUMBERS, ["source"])
        sheet.notes.append(f"{path}: has no column byte, so offset is taken as the byte")
        return sheet


def _tidied(row: Row) -> Row:
    """Fixed-width exports pad with NULs."""
    return Row(row.place, {key: text.strip("\0 ") for key, text in row.cells.items()})


def _key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def _share_common_signals(messages: list[Message]) -> None:
    """Rows with no message and no selector are in every payload, and so are packed with each."""
    common = [m for m in messages if not (m.name or m.selector) and m.payload_size is None]
    for message in messages:
        wider = [
            other
            for other in common
            if other.source in ("", message.source)
            and other.frame_type in (None, message.frame_type)
        ]
        message.signals = {signal.name: signal for signal in in_order([message, *wider])}


def _name(messages: list[Message]) -> None:
    counts = Counter(message.name for message in messages)
    for message in messages:
        if not message.name:
            codes = [message.frame_type, *message.selector]
            words = [message.source, *(f"0x{code:02X}" for code in codes if code is not None)]
            words += [f"at {message.selector_byte}"] * bool(message.selector_byte)
            words += [f"size {message.payload_size}"] * (message.payload_size is not None)
            message.name = " ".join(filter(None, words)) or "payload"
        elif counts[message.name] > 1:
            message.name = f"{message.name} {message.source}".strip()
    for message in messages:
        if next(other for other in messages if other.name == message.name) is not message:
            raise InputError(f"{message.place}: two messages are called {message.name}")


def _check_room(message: Message) -> None:
    if message.selector_byte + len(message.selector) > message.size:
        raise InputError(f"{message.place}: the selector lies beyond payload_size")
    for signal in message.signals.values():
        if signal.repeat not in (0, message.repeat):
            raise InputError(f"{signal.place}: repeat differs within the message {message.name}")
        if not signal.repeat and signal.end > message.size:
            raise InputError(f"{signal.place}: {signal.name} lies beyond payload_size")


def _message(row: Row, read_source: SourceReader) -> Message:
    place, cells = row
    selector, selector_byte = _codes(row, "selector"), _index(row, "selector_byte", _LAST_BYTE)
    if selector_byte and not selector:
        raise InputError(f"{place}: selector_byte needs a selector")
    if len(frame_type := _codes(row, "frame_type")) > 1:
        raise InputError(f"{place}: frame_type must be one byte")
    return Message(
        name=cells.get("message", ""),
        place=place,
        source=read_source(cells["source"], place) if cells.get("source") else "",
        frame_type=frame_type[0] if frame_type else None,
        selector_byte=selector_byte or 0,
        selector=selector,
        payload_size=_index(row, "payload_size", _LAST_BYTE),
    )


def _signal(row: Row, order: int) -> Signal:
    place, cells = row
    kind = _TYPE_WORDS.get(folded(cells["type"]), folded(cells["type"]))
    numeric = _NUMERIC.fullmatch(kind)
    if not numeric and kind != "binary":
        raise InputError(
            f"{place}: unknown type {cells['type']!r}; expected binary, or such as u8, i16 or "
            "u32le. For a part of one, add a bit and bits"
        )
    sign, width, byte_order = numeric.groups() if numeric else ("u", "8", "")
    whole = int(width)
    byte, bit = _index(row, "byte", _LAST_BYTE), _index(row, "bit", whole - 1)
    bits = _index(row, "bits", whole if numeric else 1, 1) or (whole if numeric else 1)
    if not cells["name"] or byte is None or (bit is None) != (bits == whole):
        if not cells["name"] or byte is None or bit != 0 or not cells.get("bits"):
            raise InputError(
                f"{place}: needs a name and a byte, and a bit only if it is binary or has fewer "
                "bits than its type"
            )
    if (bit or 0) + bits > whole:
        raise InputError(f"{place}: {bits} bits from bit {bit} do not fit in {cells['type']}")
    scale, offset = row.number("scale"), row.number("offset")
    if not numeric:
        scale = offset = None
    elif scale is not None and not 1e-100 < abs(scale) < 1e100:
        raise InputError(f"{place}: scale cannot be {scale:g}; leave it empty for none")
    lowest = -((sign == "i") << bits - 1)
    repeat = _index(row, "repeat", _LAST_BYTE, whole // 8)
    return Signal(
        name=cells["name"],
        place=place,
        order=order,
        byte=byte,
        size=whole // 8,
        byte_order="little" if byte_order == "le" else "big",
        bit=bit or 0,
        bits=bits,
        is_signed=sign == "i",
        scale=_whole_if_it_can(scale or 1),
        offset=_whole_if_it_can(offset or 0),
        decimals=max(-int(Decimal(repr(n or 1)).as_tuple().exponent) for n in (scale, offset)),
        unit=cells.get("unit", ""),
        names=_value_names(row, range(lowest, lowest + (1 << bits))),
        available=_available(row, byte),
        repeat=repeat or 0,
    )


def _whole_if_it_can(number: float) -> float:
    return int(number) if number == int(number) else number


def _available(row: Row, byte: int) -> tuple[int, int] | None:
    own_byte, bit = _index(row, "available_byte", _LAST_BYTE), _index(row, "available_bit", 7)
    if own_byte is not None and bit is None:
        raise InputError(f"{row.place}: available_byte needs an available_bit")
    return None if bit is None else (byte if own_byte is None else own_byte, bit)


def _value_names(row: Row, possible: range) -> dict[int, str]:
    names: dict[int, str] = {}
    text = row.cells.get("value_names", "")
    if not re.match(rf"{_WHOLE}\s*[=:]", text) or "\N{FULLWIDTH SEMICOLON}" in text:
        text = narrow(text)
    for entry in re.split(rf"[;|\n]|,(?=\s*{_WHOLE}\s*[=:])", text):
        if not (entry := entry.strip()):
            continue
        found = re.fullmatch(rf"({_WHOLE})\s*[=:]\s*(.+)", entry)
        if not found or re.search(rf"\s{_WHOLE}\s*=", found[2]):
            raise InputError(
                f"{row.place}: value_names: expected such as 0=off; 1=on, got {entry[:40]!r}"
            )
        if (number := _whole(found[1])) in names or number not in possible:
            cause = "is named twice" if number in names else "does not fit in the signal"
            raise InputError(f"{row.place}: value_names: {found[1]} {cause}")
        names[number] = " ".join(found[2].split())
    return names


def _whole(text: str) -> int:
    return int(text, 16 if "x" in text.lower() else 10)


def _codes(row: Row, column: str) -> bytes:
    """Digits that look like a hex dump are refused, since 10 would be read as ten."""
    words = unicodedata.normalize("NFKC", row.cells.get(column, "")).lower().split()
    decimal = r"[0-9]" if words[1:] else r"(?:0|[1-9][0-9]{0,2})(?:\.0+)?"
    if all(re.fullmatch(rf"0x[0-9a-f]{{1,2}}|{decimal}", word) for word in words):
        with suppress(ValueError):
            return bytes(_whole(word.partition(".")[0]) for word in words)
    raise InputError(
        f"{row.place}: {column} {row.cells[column][:20]!r}: expected a byte, such as 26 or 0x1A"
        + ", or several, such as 0x00 0x1A" * (column == "selector")
    )


def _index(row: Row, column: str, most: int, least: int = 0) -> int | None:
    number = row.number(column)
    if number is not None and not (number.is_integer() and least <= number <= most):
        raise InputError(f"{row.place}: {column} must be a whole number from {least} to {most}")
    return None if number is None else int(number)
