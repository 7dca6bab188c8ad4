"""Lets the engine count the turns of an application's loops, so that an endless one ends."""

import ast

from railbench._bus import Application


def with_counted_loops(application: Application) -> Application:
    """Each `while` asks `__turn__()` first. No line moves, so errors still name the right ones."""
    modules = application.modules
    counted = {name: each._replace(source=_counted(each.source)) for name, each in modules.items()}
    return application._replace(modules=counted)


def _counted(source: str) -> str:
    lines = source.encode().split(b"\n")  # a column counts bytes of UTF-8
    insertions = []
    for loop in ast.walk(ast.parse(source)):
        if isinstance(loop, ast.While):
            test = loop.test
            insertions.append((test.lineno, test.col_offset, b" __turn__() and ("))
            insertions.append((test.end_lineno or 0, test.end_col_offset or 0, b")"))
    for number, column, text in sorted(insertions, reverse=True):
        line = lines[number - 1]
        lines[number - 1] = line[:column] + text + line[column:]
    return b"\n".join(lines).decode()
