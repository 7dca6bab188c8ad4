"""Opens a capture file of any format."""

import io
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import IO

from railbench._capture.archives import Unpacked, is_archive, unpack
from railbench._capture.formats.columns import as_log_lines
from railbench._capture.formats.raw import read_raw
from railbench._capture.formats.table import BINARY_FORMATS, TEXT_FORMATS
from railbench._capture.formats.text import Lines, NoHexError, read_text_capture
from railbench._capture.parts import join_parts
from railbench._capture.records import Capture, Hints, Record
from railbench._files import InputError, encodings_of, file_error

TextReader = Callable[[Lines, Capture], Iterator[Record]]

LONGEST_LINE = 16 << 20
_HEAD_LINES, _HEAD_SIZE = 200, 1 << 20
_CONTROL = re.compile("[\0-\x08\x0e-\x19\x1c-\x1f]")
# With Hangul. In UTF-8 or CP949 that is read as Latin-1, and in UTF-16.
_FULL_WIDTH = re.compile(
    "(?:\xef[\xbc\xbd]|[\xea-\xed][\x80-\xbf])[\x80-\xbf]|\xa3[\xa1-\xfe]|[\uff01-\uff5e]"
)
_DEEPEST_ARCHIVE = 2


@contextmanager
def open_capture(
    path: Path,
    hints: Hints | None = None,
    dialects: Mapping[re.Pattern[str], TextReader] | None = None,
    may_be_raw: bool = False,
) -> Iterator[Capture]:
    """`dialects` are further text formats, each known by a line near its start.

    With `may_be_raw`, text that spells no bytes is itself the bytes, as an ASCII protocol's is.
    """
    capture = Capture(path, hints=hints or Hints())
    with ExitStack() as stack:
        try:
            if path.is_char_device():
                raise InputError(f"{path}: a device, not a file; record it with `railbench sniff`")
            file: IO[bytes] = stack.enter_context(path.open("rb"))
            if not file.seekable():
                pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, file)
                file.seek(0)
            size, handle = file.seek(0, os.SEEK_END), file.fileno()
            # Asks the system and not the buffer, so that another thread may call it.
            capture.progress = lambda: os.lseek(handle, 0, os.SEEK_CUR) / size
            file.seek(0)
            start = file.read(4096)
            file.seek(0)
        except OSError as error:
            raise file_error(path, error) from None
        if not start:
            raise InputError(f"{path}: the file is empty")
        archives: list[Unpacked] = []
        while is_archive(start) and not any(each.recognises(start) for each in BINARY_FORMATS):
            if len(archives) == _DEEPEST_ARCHIVE:
                raise InputError(f"{path}: archives within archives; unpack it")
            archives.append(unpack(file, start, path, size, stack))
            file = stack.enter_context(io.BufferedReader(archives[-1]))
            start = file.read(4096)
            file.seek(0)
            if not start:
                raise InputError(f"{path}: {_damage_of(archives) or 'the packed file is empty'}")
        stack.enter_context(_blaming_archives(archives, path))

        records: Iterator[Record] | None = None
        if known := next((each for each in BINARY_FORMATS if each.recognises(start)), None):
            capture.format, records = known.name, known.read(file, capture)
        elif encoding := _text_encoding(start):
            text = stack.enter_context(io.TextIOWrapper(file, encoding, errors="replace"))
            try:
                records = _read_lines(_lines(text, capture), capture, dialects or {})
            except NoHexError:
                if not may_be_raw:
                    raise
                file.seek(0)
        if records is None:
            capture.format = "binary"
            records = read_raw(file, capture)

        if archives:
            records = _until_damage(records, archives, capture)
        first = list(islice(records, 1))  # a file's header comes before it
        if not first:
            refuse_if_damaged(capture)
        capture.records = chain(first, records)
        if capture.hints.parts:
            join_parts(capture, open_capture)
        yield capture


def _damage_of(archives: list[Unpacked]) -> str:
    return next((archive.damage for archive in archives if archive.damage), "")


def _until_damage(
    records: Iterator[Record], archives: list[Unpacked], capture: Capture
) -> Iterator[Record]:
    yield from records
    capture.damage = _damage_of(archives) or capture.damage


@contextmanager
def _blaming_archives(archives: list[Unpacked], path: Path) -> Iterator[None]:
    """What comes out of a damaged archive may be refused for any reason but the true one."""
    try:
        yield
    except InputError as error:
        if (damage := _damage_of(archives)) and damage not in str(error):
            raise InputError(f"{path}: {damage}") from None
        raise


def _read_lines(
    lines: Lines,
    capture: Capture,
    dialects: Mapping[re.Pattern[str], TextReader],
) -> Iterator[Record]:
    head, lines = _peek(lines)
    for sign, reader in dialects.items():
        if any(sign.search(line[:200]) for _, line in head):
            return reader(lines, capture)
    for known in TEXT_FORMATS:
        if known.recognises([line for _, line in head]):
            capture.format = known.name
            return known.read(lines, capture)
    refuse_if_damaged(capture)
    head, lines = _peek(as_log_lines(head, lines, capture))
    return read_text_capture([line for _, line in head], lines, capture, capture.hints.dates)


def _peek(lines: Lines) -> tuple[list[tuple[int, str]], Lines]:
    """The first lines, and all of them."""
    rest, head, size = iter(lines), [], 0
    for number, line in rest:
        head.append((number, line))
        if (size := size + len(line)) > _HEAD_SIZE or len(head) == _HEAD_LINES:
            break
    return head, chain(head, rest)


def refuse_if_damaged(capture: Capture) -> None:
    if capture.damage:
        is_binary = capture.format.startswith("pcap")
        cure = "; all before that was read. Copy it again if you can" if is_binary else ""
        raise InputError(f"{capture.path}: {capture.damage}{cure}")


def _text_encoding(start: bytes) -> str | None:
    """UTF-8 and CP949 are told apart line by line, so both are first read as Latin-1."""
    encoding = encodings_of(start)[0]
    if encoding.startswith("utf-8"):
        encoding = "latin-1"
    text = start.decode(encoding, errors="ignore")
    if "\n" in text and re.search("[0-9A-Fa-f]{2} ?[0-9A-Fa-f]{2}", text):
        text = text.replace("\0", "")  # a recorder that lost power leaves runs of them
    text = _FULL_WIDTH.sub("0", text)
    is_text = not _CONTROL.search(text) and len(text.encode("ascii", "ignore")) > len(text) // 4
    return encoding if is_text else None


def _lines(text: io.TextIOWrapper, capture: Capture) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(iter(partial(text.readline, LONGEST_LINE), ""), 1):
        if len(line) == LONGEST_LINE:
            capture.damage = f"line {number}: longer than {LONGEST_LINE >> 20} MB, the limit"
            return
        if not line.isascii() and text.encoding == "latin-1":
            data = line.encode("latin-1")
            try:
                line = data.decode("utf-8-sig")
            except UnicodeDecodeError:
                line = data.decode("cp949", errors="replace")
        yield number, line.rstrip("\n").replace("\0", "")
