"""Text that can be shown in Korean too. It is English until a page or a table asks otherwise.

The files in `korean/` map each English pattern to its Korean. Users' own text is a plain `str`,
and so is never translated.
"""

import tomllib
from collections.abc import Iterable
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from typing import Any, Self, TypeVar, cast

CATALOGUES = Path(__file__).with_name("korean")

_Result = TypeVar("_Result")


class Phrase(str):
    """`Phrase("{node} takes over", node=name)`. A value may be a Phrase too."""

    pattern: str
    values: dict[str, Any]

    def __new__(cls, pattern: str, /, **values: Any) -> Self:
        phrase = super().__new__(cls, pattern.format(**values))
        phrase.pattern, phrase.values = pattern, values
        return phrase

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, Any]]:  # for pickle and copy
        return (self.pattern,), self.values


def joined(separator: str, parts: Iterable[str]) -> Phrase:
    """As `str.join`, but each part can still be translated."""
    values = {f"_{number}": part for number, part in enumerate(parts)}
    glue = separator.replace("{", "{{").replace("}", "}}")
    return Phrase(glue.join(f"{{{name}}}" for name in values), **values)


def translated(text: Any, language: str) -> Any:
    """Anything but a Phrase stays as it is."""
    if not isinstance(text, Phrase):
        return text
    if language != "ko":
        return str(text)
    values = {name: translated(value, language) for name, value in text.values.items()}
    return korean().get(text.pattern, text.pattern).format(**values)


def in_english(result: _Result) -> _Result:
    """A dataclass with plain `str` in place of each Phrase, as the library and msgspec need."""
    members: Any = result
    values = ((field.name, getattr(result, field.name)) for field in fields(members))
    texts = {name: str(value) for name, value in values if isinstance(value, Phrase)}
    return cast("_Result", replace(members, **texts))


@cache
def korean() -> dict[str, str]:
    patterns: dict[str, str] = {}
    for path in sorted(CATALOGUES.glob("*.toml")):
        patterns |= tomllib.loads(path.read_text("utf-8"))
    return patterns
