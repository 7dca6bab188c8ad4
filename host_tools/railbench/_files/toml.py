"""Reads a TOML file, with errors that show the line."""

import re
import tomllib
from pathlib import Path
from typing import Any

from railbench._files.disk import read_text
from railbench._files.errors import InputError
from railbench._files.toml_cures import cure_for

_DEEPEST = 32
_STRING_OR_COMMENT = re.compile(
    r"""\"{3}(?:[^"\\]|\\.|"(?!""))*+"* | '{3}(?:[^']|'(?!''))*+'*
    | "(?:[^"\\\n]|\\.)*+"? | '[^'\n]*+'? | \#[^\n]*""",
    re.VERBOSE | re.DOTALL,
)
_BRACKET_OR_DEEP_KEY = re.compile(rf"[\[\]{{}}]|(?:\.[\w \t-]*+){{{_DEEPEST}}}")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path).rstrip("\x1a")
    _refuse_deep_nesting(text, path)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        cause = re.sub("Cannot (overwrite a value|declare .* twice)", "duplicate name", str(error))
        if place := re.search(r"line (\d+)", cause):
            line = text.split("\n")[int(place[1]) - 1]
            cause += ": " + line.strip()[:60] + cure_for(line)
        elif "end of document" in cause:
            cause += cure_for(text.rstrip().rpartition("\n")[2])
        raise InputError(f"{path}: not valid TOML: {cause}") from None


def _refuse_deep_nesting(text: str, path: Path) -> None:
    """The parser recurses into brackets, and takes quadratic time over a dotted key."""
    bare = _STRING_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    depth = 0
    for mark in _BRACKET_OR_DEEP_KEY.finditer(bare):
        depth += 1 if mark[0] in "[{" else -1
        if depth > _DEEPEST or mark[0].startswith("."):
            line = bare.count("\n", 0, mark.start()) + 1
            raise InputError(f"{path}: line {line}: nested deeper than {_DEEPEST}, the limit")
