"""Where the files that ship with railbench are, in a wheel or in a checkout."""

from pathlib import Path

import atpbus
from railbench._errors import InputError

PACKAGE = Path(__file__).parent
ATPBUS = Path(atpbus.__file__).parent
EXAMPLES = PACKAGE / "examples"

_ROOT = PACKAGE / "_data" if (PACKAGE / "_data").is_dir() else PACKAGE.parents[1]
BOARDS = _ROOT / "boards"
MAIN_PY = _ROOT / "firmware" / "main.py"


def find_toml(name: str, shipped: Path, what: str, base: Path = Path()) -> Path:
    """The user's file of this name, or else the one that ships in the folder `shipped`."""
    own = base / name
    names = sorted(path.stem for path in shipped.glob("*.toml"))
    if name in names and not own.is_file():
        return shipped / f"{name}.toml"
    if not own.exists():
        raise InputError(f"{own}: no such {what}; give a TOML file or one of {', '.join(names)}")
    return own
