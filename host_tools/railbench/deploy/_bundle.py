"""Lays out a board's whole filesystem."""

import json
import keyword
from dataclasses import dataclass
from pathlib import Path

from atpbus._config import Config
from atpbus._table import Table
from railbench._errors import InputError
from railbench._files import file_error, read_toml, refuse_overwriting, replacing
from railbench._settings import (
    Values,
    blaming,
    find_board,
    read_application,
    read_board,
    read_profile,
)
from railbench._shipped import ATPBUS, MAIN_PY

# A module in the board's root with one of these names would hide one that the firmware needs.
_RESERVED = frozenset(
    {"main", "boot", "atpbus", "array", "json", "machine", "micropython", "struct", "sys", "time"}
)


@dataclass(frozen=True)
class Bundle:
    files: dict[str, bytes]  # by path on the board
    sources: list[Path]

    def write(self, folder: Path) -> None:
        """Write into a folder that is new, empty or an earlier bundle. Other files are kept."""
        try:
            is_foreign = not (folder / "lib" / "atpbus").is_dir()
            clashes = [name for name in self.files if (folder / name).exists()]
            if clashes and is_foreign:
                raise InputError(f"{folder / clashes[0]}: exists, and is not from a bundle")
            for name in clashes:
                refuse_overwriting(folder / name, self.sources)
            for name, content in self.files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                with replacing(folder / name) as file:
                    file.write(content)
            for old in (folder / "lib" / "atpbus").glob("*.*py"):
                if old.relative_to(folder).as_posix() not in self.files:
                    old.unlink()
        except OSError as error:
            raise file_error(Path(error.filename or folder), error) from None


def make_bundle(
    board: str, role: str, settings: Path | None, profile: Path | None, app: Path | None
) -> Bundle:
    board_path = find_board(board)
    config: Values = {"format": 1, "role": role, "bus": {}, "board": read_board(board_path)}
    files = {"main.py": MAIN_PY.read_bytes()}
    if settings:
        _apply_settings(config, settings)
    if profile:
        config["profile"] = read_profile(profile)
    if app:
        if not app.stem.isidentifier() or keyword.iskeyword(app.stem) or app.stem in _RESERVED:
            raise InputError(f"{app}: a board cannot import it by the name {app.stem}; rename it")
        files[f"{app.stem}.py"] = read_application(app).encode()
        config["app"] = app.stem
    with blaming(settings or board_path):
        Config(config)
    files["config.json"] = json.dumps(config, indent=2).encode() + b"\n"
    for module in sorted(ATPBUS.glob("*.py")):
        files[f"lib/atpbus/{module.name}"] = module.read_bytes()
    return Bundle(files, [path for path in (board_path, settings, profile, app) if path])


def _apply_settings(config: Values, path: Path) -> None:
    values = read_toml(path)
    with blaming(path):
        table = Table(values)
        table.version(1)
        for name in ("bus", "board"):
            table.table(name)
            config[name] |= values.get(name, {})
        table.finish()
