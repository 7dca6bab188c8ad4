import errno
import io
import os
import sys

import pytest

from railbench._cli.app import main
from tests.krs.stations import TABLE_4


class ClosedOnWindows(io.FileIO):
    is_closed = True

    def write(self, data):
        if self.is_closed:
            raise OSError(errno.EINVAL, "Invalid argument")
        return len(data)


@pytest.mark.parametrize("is_buffered", [False, True])
@pytest.mark.parametrize("command", [["decode", TABLE_4], ["verify", TABLE_4], ["--help"]])
def test_a_closed_pipe_on_windows_ends_quietly(command, is_buffered, monkeypatch):
    pipe = ClosedOnWindows(os.devnull, "w")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(pipe, write_through=not is_buffered))
    try:
        assert main(list(map(str, command))) == 141
    finally:
        pipe.is_closed = False
        sys.stdout.close()
