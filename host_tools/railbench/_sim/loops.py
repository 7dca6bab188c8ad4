"""Lets the engine count the turns of an application's loops, so that an endless one ends."""

import ast
from collections.abc import Iterator

from railbench._bus import Application


def with_counted_loops(application: Application) -> Application:
    """A `while` asks `__turn__()` first, and a `for` goes through `__turns__`. No line moves."""
    modules = application.modules
    counted = {name: each._replace(source=_counted(each.source)) for name, each in modules.items()}
    return application._replace(modules=counted)


def _counted(source: str) -> str:
    lines = source.encode().split(b"\n")  # a column counts bytes of UTF-8
    insertions = []
    for part, opening, closing in _heads(ast.parse(source)):
        insertions.append((part.lineno, part.col_offset, opening))
        insertions.append((part.end_lineno or 0, part.end_col_offset or 0, closing))
    for number, column, text in sorted(insertions, reverse=True):
        line = lines[number - 1]
        lines[number - 1] = line[:column] + text + line[column:]
    return b"\n".join(lines).decode()


def _heads(node: ast.AST, is_viper: bool = False) -> Iterator[tuple[ast.expr, bytes, bytes]]:
    """Each loop's test or items, with what goes round it. Viper needs a `range` to stay bare."""
    if isinstance(node, ast.While):
        yield node.test, b" __turn__() and (", b")"
    elif isinstance(node, ast.For) and not is_viper:
        yield node.iter, b" __turns__((", b"))"
    elif isinstance(node, ast.FunctionDef):
        is_viper = any(ast.unparse(each).endswith("viper") for each in node.decorator_list)
    for child in ast.iter_child_nodes(node):
        yield from _heads(child, is_viper)
