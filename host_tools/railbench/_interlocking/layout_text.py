"""Writes a layout's values as TOML: afresh, or into a text whose comments and order must stay."""

import json
import re
import tomllib
from collections.abc import Callable
from contextlib import suppress
from difflib import SequenceMatcher
from typing import Any

Values = dict[str, Any]  # as in a layout's file
_COMMENT = re.compile(r"""^(?:[^"'#\n]|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')*(#.*)""", re.MULTILINE)


def layout_text(values: Values, heading: str = "") -> str:
    """One line to a thing, as the examples are written."""
    lines = [heading]
    for name, value in sorted(values.items(), key=lambda item: isinstance(item[1], dict)):
        if isinstance(value, dict) and value:
            lines += ["", f"[{name}]", *(f"{_key(k)} = {_inline(v)}" for k, v in value.items())]
        elif isinstance(value, list) and value:
            lines += ["", f"{name} = {_listed(value)}"]
        elif not isinstance(value, dict | list):
            lines.append(f"{name} = {_inline(value)}")
    return "\n".join(lines).lstrip("\n") + "\n"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _inline(name)


def _inline(value: Any) -> str:
    if not isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    pairs = ", ".join(f"{_key(name)} = {_inline(each)}" for name, each in value.items())
    return f"{{ {pairs} }}" if pairs else "{}"


def _listed(values: list[Any]) -> str:
    return "\n".join(["[", *(f"  {_inline(each)}," for each in values), "]"])


def revised_text(
    text: str, values: Values, is_renamed: Callable[[str, str], bool] = lambda old, new: False
) -> str:
    """Only what differs is touched. If that cannot be done, the comments go to the top."""
    import tomlkit
    from tomlkit.exceptions import TOMLKitError

    text = text.rstrip("\x1a")
    text += "" if text.endswith("\n") else "\n"
    for table, parts in tomllib.loads(text).items():
        now = values.get(table, {})
        for old in (name for name in parts if name not in now) if isinstance(parts, dict) else ():
            if new := next((n for n in now if n not in parts and is_renamed(old, n)), None):
                text = _with_new_key(text, table, old, new)
    with suppress(ValueError, LookupError, TOMLKitError):
        document = tomlkit.parse(text)
        _revise_table(document, tomllib.loads(text), values, ())
        if tomllib.loads(revised := document.as_string()) == values:
            return revised
    return layout_text(values, "\n".join(_COMMENT.findall(text)))


def _with_new_key(text: str, table: str, old: str, new: str) -> str:
    """tomlkit would move it to the end. So each likely place is tried, and the result checked."""
    wanted = tomllib.loads(text)
    wanted[table][new] = wanted[table].pop(old)
    spellings = "|".join(map(re.escape, (old, _inline(old), f"'{old}'")))
    starts = rf"^[ \t]*\[*[ \t]*(?:{table}[ \t]*\.[ \t]*)?({spellings})[ \t]*[=.\]]"
    spans = [found.span(1) for found in re.finditer(starts, text, re.MULTILINE)]
    for chosen in (spans, *([span] for span in spans)):
        tried = text
        for start, end in reversed(chosen):
            tried = tried[:start] + _key(new) + tried[end:]
        with suppress(ValueError):
            if tomllib.loads(tried) == wanted:
                return tried
    return text


def _revise_table(table: Any, old: Values, new: Values, path: tuple[str, ...]) -> None:
    from tomlkit.items import Array, InlineTable

    for key in old.keys() - new.keys():
        del table[key]
    for key, value in new.items():
        if key not in old:
            table[key] = _new_item(value, (*path, key))
        elif value == old[key]:
            continue
        elif isinstance(value, list) and isinstance(table[key], Array):
            _revise_array(table[key], old[key], value)
        elif (
            isinstance(value, dict)
            and isinstance(old[key], dict)
            and not isinstance(table[key], InlineTable)
        ):
            _revise_table(table[key], old[key], value, (*path, key))
        else:
            table[key] = _parsed(value)


def _new_item(value: Any, path: tuple[str, ...]) -> Any:
    import tomlkit

    if isinstance(value, dict) and (len(path) == 1 or path[:-1] == ("routes",)):
        table = tomlkit.table(is_super_table=path == ("routes",) and bool(value))
        _revise_table(table, {}, value, path)
        return table
    return tomlkit.value(_listed(value)) if path == ("links",) else _parsed(value)


def _revise_array(array: Any, old: list[Any], new: list[Any]) -> None:
    changes = SequenceMatcher(None, [*map(repr, old)], [*map(repr, new)], autojunk=False)
    for tag, start, end, first, last in reversed(changes.get_opcodes()):
        kept = min(end - start, last - first)  # changed in place, under their comments
        for at in range(kept) if tag == "replace" else ():
            array[start + at] = _parsed(new[first + at])
        for at in reversed(range(start + kept, end)):
            del array[at]
        for at in range(kept, last - first):
            array.insert(start + at, _parsed(new[first + at]))


def _parsed(value: Any) -> Any:
    import tomlkit

    return tomlkit.value(_inline(value))
