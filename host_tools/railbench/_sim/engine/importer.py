"""Imports an application from memory, so that each node has modules of its own."""

import builtins
import io
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence
    from typing import Any

_IS_MICROPYTHON = sys.implementation.name == "micropython"
_plain_import = builtins.__import__


class Importer:
    """`modules` has each one's path, source and whether it is a package. All get `names`."""

    def __init__(self, modules: "Mapping[str, Sequence[Any]]", names: "dict[str, Any]") -> None:
        self._modules = modules
        self._loaded: dict[str, Any] = {}
        self._names = dict(names, __importer__=self)
        if _IS_MICROPYTHON:
            builtins.__import__ = _import  # type: ignore[assignment]
        else:
            self._names["__builtins__"] = dict(builtins.__dict__, __import__=_import)

    def load(self, name: str) -> "Any":
        parent, _, child = name.rpartition(".")
        if name not in self._modules:
            raise ImportError(f"no module named {name!r}")
        if parent:
            self.load(parent)
        if name not in self._loaded:
            path, source, is_package = self._modules[name]
            module = self._loaded[name] = _blank_module()
            package = name if is_package else parent
            module.__dict__.update(self._names, __name__=name, __package__=package, __file__=path)
            exec(compile(source, path, "exec"), module.__dict__)
            if parent:
                setattr(self._loaded[parent], child, module)
        return self._loaded[name]

    def find(self, name: str, wanted: "Sequence[str] | None") -> "Any":
        """What `__import__` gives, or None if the module is not the application's."""
        top = name.split(".")[0]
        if top not in self._modules:
            return None
        module = self.load(name)
        for each in wanted or ():
            if name + "." + each in self._modules:
                self.load(name + "." + each)
        return module if wanted else self._loaded[top]


def _import(
    name: str,
    names: "Any" = None,
    local_names: "Any" = None,
    wanted: "Sequence[str] | None" = None,
    level: int = 0,
) -> "Any":
    if importer := names and names.get("__importer__"):
        if level:
            package = names["__package__"].split(".")
            name = ".".join(package[: len(package) - level + 1] + ([name] if name else []))
            level = 0
        if module := importer.find(name, wanted):
            return module
    return _plain_import(name, names, local_names, wanted or (), level)


def last_place(error: BaseException, paths: "list[str]") -> str:
    """The innermost line of these files that it passed through, to put after its text."""
    text = io.StringIO()
    if _IS_MICROPYTHON:
        sys.print_exception(error, text)  # type: ignore[attr-defined]
    else:
        __import__("traceback").print_exception(error, file=text)
    place = ""
    for line in text.getvalue().split("\n"):
        for path in paths:
            if line.startswith(f'  File "{path}", '):
                place = f" ({path}: {line[len(path) + 11 :].split(',')[0]})"
    return place


def _blank_module() -> "Any":
    if not _IS_MICROPYTHON:
        return type(sys)("")
    _plain_import("engine.blank")
    return sys.modules.pop("engine.blank")
