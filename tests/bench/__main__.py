"""`make bench [ONLY="name ..."]`: prints each figure beside its peer and its target."""

import sys
from importlib import import_module
from pathlib import Path

from railbench._output.terminal import open_console, plain_table
from tests.bench.measuring import Unavailable

console = open_console()
names = sorted(path.stem[6:] for path in Path(__file__).parent.glob("bench_*.py"))
for name in sys.argv[1:] or names:
    if name not in names:
        sys.exit(f"no benchmark {name}; there are {', '.join(names)}")
    table = plain_table(name, "Measured", "Peer", "Target", "")
    try:
        for row in import_module(f"tests.bench.bench_{name}").figures():
            verdict = {True: "met", False: "MISSED", None: ""}[row.met]
            table.add_row(row.what, row.measured, row.peer, row.target, verdict)
    except Unavailable as reason:
        console.print(f"{name}: skipped: {reason}")
    finally:
        if table.rows:
            console.print(table)
