"""XML from a stranger: no DTD, and so no entities, and bounds on its size."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

from railbench._files import InputError, read_bytes, read_text

_DEEPEST = 64
_MOST_ELEMENTS = 300_000
_LARGEST_NUMBER = 1e9
# Unicode and Korean are told by their bytes, as in every other input; these cannot be.
_CODE_PAGE = re.compile(
    rb"""\s*<\?xml\s[^>]{0,60}encoding\s*=\s*["']"""
    rb"""((?:iso-?8859|latin|windows-125|cp125|koi8|shift.jis|euc-jp|gb|big5)[\w-]{0,8})["']""",
    re.IGNORECASE,
)


@dataclass(eq=False, slots=True)
class Element:
    path: Path
    line: int
    tag: str  # without its prefix
    attributes: dict[str, str]
    children: list["Element"] = field(default_factory=list)

    def __str__(self) -> str:
        return f"line {self.line}: {self.tag} {self.get('id')[:60]}".rstrip()

    def get(self, key: str) -> str:
        return self.attributes.get(key, "").strip()

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self.path}: {self}: {cause}")

    def all(self, *tags: str) -> list["Element"]:
        """Those at the end of this chain of tags, in which * is any."""
        found = [self]
        for tag in tags:
            found = [child for each in found for child in each.children if tag in ("*", child.tag)]
        return found

    def one(self, *tags: str) -> "Element":
        return next(iter(self.all(*tags)), None) or self.refuse(f"has no {'/'.join(tags)}")

    def within(self, tag: str, key: str) -> str:
        """An attribute of a child that may be absent."""
        return next((child.get(key) for child in self.all(tag)), "")

    def walk(self) -> Iterator["Element"]:
        waiting = [self]
        while waiting:
            yield (element := waiting.pop())
            waiting += reversed(element.children)

    def number(self, key: str, text: str | None = None) -> float:
        text = self.get(key) if text is None else text
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not text:
            self.refuse(f"has no {key}")
        if not abs(value) <= _LARGEST_NUMBER:
            self.refuse(f"{key}: expected a number within 1e9 of zero, not {text[:40]!r}")
        return value


class Index:
    """Elements by id. Real files repeat ids, which matters only where one is referred to."""

    def __init__(self, elements: list[Element], what: str) -> None:
        self._what = what
        self._found: dict[str, list[Element]] = {}
        for element in elements:
            self._found.setdefault(element.get("id"), []).append(element)
        self._found.pop("", None)

    def get(self, name: str) -> Element | None:
        found = self._found.get(name, [])
        return found[0] if len(found) == 1 else None

    def follow(self, source: Element, key: str = "ref") -> Element:
        name = source.get(key) or source.refuse(f"has no {key}")
        if name not in self._found:
            source.refuse(f"{key}: there is no {self._what} {name[:60]}")
        first, *others = self._found[name]
        if others:
            source.refuse(f"{key}: lines {first.line} and {others[0].line} have the id {name[:60]}")
        return first


def _decode(path: Path) -> str:
    """Editors save a file in Unicode without changing its declaration, so a mark outranks that."""
    data = read_bytes(path)
    if not (declared := _CODE_PAGE.match(data)):
        return read_text(path)
    encoding = declared[1].decode()
    try:
        return data.decode(encoding)
    except (LookupError, UnicodeError):
        raise InputError(f"{path}: not text in {encoding}, as it says; save it as UTF-8") from None


def read_xml(path: Path) -> Element:
    text = _decode(path)
    if declaration := re.match(r"\s*<\?xml\s[^>]*>", text):  # some writers indent it
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    parser = expat.ParserCreate()
    stack, count = [Element(path, 0, "", {})], 0

    def refuse(cause: str) -> NoReturn:
        raise InputError(f"{path}: line {parser.CurrentLineNumber}: {cause}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        if (count := count + 1) > _MOST_ELEMENTS:
            refuse(f"more than {_MOST_ELEMENTS} elements, the limit; export one station")
        if len(stack) > _DEEPEST:
            refuse(f"nested deeper than {_DEEPEST}, the limit")
        element = Element(path, parser.CurrentLineNumber, tag.rpartition(":")[2][:60], attributes)
        stack[-1].children.append(element)
        stack.append(element)

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.StartDoctypeDeclHandler = lambda *_: refuse(
        "a DOCTYPE is not accepted, nor are entities; railML needs neither"
    )
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"{path}: line {error.lineno}: not valid XML: {cause}") from None
    return stack[0].children[0]
