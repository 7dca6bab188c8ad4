"""Reads XLSX. In its quick mode openpyxl has no merged cells, and counts by visiting each."""

import posixpath
import re
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import lru_cache
from io import BytesIO
from itertools import accumulate
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from railbench._files.cells import (
    Span,
    Worksheet,
    marked,
    number_format,
    refuse_past_limit,
    shown,
)
from railbench._files.errors import InputError

_LARGEST_UNPACKED = 200 << 20
_PIECE = 1 << 18
_EMPTY_CELL = re.compile(rb'<c r="\w+" s="\d+"(?: t="n")? ?(?:/>|></c>)(?=<c r=|</row>)')

Chooser = Callable[[dict[str, bool]], list[str]]  # from whether each is visible, those to read
_Runs = list[tuple[str, bool | None]]  # text, and whether its own font is struck through


def read_xlsx(path: Path, data: bytes, choose: Chooser) -> list[Worksheet]:
    archive = ZipFile(BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > _LARGEST_UNPACKED:
        raise InputError(f"{path}: unpacks to over {_LARGEST_UNPACKED >> 20} MB, the limit")
    main = next((p for _, kind, p in _related(archive, "") if kind == "officeDocument"), "")
    if not main.endswith(".xml") or _tag(book := fromstring(archive.read(main))) != "workbook":
        raise InputError(f"{path}: not an XLSX workbook; save it as XLSX or CSV")
    related = list(_related(archive, main))
    by_kind = {kind: part for _, kind, part in related}
    by_id = {key: part for key, kind, part in related if kind == "worksheet"}
    parts, is_visible = {}, {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        key = next(value for name, value in sheet.items() if name.endswith("}id"))
        if key in by_id:
            name = sheet.attrib["name"]
            parts[name], is_visible[name] = by_id[key], sheet.get("state", "visible") == "visible"
    chosen = choose(is_visible)
    for count in accumulate(n for name in chosen for n in _count_values(archive, parts[name])):
        refuse_past_limit(count, path)
    strings, styles = (by_kind.get(kind) for kind in ("sharedStrings", "styles"))
    reader = _Reader(
        [_runs(item) for item in _elements(archive.read(strings), "si")] if strings else [],
        _styles(fromstring(archive.read(styles))) if styles else [],
        any(each.get("date1904") in ("1", "true") for each in book.iterfind("{*}workbookPr")),
    )
    return [reader.worksheet(name, archive.read(parts[name]), path) for name in chosen]


def _related(archive: ZipFile, part: str) -> Iterator[tuple[str, str, str]]:
    """The id, the kind and the name of each part that this one refers to."""
    folder, name = posixpath.split(part)
    if (listing := posixpath.join(folder, "_rels", f"{name}.rels")) in archive.namelist():
        for each in fromstring(archive.read(listing)):
            target = posixpath.normpath(posixpath.join(folder, each.attrib["Target"])).lstrip("/")
            yield each.attrib["Id"], each.attrib["Type"].rpartition("/")[2], target


def _count_values(archive: ZipFile, part: str) -> Iterator[int]:
    """A piece at a time and without parsing, which would take a minute to reach the limit."""
    with archive.open(part) as file:
        piece = file.read(_PIECE)
        prefixed = re.search(rb"<(\w+:)worksheet", piece[:4096])
        ends = [b"</" + (prefixed[1] if prefixed else b"") + end for end in (b"v>", b"is>")]
        while piece:
            whole, mark, rest = piece.rpartition(b">")
            yield sum(map((whole + mark).count, ends))
            piece = (more := file.read(_PIECE)) and rest[-64:] + more


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _elements(xml: bytes, *tags: str) -> Iterator[Element]:
    endings = tuple("}" + tag for tag in tags)
    for _, element in iterparse(BytesIO(xml)):
        if element.tag.endswith(endings):
            yield element
            element.clear()


def _is_struck(font: Element) -> bool:
    return any(each.get("val") not in ("0", "false") for each in font.iterfind("{*}strike"))


def _styles(root: Element) -> list[tuple[str, bool]]:
    formats = root.iterfind("{*}numFmts/{*}numFmt")
    own = {int(each.attrib["numFmtId"]): each.attrib["formatCode"] for each in formats}
    struck = {n for n, font in enumerate(root.iterfind("{*}fonts//{*}font")) if _is_struck(font)}
    return [
        (number_format(int(each.get("numFmtId", 0)), own), int(each.get("fontId", 0)) in struck)
        for each in root.iterfind("{*}cellXfs//{*}xf")
    ]


def _runs(item: Element) -> _Runs:
    runs: _Runs = []
    for child in item:
        if _tag(child) == "t":
            runs.append((child.text or "", None))
        elif _tag(child) == "r":
            font = child.find("{*}rPr")
            runs.append((child.findtext("{*}t", ""), None if font is None else _is_struck(font)))
    return [(re.sub("_x(00[0-9A-Fa-f]{2})_", _unescaped, text), own) for text, own in runs]


def _unescaped(found: re.Match[str]) -> str:
    return chr(int(found[1], 16)).replace("\r", "")


@lru_cache(1 << 14)
def _column(letters: str) -> int:
    return sum(26**at * (int(letter, 36) - 9) for at, letter in enumerate(letters[::-1])) - 1


def _span(reference: str) -> Span:
    corners = re.findall(r"([A-Z]{1,3})\$?(\d+)", reference)
    (left, top), (right, bottom) = corners[0], corners[-1]
    return Span(int(top), int(bottom), _column(left), _column(right))


class _Reader:
    def __init__(self, strings: list[_Runs], styles: list[tuple[str, bool]], is_1904: bool) -> None:
        self._strings, self._styles, self._is_1904 = strings, dict(enumerate(styles)), is_1904

    def worksheet(self, name: str, xml: bytes, path: Path) -> Worksheet:
        sheet, spans, number = Worksheet(name), [], 0
        for element in _elements(_EMPTY_CELL.sub(b"", xml), "row", "mergeCell"):
            if _tag(element) == "mergeCell":
                spans.append(_span(element.attrib["ref"]))
                continue
            number, column = int(element.get("r", number + 1)), -1
            for cell in element:
                letters = cell.get("r", "").rstrip("0123456789")
                column = _column(letters) if letters else column + 1
                if len(cell) and (text := self._text(cell)):
                    sheet.rows.setdefault(number, {})[column] = text
            if element.get("hidden") in ("1", "true"):
                sheet.hidden_rows.add(number)
        sheet.merge(spans, path)
        return sheet

    def _text(self, cell: Element) -> str:
        pattern, is_struck = self._styles.get(int(cell.get("s", 0)), ("General", False))
        children, kind = {_tag(child): child for child in cell}, cell.get("t", "n")
        value = (children["v"].text or "").strip() if "v" in children else ""
        if "is" in children or (kind == "s" and value):
            runs = _runs(children["is"]) if "is" in children else self._strings[int(value)]
            text = "".join(part for part, _ in runs).strip()
            struck = "".join(part for part, own in runs if (is_struck if own is None else own))
            return marked(text, struck=struck.strip()) if struck.strip() else text
        if not value:
            is_pending = "f" in children and kind != "str"
            fault = "a formula that was never calculated; save the file in Excel"
            return marked("=" + (children["f"].text or ""), fault=fault) if is_pending else ""
        if kind == "n":
            text = shown(float(value), pattern, self._is_1904)
        elif kind == "d":
            moment = datetime.fromisoformat(value if "-" in value else f"1899-12-30T{value}")
            days = (moment.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(1)
            text = shown(days, pattern, False)
        elif kind == "e":
            text = marked(value, fault="a formula that has failed")
        else:
            text = ("FALSE", "TRUE")[value == "1"] if kind == "b" else value
        return marked(text, struck=str(text)) if is_struck else text
