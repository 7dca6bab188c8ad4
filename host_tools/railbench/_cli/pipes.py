"""Makes a closed pipe the same error everywhere. Windows calls it an invalid argument."""

import errno
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO


class _Pipe:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            return self._stream.write(text)
        except OSError as error:
            raise _named(error) from None

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:  # an error in making them is not the pipe's
            self.write(line)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            raise _named(error) from None


def _named(error: OSError) -> OSError:
    return BrokenPipeError(errno.EPIPE, "Broken pipe") if error.errno == errno.EINVAL else error


@contextmanager
def naming_closed_pipes() -> Iterator[None]:
    streams = sys.stdout, sys.stderr
    sys.stdout, sys.stderr = (
        each if not each or each.isatty() else _Pipe(each) for each in streams
    )
    try:
        yield
        if sys.stdout:
            sys.stdout.flush()  # at exit it would be too late to be quiet about it
    finally:
        sys.stdout, sys.stderr = streams
