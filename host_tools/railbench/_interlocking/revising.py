"""Writes a layout's values into a text whose comments and order must stay.

It goes a statement at a time. tomlkit would take the comments above a table for the end of the
table before, and so delete them with that one, or put its new keys under them.
"""

import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import suppress
from difflib import SequenceMatcher
from typing import Any, NamedTuple

from railbench._interlocking.layout_text import (
    Values,
    inline_text,
    key_text,
    layout_text,
    listed_text,
)

_Keys = tuple[str, ...]
_STRING = r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*\''''
_TOKEN = re.compile(rf"{_STRING}|#[^\n]*|[\w.+-]+|\S|\n", re.DOTALL)


class _Statement(NamedTuple):
    """A header, a key with its value, or a line with neither. Its texts add up to all of it."""

    table: _Keys  # that it stands in, or that it begins
    keys: _Keys  # from the top of the file
    before: str
    key: str = ""
    between: str = ""
    value: str = ""
    after: str = ""

    @property
    def is_header(self) -> bool:
        return bool(self.key) and not self.value

    def __str__(self) -> str:
        return self.before + self.key + self.between + self.value + self.after


def revised_text(
    text: str, values: Values, is_renamed: Callable[[str, str], bool] = lambda old, new: False
) -> str:
    """Only what differs is touched. If that cannot be done, the comments go to the top."""
    text = text.rstrip("\x1a")
    text += "" if text.endswith("\n") else "\n"
    with suppress(ValueError):
        revised = _with_additions(_with_changes(_renamed(text, values, is_renamed), values), values)
        if tomllib.loads(revised) == values:
            return revised
    comments = (token for token in _TOKEN.findall(text) if token.startswith("#"))
    return layout_text(values, "\n".join(comments))


def _statements(text: str) -> Iterator[_Statement]:
    table: _Keys = ()
    words: list[re.Match[str]] = []
    start = depth = 0
    for token in _TOKEN.finditer(text):
        if token[0] != "\n" and not token[0].startswith("#"):
            words.append(token)
            depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        elif token[0] == "\n" and not depth:
            statement = _statement(text, start, token.end(), words, table)
            yield statement
            table, words, start = statement.table, [], token.end()


def _statement(
    text: str, start: int, end: int, words: list[re.Match[str]], table: _Keys
) -> _Statement:
    if not words:
        return _Statement(table, (), text[start:end])
    if words[0][0] == "[":
        name = [word for word in words if word[0] not in ("[", "]")]
        first, last = name[0].start(), name[-1].end()
        keys = _keys_of(text[first:last])
        return _Statement(keys, keys, text[start:first], text[first:last], after=text[last:end])
    sign = [word[0] for word in words].index("=")
    cuts = words[0].start(), words[sign - 1].end(), words[sign + 1].start(), words[-1].end()
    texts = [text[a:b] for a, b in zip((start, *cuts), (*cuts, end), strict=True)]
    return _Statement(table, table + _keys_of(texts[1]), *texts)


def _keys_of(dotted: str) -> _Keys:
    keys, rest = [], tomllib.loads(f"{dotted} = 0")
    while rest:
        ((key, rest),) = rest.items()
        keys.append(key)
    return tuple(keys)


def _dotted(keys: _Keys) -> str:
    return ".".join(map(key_text, keys))


def _value_at(values: Any, keys: _Keys) -> Any:
    """None if it is not there. The way ends at a list, which may be one of [[tables]]."""
    for key in keys:
        if isinstance(values, dict):
            values = values.get(key)
    return values


def _renamed(text: str, values: Values, is_renamed: Callable[[str, str], bool]) -> str:
    names: dict[_Keys, str] = {}
    for table, parts in tomllib.loads(text).items():
        now = values.get(table, {})
        added = [name for name in now if name not in parts] if isinstance(parts, dict) else []
        for old in (name for name in parts if name not in now) if added else ():
            if new := next((name for name in added if is_renamed(old, name)), None):
                names[table, old] = new
                added.remove(new)

    def respelled(each: _Statement) -> _Statement:
        unspoken = 0 if each.is_header else len(each.table)
        if each.keys[:2] not in names or unspoken > 1:
            return each
        keys = (each.keys[0], names[each.keys[:2]], *each.keys[2:])
        return each._replace(key=_dotted(keys[unspoken:]))

    return "".join(str(respelled(each)) for each in _statements(text))


def _with_changes(text: str, values: Values) -> str:
    """Each statement gets its new value, or goes with the comment on its line."""
    before, lines = tomllib.loads(text), []
    replaced: set[_Keys] = set()
    for each in _statements(text):
        old, new = _value_at(before, each.keys), _value_at(values, each.keys)
        owner = each.keys[:-1]
        if not each.key or old == new:
            lines.append(each)
        elif each.is_header:
            lines += [each] * (isinstance(old, dict) and isinstance(new, dict))
        elif not all(isinstance(_value_at(v, owner), dict) for v in (before, values)):
            continue
        elif new is not None:
            lines.append(each._replace(value=_value_text(each.value, old, new)))
        elif owner != each.table and owner not in replaced:
            # What was known by its dotted keys alone keeps its place when they all go.
            if not _value_at(before, owner).keys() & (whole := _value_at(values, owner)).keys():
                replaced.add(owner)
                key = _dotted(owner[len(each.table) :])
                lines.append(each._replace(key=key, value=inline_text(whole)))
    return "".join(map(str, lines))


def _value_text(text: str, old: Any, new: Any) -> str:
    """The entries of a list keep their own lines and comments."""
    import tomlkit

    if not (isinstance(old, list) and isinstance(new, list)):
        return inline_text(new)
    array = tomlkit.array(text)
    changes = SequenceMatcher(None, [*map(repr, old)], [*map(repr, new)], autojunk=False)
    for tag, start, end, first, last in reversed(changes.get_opcodes()):
        kept = min(end - start, last - first)  # changed in place, under their comments
        for at in range(kept) if tag == "replace" else ():
            array[start + at] = tomlkit.value(inline_text(new[first + at]))
        for at in reversed(range(start + kept, end)):
            del array[at]
        for at in range(kept, last - first):
            array.insert(start + at, tomlkit.value(inline_text(new[first + at])))
    return array.as_string()


def _missing(old: Values, new: Values, owner: _Keys = ()) -> Iterator[tuple[_Keys, Any]]:
    for key, value in new.items():
        if key not in old:
            yield (*owner, key), value
        elif isinstance(value, dict) and isinstance(old[key], dict):
            yield from _missing(old[key], value, (*owner, key))


def _with_additions(text: str, values: Values) -> str:
    """Each goes after the last of its fellows, and is written as they are."""
    statements = list(_statements(text))
    last_line: dict[_Keys, int] = {}  # after which a table can be given a further key
    last_below: dict[_Keys, int] = {}  # of all that is in it, however deep
    for number, each in enumerate(statements):
        for length in range(len(each.keys) + each.is_header):
            last_below[each.keys[:length]] = number
            if length >= len(each.table):
                last_line[each.keys[:length]] = number
    end = len(statements)
    lines, sections = [""] * (end + 1), [""] * (end + 1)  # to go before each statement
    for keys, value in _missing(tomllib.loads(text), values):
        owner = keys[:-1]
        if isinstance(value, dict) and not owner:
            sections[end] += _section(keys, value)
        elif owner in last_line:
            fellow = statements[at := last_line[owner]]
            indent = "" if fellow.is_header else fellow.before
            lines[at + 1] += indent + _line(keys[len(fellow.table) :], value)
        elif not owner:
            lines[_end_of_heading(statements)] += _line(keys, value)
        else:
            whole = (keys, value) if isinstance(value, dict) else (owner, {keys[-1]: value})
            sections[last_below[owner] + 1] += _section(*whole)
    return "".join(map("".join, zip(lines, sections, [*map(str, statements), ""], strict=True)))


def _end_of_heading(statements: list[_Statement]) -> int:
    """The comments right above the first table are that table's, unless they begin the file."""
    first = next((number for number, each in enumerate(statements) if each.key), len(statements))
    return max((at for at in range(first) if not str(statements[at]).strip()), default=first)


def _line(keys: _Keys, value: Any) -> str:
    is_long = keys == ("links",) and value
    return f"{_dotted(keys)} = {listed_text(value) if is_long else inline_text(value)}\n"


def _section(keys: _Keys, table: Values) -> str:
    if keys == ("routes",) and table and all(isinstance(each, dict) for each in table.values()):
        return "".join(_section((*keys, name), route) for name, route in table.items())
    return f"\n[{_dotted(keys)}]\n" + "".join(_line((key,), each) for key, each in table.items())
