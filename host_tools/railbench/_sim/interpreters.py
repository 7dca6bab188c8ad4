"""Runs the engine in this process, or in MicroPython."""

import json
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from railbench._files import ATPBUS, InputError
from railbench._sim.engine import child
from railbench._sim.engine.world import World

EngineRecord = tuple[Any, ...]  # see the engine's docstring
MICROPYTHON_PATH = (Path(__file__).parent, ATPBUS.parent)  # has `engine` and `atpbus`


def run_here(plan: dict[str, Any]) -> Iterator[EngineRecord]:
    for batch in World(plan).run():
        yield from batch


def run_in_micropython(plan: dict[str, Any], command: list[str]) -> Iterator[EngineRecord]:
    arguments = ["-X", "heapsize=16M", child.__file__, *map(str, MICROPYTHON_PATH)]
    with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as complaints:
        given.write(json.dumps(plan, ensure_ascii=False).encode() + b"\n")
        given.seek(0)
        with subprocess.Popen(
            [*command, *arguments], stdin=given, stdout=subprocess.PIPE, stderr=complaints
        ) as process:
            assert process.stdout
            try:
                for line in process.stdout:
                    if line.startswith(child.MARK.encode()):
                        yield from map(_restore, json.loads(line[len(child.MARK) :]))
                    else:
                        complaints.write(line)
            except BaseException:
                process.kill()
                raise
        if process.returncode:
            complaints.seek(0)
            last_words = complaints.read().decode(errors="replace").strip().splitlines()[-1:]
            raise InputError(f"MicroPython stopped: {''.join(last_words) or process.returncode}")


def _restore(record: list[Any]) -> EngineRecord:
    if record[1] == "bytes":
        record[3] = bytes.fromhex(record[3])
    return tuple(record)
