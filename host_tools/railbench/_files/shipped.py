"""Where the files that ship with railbench are, in a wheel or in a checkout."""

import os
from pathlib import Path

import atpbus
from railbench._files.disk import file_error, replacing
from railbench._files.errors import InputError

PACKAGE = Path(__file__).parents[1]
ATPBUS = Path(atpbus.__file__).parent
EXAMPLES = PACKAGE / "examples"
IDL = PACKAGE / "_dds" / "krs_sg_0062.idl"  # here, because it is wanted without DDS too

_ROOT = PACKAGE / "_data" if (PACKAGE / "_data").is_dir() else PACKAGE.parents[1]
BOARDS = _ROOT / "boards"
MAIN_PY = _ROOT / "firmware" / "main.py"


def find_toml(name: str, shipped: Path, what: str, base: Path = Path()) -> Path:
    """The user's file of this name, or else the one that ships in the folder `shipped`."""
    own = base / name
    names = sorted(path.stem for path in shipped.glob("*.toml"))
    if name in names and not os.path.isfile(own):
        return shipped / f"{name}.toml"
    if not os.path.exists(own):
        raise InputError(f"{own}: no such {what}; give a TOML file or one of {', '.join(names)}")
    return own


def example_files() -> dict[str, Path]:
    paths = sorted(
        [*EXAMPLES.glob("[!_]*/*.*"), *BOARDS.glob("*.toml")], key=lambda p: p.parts[-2:]
    )
    return {f"{path.parent.name}/{path.name}": path for path in paths}


def copy_examples(folder: Path) -> list[Path]:
    """Returns the files that it left alone, because the user's differ."""
    kept = []
    for name, source in example_files().items():
        copy, content = folder / name, source.read_bytes()
        try:
            copy.parent.mkdir(parents=True, exist_ok=True)
            if not copy.exists():
                with replacing(copy) as file:
                    file.write(content)
            elif copy.read_bytes() != content:
                kept.append(copy)
        except OSError as error:
            raise file_error(copy, error) from None
    return kept
