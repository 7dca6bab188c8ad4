"""Imports run one way, as docs/architecture.md draws them."""

import ast
from graphlib import TopologicalSorter
from importlib import import_module

import pytest

from railbench._files.shipped import ATPBUS, EXAMPLES, PACKAGE

ROWS = (  # each may import only from those after it
    "__init__ __main__ testing",
    "_cli",
    "_rig _dds",
    "_analysis _sim _boards",
    "_bus _krs _tornad",
    "_link _interlocking _ssi",
    "_capture",
    "_files _output",
)
ROW_OF = {name: row for row, names in enumerate(ROWS) for name in names.split()}
PACKAGES = sorted(name for name, row in ROW_OF.items() if row)
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
    if not path.is_relative_to(EXAMPLES)  # those are a user's programs
}


def imports(path):
    """Each as a module and a name, also those in functions and those for type checking."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = path.relative_to(PACKAGE.parent).parts[: -node.level] if node.level else ()
            module = ".".join([*package, *filter(None, [node.module])])
            yield from ((module, alias.name) for alias in node.names)


def crossings():
    """Each import from another package: the importer, its package, the module and the name."""
    for importer, path in MODULES.items():
        own = importer.split(".")[1]
        for module, name in imports(path):
            if module.split(".")[0] == "railbench" and module.split(".")[1:2] != [own]:
                yield importer, own, module, name


def test_nothing_lies_loose_and_the_underscore_stands_once():
    assert {name.split(".")[1] for name in MODULES} == set(ROW_OF)
    inner = {part for name in MODULES for part in name.split(".")[2:]}
    assert [part for part in inner if part.startswith("_")] == ["__init__"]


def test_a_package_imports_only_from_the_rows_below_it():
    wrong = [
        f"{importer} imports {module}"
        for importer, own, module, _ in crossings()
        if ROW_OF.get([*module.split("."), ""][1], 0) <= ROW_OF[own]
    ]
    assert wrong == []


def test_nobody_reaches_past_what_a_package_offers():
    wrong = [
        f"{importer} imports {name} from {module}"
        for importer, _, module, name in crossings()
        if module.count(".") != 1 or name not in import_module(module).__all__
    ]
    assert wrong == []


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_says_what_it_is_for_and_offers_only_what_is_used(package):
    module = import_module(f"railbench.{package}")
    assert module.__doc__
    used = {name for _, _, source, name in crossings() if source == module.__name__}
    assert set(module.__all__) == used


def test_there_is_no_circle_of_imports():
    def target(module, name):
        candidates = (f"{module}.{name}", module, f"{module}.__init__")
        return next((each for each in candidates if each in MODULES), None)

    graph = {name: {target(*each) for each in imports(path)} for name, path in MODULES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) > len(PACKAGES)


def test_the_checker_takes_only_settings_from_the_firmware():
    for path in (*PACKAGE.glob("_bus/checker/*.py"), *PACKAGE.glob("_link/*.py")):
        borrowed = {module for module, _ in imports(path) if module.startswith("atpbus")}
        assert borrowed <= {"atpbus", "atpbus._config", "atpbus._layout", "atpbus._table"}, path


def test_the_firmware_stands_alone_and_only_its_adapter_knows_the_hardware():
    users = {name: set() for name in ("machine", "railbench")}
    for path in ATPBUS.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = getattr(node, "module", None) or node.names[0].name
                users.get(module.split(".")[0], set()).add(path.name)
    adapter = {"_hardware.py", "_main_loop.py", "_pio_port.py", "_uart_receiver.py", "_watchdog.py"}
    assert users == {"machine": adapter, "railbench": set()}
