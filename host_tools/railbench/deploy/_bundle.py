"""Lays out a board's whole filesystem."""

import json
import keyword
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

from atpbus._config import Config
from railbench._errors import InputError
from railbench._files import file_error, refuse_overwriting, replacing
from railbench._settings import (
    BoardFile,
    Values,
    blaming,
    find_board,
    read_application,
    read_board,
    read_profile,
    read_settings,
)
from railbench._shipped import ATPBUS, MAIN_PY
from railbench.deploy._bytecode import ARCHITECTURES, compile_module

# A module in the board's root with one of these names would hide one that the firmware needs.
_RESERVED = frozenset(
    {"main", "boot", "atpbus", "machine", "micropython"}
    | {"array", "json", "os", "select", "struct", "sys", "time"}
)

RECEIPT = "lib/atpbus/receipt.json"  # each file's SHA-256, which tells ours from the user's


def with_receipt(files: dict[str, bytes]) -> dict[str, bytes]:
    hashes = {name: sha256(content).hexdigest() for name, content in files.items()}
    return {**files, RECEIPT: json.dumps(hashes).encode()}


@dataclass(frozen=True)
class Bundle:
    config: Values
    board: BoardFile
    application: dict[str, bytes]
    sources: list[Path]

    def files(self, architecture: str | None) -> dict[str, bytes]:
        """By path on the board. Without an architecture, the modules stay source."""
        files = {
            "main.py": MAIN_PY.read_bytes(),
            "config.json": json.dumps(self.config, indent=2).encode() + b"\n",
            **self.application,
        }
        for module in sorted(ATPBUS.glob("*.py")):
            name = f"lib/atpbus/{module.stem}"
            if architecture:
                files[f"{name}.mpy"] = compile_module(module, module.name, architecture)
            else:
                files[f"{name}.py"] = module.read_bytes()
        return with_receipt(files)

    def write(self, folder: Path, architecture: str | None) -> int:
        """Write into a folder that is new, empty or an earlier bundle. Other files are kept."""
        files = self.files(architecture)
        try:
            clashes = [name for name in files if (folder / name).exists()]
            if clashes and not (folder / "lib" / "atpbus").is_dir():
                raise InputError(f"{folder / clashes[0]}: exists, and is not from a bundle")
            for name in clashes:
                refuse_overwriting(folder / name, self.sources)
            for name, content in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                with replacing(folder / name) as file:
                    file.write(content)
            for old in (folder / "lib" / "atpbus").glob("*.*py"):
                if old.relative_to(folder).as_posix() not in files:
                    old.unlink()
        except OSError as error:
            raise file_error(Path(error.filename or folder), error) from None
        return len(files)


def make_bundle(
    board: str, role: str, settings: Path | None, profile: Path | None, app: Path | None
) -> Bundle:
    board_path = find_board(board)
    board_file = read_board(board_path)
    if board_file.architecture not in (None, *ARCHITECTURES[1:]):
        raise InputError(f"{board_path}: arch: expected one of {', '.join(ARCHITECTURES[1:])}")
    config: Values = {"format": 1, "role": role, "bus": {}, "board": board_file.board}
    application = {}
    if settings:
        for name, values in read_settings(settings).items():
            config[name] |= values
    if profile:
        config["profile"] = read_profile(profile)
    if app:
        if not app.stem.isidentifier() or keyword.iskeyword(app.stem) or app.stem in _RESERVED:
            raise InputError(f"{app}: a board cannot import it by the name {app.stem}; rename it")
        application[f"{app.stem}.py"] = read_application(app).encode()
        config["app"] = app.stem
    with blaming(settings or board_path):
        Config(config)
    sources = [path for path in (board_path, settings, profile, app) if path]
    return Bundle(config, board_file, application, sources)
