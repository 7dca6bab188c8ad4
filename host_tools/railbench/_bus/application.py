"""A user's application: one module or package, and the modules beside it that it imports."""

import ast
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from railbench._files import InputError, read_text

# A module in the board's root with one of these names would hide one that the firmware needs.
RESERVED_MODULES = frozenset(
    {"main", "boot", "atpbus", "machine", "micropython", "pyb", "rp2", "uctypes"}
    | {"array", "builtins", "json", "math", "os", "select", "struct", "sys", "time"}
)


class Module(NamedTuple):
    path: str
    source: str
    is_package: bool


class Application(NamedTuple):
    name: str  # of the module that has `setup`
    modules: dict[str, Module]

    @property
    def paths(self) -> list[Path]:
        return [Path(module.path) for module in self.modules.values()]


def read_application(path: Path) -> Application:
    """`path` is a file, or a folder with an `__init__.py`."""
    if path.name == "__init__.py":
        path = path.parent
    if is_package := path.is_dir():
        path = path.resolve() if path.name in ("", "..") else path
        if not (path / "__init__.py").is_file():
            raise InputError(f"{path}: a folder needs an __init__.py with setup(bus)")
    name = path.stem.replace(".", "_")
    modules: dict[str, Module] = {}
    waiting = [(name, path / "__init__.py" if is_package else path)]
    while waiting:
        dotted, file = waiting.pop()
        if dotted not in modules:
            module = Module(str(file), read_text(file), file.name == "__init__.py")
            modules[dotted] = module
            for imported in _imports(dotted, module):
                if imported.split(".")[0] == "main" and (path.parent / "main.py").is_file():
                    raise InputError(f"{file}: imports main.py, a name that is ours; rename it")
                waiting += _files_of(imported, path.parent)
    for dotted in list(modules):  # a folder with no __init__.py is a package too
        while dotted := dotted.rpartition(".")[0]:
            folder = path.parent.joinpath(*dotted.split("."))
            modules.setdefault(dotted, Module(str(folder / "__init__.py"), "", True))
    return Application(name, modules)


def _imports(dotted: str, module: Module) -> Iterator[str]:
    """All that may be modules, wherever in it they are imported."""
    try:
        tree = ast.parse(module.source)
    except (SyntaxError, ValueError) as error:
        place = f"line {error.lineno}: {error.msg}" if isinstance(error, SyntaxError) else error
        raise InputError(f"{module.path}: {place}") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            own = [*dotted.split("."), *[""] * module.is_package]
            base = [*(own[: -node.level] if node.level else []), *filter(None, [node.module])]
            yield from (".".join([*base, alias.name]) for alias in node.names)


def _files_of(dotted: str, root: Path) -> Iterator[tuple[str, Path]]:
    parts = dotted.split(".")
    for count in range(1, len(parts) + 1 if parts[0] not in RESERVED_MODULES else 0):
        stem = root.joinpath(*parts[:count])
        for file in (stem / "__init__.py", stem.with_name(f"{stem.name}.py")):
            if file.is_file():
                yield ".".join(parts[:count]), file
                break
