"""For tests in real time, which wait for what they expect and never for a fixed time."""

import os
import select
import time
import tty


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return result


def read_until(stream, text):
    """The lines up to the first that holds `text`."""
    lines = []
    while text not in "".join(lines[-1:]):
        lines.append(stream.readline())
        assert lines[-1], f"it ended without {text!r}: {lines}"
    return lines


class Adapter:
    """A pseudo-terminal under a fixed name, which can be unplugged."""

    def __init__(self, path):
        self.path = path
        self.plug_in()

    def plug_in(self):
        self._ends = os.openpty()
        tty.setraw(self._ends[1])
        self.path.symlink_to(os.ttyname(self._ends[1]))

    def close(self):
        self.path.unlink()
        for end in self._ends:
            os.close(end)

    def write(self, data):
        os.write(self._ends[0], data)

    def read(self, seconds=0):
        ready = select.select([self._ends[0]], [], [], seconds)[0]
        return os.read(self._ends[0], 4096) if ready else b""
