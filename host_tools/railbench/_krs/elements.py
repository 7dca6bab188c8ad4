"""A station's element list: which id is which point, signal, route or track."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from railbench._files import EXAMPLES, InputError, Row, folded, narrow, read_sheet, sheet_hint
from railbench._krs.profile import KINDS, Kind

if TYPE_CHECKING:
    from railbench._interlocking import Table

_COLUMNS = {
    "id": (
        *("element id", "element"),
        *("번호", "아이디", "식별자", "장치 번호", "설비 번호", "요소 번호"),
        *("설비 ID", "장치 ID", "요소 ID", "device id", "equipment id"),
    ),
    "kind": ("type", "machine type", "종류", "유형", "구분", "장치 종류", "설비 종류"),
    "name": ("이름", "명칭", "설비명", "장치명", "장치 이름"),
}
_KIND_WORDS: dict[Kind, tuple[str, ...]] = {
    "point": ("선로전환기", "point machine", "switch machine", "switch point"),
    "main_signal": ("주 신호기",),
    "shunt_signal": ("입환신호기",),
    "shunt_indicator": ("입환표지",),
    "call_on_signal": ("유도신호기",),
    "route": ("진로",),
    "track": ("궤도회로", "track circuit"),
    "crossing": ("건널목", "level crossing"),
}
_SIGNAL_KINDS: dict[str, Kind] = {
    "home": "main_signal",
    "starting": "main_signal",
    "block": "main_signal",
    "distant": "main_signal",
    "call_on": "call_on_signal",
    "shunt": "shunt_signal",
    "shunt_indicator": "shunt_indicator",
}


class Element(NamedTuple):
    id: int
    kind: Kind
    name: str


class Elements(dict[int, Element]):
    def __init__(self, elements: Iterable[Element] = (), notes: Iterable[str] = ()) -> None:
        super().__init__((element.id, element) for element in elements)
        self.notes = list(notes)

    def label(self, number: int) -> str:
        element = self.get(number)
        return f"{element.kind} {element.name or f'#{number}'}" if element else f"#{number}"

    def find(self, text: str) -> int:
        """By name, or else by id. `#7` is always an id. Raises ValueError."""
        named = [element.id for element in self.values() if element.name == text]
        named = named or [each.id for each in self.values() if narrow(each.name) == narrow(text)]
        if len(named) > 1:
            raise ValueError(f"{len(named)} elements are named {text}; give one as #{named[0]}")
        if (number := named[0] if named else _read_id(text.removeprefix("#"))) is None:
            raise ValueError(f"no element is named {text}")
        return number


def _read_id(text: str, bare_base: int = 10) -> int | None:
    text = re.sub(r" |\.0+$", "", narrow(text).lower())  # as a data frame exports numbers
    digits = re.sub("^0x|h$", "", text)
    base = bare_base if digits == text else 16
    if not re.fullmatch("[0-9]{1,8}" if base == 10 else "[0-9a-f]{1,8}", digits):
        return None
    return number if (number := int(digits, base)) <= 0xFFFF else None


def _is_bare_hex(rows: list[Row]) -> bool:
    """One stray letter must not turn a decimal list into hex, so the widths have to agree."""
    ids = [row.cells["id"].lower().replace(" ", "") for row in rows]
    is_padded = any(all(re.fullmatch(f"[0-9a-f]{{{n}}}", text) for text in ids) for n in (2, 4))
    return is_padded and not "".join(ids).isdigit()


def read_elements(path: Path, own_words: Mapping[str, Kind]) -> Elements:
    """From a sheet, or from a layout."""
    is_example = not os.path.exists(path) and os.path.isfile(EXAMPLES / "layouts" / f"{path}.toml")
    if is_example or ".toml" in map(str.lower, path.suffixes):  # Notepad adds .txt
        from railbench._interlocking import make_table, read_layout

        return elements_of(make_table(read_layout(str(path))))

    kinds = {folded(word): kind for kind in KINDS for word in (kind, *_KIND_WORDS[kind])}
    kinds |= {folded(word): kind for word, kind in own_words.items()}
    rows, notes = read_sheet(path, _COLUMNS, ("id", "kind"), codes=["id"])
    if not rows:
        raise InputError(f"{path}: lists no elements")
    elements, base = Elements(notes=notes), 16 if _is_bare_hex(rows) else 10
    if base == 16:
        elements.notes.append(f"{path}: some ids have letters, so all are read as hex")
    elif any(re.fullmatch("0+[1-9][0-9]+", row.cells["id"]) for row in rows):
        elements.notes.append(f"{path}: ids such as 0010 are read as decimal; write 0x0010 for hex")
    places: dict[int, str] = {}
    for place, cells in rows:
        if (number := _read_id(cells["id"], base)) is None:
            raise InputError(
                f"{place}: the id {cells['id']!r} is not 0-65535, or hex such as 0x001A"
            )
        if number in elements:
            label = elements.label(number) + sheet_hint(place, places[number])
            raise InputError(f"{place}: duplicate id {number}, which is {label}")
        places[number] = place
        if not (kind := kinds.get(folded(cells["kind"]))):
            raise InputError(
                f"{place}: unknown kind {cells['kind']!r}; expected one of {', '.join(KINDS)}, "
                "or a word in the profile's [kinds]"
            )
        elements[number] = Element(number, kind, str(cells.get("name", "")))
    return elements


def elements_of(table: "Table") -> Elements:
    """Numbered from 1, in the layout's order: points, signals, routes, circuits and crossings."""
    layout = table.layout
    parts: list[tuple[Kind, str]] = [("point", name) for name in layout.points]
    parts += [(_SIGNAL_KINDS[signal.kind], name) for name, signal in layout.signals.items()]
    parts += [("route", name) for name in table.routes]
    parts += [("track", name) for name in layout.circuits]
    parts += [("crossing", name) for name in layout.crossings]
    if len(parts) > 0xFFFF:
        raise InputError(f"{layout.path}: has more elements than there are ids")
    return Elements(Element(number, *part) for number, part in enumerate(parts, 1))
