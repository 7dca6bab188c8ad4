"""Plain values as Lua source."""

from collections.abc import Iterable, Mapping


def lua(value: object) -> str:
    """Text goes in with decimal escapes, so that nothing in it can end the string."""
    if value is None:
        return "nil"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value if abs(value) < 1 << 53 else float(value))
    if isinstance(value, str | bytes | bytearray):
        data = value.encode(errors="replace") if isinstance(value, str) else value
        plain = (chr(b) if 31 < b < 127 and b not in b'"\\' else f"\\{b:03}" for b in data)
        return f'"{"".join(plain)}"'
    if isinstance(value, Mapping):
        return _table(f"[{lua(key)}] = {lua(each)}" for key, each in value.items())
    assert isinstance(value, Iterable)
    return _table(map(lua, value))


def _table(entries: Iterable[str]) -> str:
    return "{" + ", ".join(entries) + "}"
