"""Checks TOML against a msgspec type, with errors that name the key."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec

from railbench._files.errors import InputError

_T = TypeVar("_T")

FirstFormat = Annotated[int, msgspec.Meta(ge=1, le=1)]


class Strict(msgspec.Struct, forbid_unknown_fields=True):
    """An unknown key is usually a misspelt one."""


def convert(
    values: Any,
    kind: type[_T],
    path: Path | str,
    within: str = "",
    choices: Mapping[str, Sequence[str]] | None = None,
) -> _T:
    """`choices` lists, by key, the values to suggest in place of an invalid one."""
    try:
        return msgspec.convert(values, kind)
    except msgspec.ValidationError as error:
        cause, _, place = str(error).partition(" - at `$")
    place = (within + place.rstrip("`")).lstrip(".")
    key = "".join(re.findall(r"[a-z_]+", place)[-1:])
    place = re.sub(r"\[(\d+)\]\.?", lambda m: f" {int(m[1]) + 1}: ", place)  # people count from one
    cause = cause.replace("Object contains unknown field", "unknown key")
    cause = cause.replace("Object missing required field", "missing key")
    cause = (
        cause.replace("enum value", "value").replace(" | null", "").replace("`object`", "a table")
    )
    if cause.startswith("Invalid value") and key in (choices or {}):
        cause += "; expected one of " + ", ".join((choices or {})[key])
    if re.fullmatch("Expected `str`, got `(int|float|bool)`", cause):
        cause += "; put it in quotes"
    elif re.fullmatch("Expected `(int|float|bool)`, got `str`", cause):
        cause += "; write it with no quotes and no unit"
    if place == "format" and "<=" in cause:
        cause += "; a later format needs a later railbench"
    parts = (str(path), place.rstrip(": "), cause[0].lower() + cause[1:])
    raise InputError(": ".join(filter(None, parts)))
