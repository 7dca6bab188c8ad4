"""Writes a layout's values as TOML."""

import json
import re
from typing import Any

Values = dict[str, Any]  # as in a layout's file


def layout_text(values: Values, heading: str = "") -> str:
    """One line to a thing, as the examples are written."""
    lines = [heading]
    for name, value in sorted(values.items(), key=lambda item: isinstance(item[1], dict)):
        if isinstance(value, dict) and value:
            lines += [
                "",
                f"[{name}]",
                *(f"{key_text(k)} = {inline_text(v)}" for k, v in value.items()),
            ]
        elif isinstance(value, list) and value:
            lines += ["", f"{name} = {listed_text(value)}"]
        elif not isinstance(value, dict | list):
            lines.append(f"{name} = {inline_text(value)}")
    return "\n".join(lines).lstrip("\n") + "\n"


def key_text(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else inline_text(name)


def inline_text(value: Any) -> str:
    if not isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, list):
        return f"[{', '.join(map(inline_text, value))}]"
    pairs = ", ".join(f"{key_text(name)} = {inline_text(each)}" for name, each in value.items())
    return f"{{ {pairs} }}" if pairs else "{}"


def listed_text(values: list[Any]) -> str:
    return "\n".join(["[", *(f"  {inline_text(each)}," for each in values), "]"])
