"""Lays out a board's whole filesystem."""

import json
import keyword
import re
from collections.abc import Callable
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

from atpbus._config import Config
from railbench._boards.bytecode import ARCHITECTURES, compile_module
from railbench._boards.chips import check_against_chip
from railbench._boards.receipt import (
    PACKAGE,
    RECEIPT,
    backup_names,
    hiding_folders,
    read_receipt,
    stale_modules,
    with_receipt,
)
from railbench._bus import (
    RESERVED_MODULES,
    Application,
    BoardFile,
    Values,
    blaming,
    find_board,
    node_dictionary,
    read_application,
    read_board,
    read_bus_dictionary,
    read_profile,
    read_settings,
)
from railbench._files import (
    ATPBUS,
    MAIN_PY,
    InputError,
    file_error,
    read_bytes,
    refuse_overwriting,
    replacing,
)

_FASTEST_FOR_BYTECODE = 115_200  # baud, for loops that touch every byte


@dataclass(frozen=True)
class Bundle:
    config: Values
    board: BoardFile
    application: dict[str, bytes]
    sources: list[Path]
    notes: list[str]

    def files(self, architecture: str | None) -> dict[str, bytes]:
        """By path on the board. Without an architecture, the modules stay source."""
        files = {
            "main.py": MAIN_PY.read_bytes(),
            "config.json": json.dumps(self.config, indent=2).encode() + b"\n",
            **self.application,
        }
        unused = self._unused_modules()
        for module in sorted(ATPBUS.glob("*.py")):
            if module.stem.startswith(unused):
                continue
            name = f"{PACKAGE}/{module.stem}"
            if architecture:
                files[f"{name}.mpy"] = compile_module(module, module.name, architecture)
            else:
                files[f"{name}.py"] = module.read_bytes()
        return with_receipt(files)

    def _unused_modules(self) -> tuple[str, ...]:
        """How their names start. A Pyboard has room only for what its config needs."""
        config = Config(self.config)
        if config.board.port != "stm32":
            return () if config.board.port == "rp2" else ("_pio",)
        layout, is_tap = config.profile.layout, config.role == "tap"
        is_needed = {
            "_atp": config.is_atp,
            "_mmi": not (config.is_atp or is_tap),
            "_tap": is_tap,
            "_uart_tap": is_tap,
            "_signals": config.dictionary is not None,
            "_stuffing": bool(layout.codes),
        }
        return ("_pio", *(name for name, needed in is_needed.items() if not needed))

    def write(
        self, folder: Path, architecture: str | None, on_kept: Callable[[Path, Path], None]
    ) -> int:
        """Into a folder that is new, empty or an earlier bundle. An edited file is copied first."""
        files = self.files(architecture)
        try:
            clashes = [name for name in files if (folder / name).exists()]
            if clashes and not (folder / PACKAGE).is_dir():
                raise InputError(f"{folder / clashes[0]}: exists, and is not from a bundle")
            for name in hiding_folders(self.application):
                if (folder / name).is_dir():
                    raise InputError(f"{folder / name}: would hide {name}.py; remove it")
            ours = read_receipt(read_bytes(folder / RECEIPT) if RECEIPT in clashes else b"")
            present = (f"{PACKAGE}/{path.name}" for path in folder.glob(f"{PACKAGE}/*"))
            stale = stale_modules(present, files, ours)
            for name in (*clashes, *stale):
                refuse_overwriting(folder / name, self.sources)
            for name in sorted({*clashes, *stale} - {RECEIPT}):
                old = read_bytes(folder / name)
                if old != files.get(name) and sha256(old).hexdigest() != ours.get(name):
                    on_kept(folder / name, _keep(folder / name, old))
            for name, content in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                with replacing(folder / name) as file:
                    file.write(content)
            for name in stale:
                (folder / name).unlink()
        except OSError as error:
            raise file_error(Path(error.filename or folder), error) from None
        return len(files)


def _keep(path: Path, content: bytes) -> Path:
    copies = map(Path, backup_names(str(path)))
    copy = next(each for each in copies if not each.exists() or read_bytes(each) == content)
    with replacing(copy) as file:
        file.write(content)
    return copy


def _application_files(application: Application, path: Path) -> dict[str, bytes]:
    name = path.parent.name if path.name == "__init__.py" else path.stem or application.name
    if not name.isidentifier() or keyword.iskeyword(name) or name in RESERVED_MODULES:
        raise InputError(f"{path}: a board cannot import it by the name {name}; rename it")
    if not re.search(r"\bsetup\b|import\s*\*", application.modules[name].source):
        raise InputError(f"{path}: has no setup(bus) function")
    return {
        dotted.replace(".", "/") + "/__init__" * module.is_package + ".py": module.source.encode()
        for dotted, module in application.modules.items()
    }


def _refuse_slow_framing(config: Config, path: Path | None) -> None:
    layout = config.profile.layout
    check = layout.check
    slow = (
        "stuffing"
        if layout.codes
        else "check"
        if check and (check.modulus or check.size > 2)
        else ""
    )
    if slow and config.bus.baud > _FASTEST_FOR_BYTECODE:
        cause = f"a board cannot keep up with it above {_FASTEST_FOR_BYTECODE} baud"
        raise InputError(f"{path}: {slow}: {cause}, and bus.baud is {config.bus.baud}")


def make_bundle(
    board: str,
    role: str,
    settings: Path | None,
    profile: Path | None,
    app: Path | None,
    dictionary: Path | None = None,
    bus: Values | None = None,
) -> Bundle:
    board_path = find_board(board)
    board_file = read_board(board_path)
    if board_file.architecture not in (None, *ARCHITECTURES[1:]):
        raise InputError(f"{board_path}: arch: expected one of {', '.join(ARCHITECTURES[1:])}")
    config: Values = {"format": 1, "role": role, "bus": {**(bus or {})}, "board": board_file.board}
    files = {}
    sources = [path for path in (board_path, settings, profile, dictionary) if path]
    if settings:
        tables = read_settings(settings)
        for name in ("bus", "board"):
            config[name] |= tables[name]
    if profile:
        config["profile"] = read_profile(profile)
    if app:
        application = read_application(app)
        files = _application_files(application, app)
        config["app"] = application.name
        sources += application.paths
    with blaming(settings or board_path):
        checked = Config(config)
        check_against_chip(checked.board, board_file.chip, board_file.reserved)
    messages = read_bus_dictionary(dictionary) if dictionary else None
    if role != "tap":
        _refuse_slow_framing(checked, profile)
        if messages:
            config["dictionary"] = node_dictionary(messages, checked.bus.raw_data)
    return Bundle(config, board_file, files, sources, messages.notes if messages else [])
