"""Reads the one file in a gzip or zip archive, without unpacking it to a disk."""

import gzip
import io
import lzma
import zipfile
import zlib
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, cast

from railbench._files import InputError

_GZIP, _ZIP = b"\x1f\x8b\x08", (b"PK\3\4", b"PK\5\6")
_OTHERS = {b"7z\xbc\xaf": "7z", b"\xfd7zXZ": "xz", b"Rar!\x1a": "RAR", b"\x28\xb5\x2f\xfd": "zstd"}
_FAILURES = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
# Real traffic has counters and times, and so packs far less well than this.
_ALWAYS_ALLOWED, _GREATEST_RATIO = 8 << 20, 500
_NAMES_SHOWN = 8


class Unpacked(io.RawIOBase):
    """Ends at any damage, which it then describes."""

    def __init__(self, member: io.BufferedIOBase, packed_size: int) -> None:
        self._member = member
        self._limit = max(_ALWAYS_ALLOWED, _GREATEST_RATIO * packed_size)
        self._at = 0
        self._end: int | None = None
        self.damage = ""

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._at

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        while whence == io.SEEK_END and self.read(1 << 16):
            pass
        target = offset if whence == io.SEEK_SET else self._at + offset
        if target < self._at:
            self._at = self._member.seek(0)
        while self._at < target and self.read(min(1 << 16, target - self._at)):
            pass
        return self._at

    def readinto(self, buffer: Any) -> int:
        if self._end is not None and self._at >= self._end:
            return 0
        try:
            data = self._member.read1(len(buffer))
        except _FAILURES as error:
            state = "cut short" if isinstance(error, EOFError) else "damaged"
            self.damage, self._end = f"the archive is {state}", self._at
            return 0
        buffer[: len(data)] = data
        self._at += len(data)
        if self._at > self._limit:
            self._end = self._at
            self.damage = (
                f"the archive unpacks to over {_GREATEST_RATIO} times its size, the limit; "
                "if it is a capture, unpack it first"
            )
        return len(data)


def is_archive(start: bytes) -> bool:
    return start.startswith((_GZIP, *_ZIP, *_OTHERS)) or bool(_other_kind(start))


def _other_kind(start: bytes) -> str:
    if start[257:263] in (b"ustar\0", b"ustar "):
        return "tar"
    if start.startswith(b"BZh") and start[4:10] == b"1AY&SY":
        return "bzip2"
    return next((name for magic, name in _OTHERS.items() if start.startswith(magic)), "")


def unpack(file: IO[bytes], start: bytes, path: Path, size: int, stack: ExitStack) -> Unpacked:
    """`size` is that of the file on the disk."""
    if kind := _other_kind(start):
        raise InputError(f"{path}: a {kind} archive; unpack it, or use gzip or zip")
    if start.startswith(_GZIP):
        return Unpacked(stack.enter_context(gzip.GzipFile(fileobj=file, mode="rb")), size)
    try:
        archive = stack.enter_context(zipfile.ZipFile(file))
        member = stack.enter_context(archive.open(_only_member(archive, path)))
    except NotImplementedError:
        raise InputError(f"{path}: a zip packed by a method that we lack; unpack it") from None
    except InputError:
        raise
    except _FAILURES:
        raise InputError(f"{path}: the archive is damaged or cut short") from None
    return Unpacked(cast(io.BufferedIOBase, member), size)


def _only_member(archive: zipfile.ZipFile, path: Path) -> zipfile.ZipInfo:
    members = [each for each in archive.infolist() if not _is_clutter(each.filename)]
    names = [each.filename for each in members]
    if "[Content_Types].xml" in names:
        raise InputError(f"{path}: a workbook or a document, not a capture; export it")
    if not members:
        raise InputError(f"{path}: the archive holds no file")
    if len(members) > 1:
        shown = ", ".join(map(repr, names[:_NAMES_SHOWN])) + ", ..." * (len(names) > _NAMES_SHOWN)
        raise InputError(f"{path}: a zip of {len(names)} files ({shown}); unpack the one to read")
    if members[0].flag_bits & 1:
        raise InputError(f"{path}: the zip has a password; unpack it")
    return members[0]


def _is_clutter(name: str) -> bool:
    """A folder, or what a file manager adds."""
    return name.startswith("__MACOSX/") or name.endswith(("/", ".DS_Store", "Thumbs.db"))
