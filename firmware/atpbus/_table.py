"""Typed reading of one table of a config, with errors that name the key."""

from . import ConfigError


class Table:
    def __init__(self, values: object, path: str = "") -> None:
        if not isinstance(values, dict):
            raise ConfigError(f"{path[:-1] or 'config'}: expected a table, got {values!r}")
        self._values: dict[str, object] = values
        self._path = path
        self._known: list[str] = []

    def error(self, key: str, cause: str) -> ConfigError:
        return ConfigError(f"{self._path}{key}: {cause}")

    def get(self, key: str, default: object = None) -> object:
        if key not in self._known:
            self._known.append(key)
        return self._values.get(key, default)

    def has(self, key: str) -> bool:
        return key in self._values

    def is_given(self) -> bool:
        return bool(self._values)

    def unexpected(self, key: str, expected: str) -> ConfigError:
        found = f"got {self._values[key]!r}" if key in self._values else "but it is missing"
        return self.error(key, f"expected {expected}, {found}")

    def table(self, key: str) -> "Table":
        return Table(self.get(key, {}), self._path + key + ".")

    def number(self, key: str, default: "int | None", low: int, high: int) -> int:
        value = self.get(key, default)
        if type(value) is not int or not low <= value <= high:
            raise self.unexpected(key, f"a whole number from {low} to {high}")
        return value

    def time(self, key: str, default: int, low: int, high: int) -> int:
        """Milliseconds, which may have a fraction. The result and the bounds are microseconds."""
        value = self.get(key)
        if value is None:
            return default
        if (type(value) is int or type(value) is float) and low <= value * 1000 <= high:
            return round(value * 1000)
        raise self.unexpected(key, f"a number from {low / 1000:g} to {high / 1000:g}")

    def flag(self, key: str, default: bool) -> bool:
        value = self.get(key, default)
        if type(value) is not bool:
            raise self.unexpected(key, "true or false")
        return value

    def text(self, key: str, default: str) -> str:
        value = self.get(key, default)
        if not isinstance(value, str) or not value:
            raise self.unexpected(key, "text")
        return value

    def choice(self, key: str, default: "str | None", options: tuple[str, ...]) -> str:
        value = self.get(key, default)
        for option in options:
            if value == option:
                return option
        raise self.unexpected(key, "one of " + ", ".join(options))

    def version(self, newest: int) -> int:
        """Refuses a file that was written for a later release."""
        if (version := self.number("format", 1, 1, 9999)) > newest:
            raise self.error("format", f"this release reads formats up to {newest}; upgrade it")
        return version

    def distinct(self, keys: tuple[str, ...], values: tuple[object, ...]) -> None:
        for index, value in enumerate(values):
            first = values.index(value)
            if value is not None and first != index:
                raise self.error(keys[index], f"{value!r} is already used by {keys[first]}")

    def finish(self) -> None:
        """Refuse the keys that nobody asked for: they are usually misspelt."""
        for key in sorted(self._values):
            if key not in self._known:
                raise self.error(key, "unknown key; known keys are " + ", ".join(self._known))
