"""Imports run one way, as docs/architecture.md draws them."""

import ast

from railbench._files.shipped import ATPBUS, PACKAGE

LAYERS = (  # each may import those before it
    "capture",
    "shared",
    "hil interlocking deploy ssi",
    "bus krs tornad",
    "sources detection testing",
    "analysis dds _fixtures",
    "cli",
    "__main__",
)
RANKS = {name: rank for rank, names in enumerate(LAYERS) for name in names.split()}
BELOW_CAPTURE = {"_errors", "_files", "_sheets"}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def rank(part):
    return -1 if part in BELOW_CAPTURE else RANKS.get(part, RANKS["shared"])


def test_host_packages_import_only_lower_layers():
    wrong = []
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for other in {n.split(".")[1] for n in imported(path) if n.startswith("railbench.")} - {
            own
        }:
            are_both_shared = rank(own) == rank(other) and not {own, other} & set(RANKS)
            if rank(other) >= rank(own) and not are_both_shared:
                wrong.append(f"{path.relative_to(PACKAGE)} imports {other}")
    assert wrong == []


def test_the_checker_takes_only_settings_from_the_firmware():
    for path in (*PACKAGE.glob("bus/_checker/*.py"), PACKAGE / "_framing.py"):
        borrowed = [name for name in imported(path) if name.startswith("atpbus")]
        assert all(name.startswith("atpbus._config.") for name in borrowed), path


def test_the_firmware_stands_alone_and_only_its_adapter_knows_the_hardware():
    users = {name: set() for name in ("machine", "railbench")}
    for path in ATPBUS.glob("*.py"):
        for name in imported(path):
            users.get(name.split(".")[0], set()).add(path.name)
    adapter = {"_hardware.py", "_main_loop.py", "_node.py", "_receiver.py", "_transmitter.py"}
    assert users == {"machine": adapter, "railbench": set()}
