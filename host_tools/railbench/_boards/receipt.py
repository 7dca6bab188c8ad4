"""Tells the files that we wrote from the user's, on a board or in a folder."""

import json
from collections.abc import Iterable, Iterator, Mapping
from hashlib import sha256
from itertools import count
from pathlib import Path

PACKAGE = "lib/atpbus"
RECEIPT = f"{PACKAGE}/receipt.json"  # each file's SHA-256


def with_receipt(files: dict[str, bytes]) -> dict[str, bytes]:
    hashes = {name: sha256(content).hexdigest() for name, content in files.items()}
    return {**files, RECEIPT: json.dumps(hashes).encode()}


def read_receipt(content: bytes) -> dict[str, str]:
    try:
        return dict(json.loads(content))
    except (ValueError, TypeError):
        return {}


def stale_modules(
    present: Iterable[str], files: Mapping[str, bytes], receipt: Mapping[str, str]
) -> list[str]:
    """Those of an earlier release, or in the other of source and bytecode."""
    ours = {Path(path).with_suffix("") for path in (*files, *receipt)}
    modules = (path for path in present if path not in files and path.endswith("py"))
    return [path for path in modules if Path(path).with_suffix("") in ours]


def hiding_folders(files: Iterable[str]) -> list[str]:
    """A folder of one of these names would be imported in place of the module."""
    return [
        name.removesuffix(".py") for name in files if name.endswith(".py") and name != "main.py"
    ]


def backup_names(path: str) -> Iterator[str]:
    return (f"{path}.bak{number or ''}" for number in count())
