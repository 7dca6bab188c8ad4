"""Reading what users wrote, however their editor saved it, and writing without loss."""

import codecs
import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from railbench._files.errors import InputError

_LARGEST_TEXT = 16 << 20
_part_numbers = count()
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def file_error(path: Path, error: OSError, comfort: str = "") -> InputError:
    if not comfort and isinstance(error, FileNotFoundError) and not str(path).isprintable():
        comfort = "in TOML, put a Windows path in single quotes, or write it with /"
    return InputError(f"{path}: {error.strerror or error}{comfort and '; '}{comfort}")


def encodings_of(start: bytes) -> tuple[str, ...]:
    """The encodings to try, in order, for a text that starts with these bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return (encoding,)
    # With no mark, UTF-16 shows in its ASCII, of which every second byte is zero.
    head = start[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(head) // 32):
        return ("utf-16-le" if odd > even else "utf-16-be",)
    return ("utf-8", "cp949")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_TEXT + 1)
    except OSError as error:
        raise file_error(path, error) from None
    if len(data) > _LARGEST_TEXT:
        raise InputError(f"{path}: larger than {_LARGEST_TEXT >> 20} MB, the limit for this file")
    return data


def read_text(path: Path) -> str:
    return text_of(read_bytes(path), path)


def text_of(data: bytes, path: Path) -> str:
    """With every kind of line end turned into a newline."""
    for encoding in encodings_of(data):
        try:
            return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
    raise InputError(f"{path}: line {line}: not text in UTF-8, UTF-16 or CP949; save it as UTF-8")


def refuse_overwriting(output: Path | None, inputs: Iterable[Path]) -> None:
    if output and any(_is_same(output, source) for source in inputs):
        raise InputError(f"{output}: is also an input; choose another name for the output")


def _is_same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return os.path.abspath(one) == os.path.abspath(other)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write a file whole or not at all. A device or a pipe is written in place."""
    in_place = os.path.exists(path) and not os.path.isfile(path)
    target = Path(os.path.realpath(path))
    # Short, since the target's own name may be as long as a name can be.
    part_name = f".{target.name[:32]}.{os.getpid()}.{next(_part_numbers)}.part"
    partial = path if in_place else target.with_name(part_name)
    try:
        with partial.open("wb") as file:
            yield file
        if not in_place:
            with suppress(OSError):  # it may be new, or its disk may have no permissions
                partial.chmod(stat.S_IMODE(target.stat().st_mode))
            partial.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise file_error(path, error) from None
    finally:
        if not in_place and os.path.exists(partial):
            partial.unlink()


def write_text(path: Path, text: str, make_folder: bool = False) -> None:
    if make_folder:
        with suppress(OSError):  # writing will name the cause
            path.parent.mkdir(parents=True)
    with replacing(path) as file:
        file.write(text.encode())
