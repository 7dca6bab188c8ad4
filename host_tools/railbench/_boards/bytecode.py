"""Compiles the firmware with mpy-cross, which saves a board RAM and most of its boot time."""

import re
import subprocess
import tempfile
from pathlib import Path

import mpy_cross

from railbench._files import InputError

# In the order of their codes in `sys.implementation._mpy`.
ARCHITECTURES = (
    *("none", "x86", "x64", "armv6", "armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp"),
    *("xtensa", "xtensawin", "rv32imc", "rv64imc"),
)


def _mpy_cross(*arguments: str) -> str:
    process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    output: str = process.communicate()[0].decode(errors="replace").strip()
    if process.returncode:
        raise InputError(f"mpy-cross: {' '.join(output.split())}")
    return output


def architecture_for(mpy: int) -> str | None:
    """What to compile for, given a board's `_mpy`. None if it needs source."""
    emitted = re.search(r"mpy v(\d+)\.(\d+)", _mpy_cross("--version"))
    code = mpy >> 10 & 0xF
    if not emitted or (int(emitted[1]), int(emitted[2])) != (mpy & 0xFF, mpy >> 8 & 3):
        return None
    return ARCHITECTURES[code] if 0 < code < len(ARCHITECTURES) else None


def compile_module(source: Path, name: str, architecture: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "out.mpy")
        _mpy_cross(f"-march={architecture}", "-s", name, "-o", str(output), str(source))
        return output.read_bytes()
