"""One RS-485 pair between emulated Picos, which take turns to run for a step of its time."""

import os

from tests.emulated.pico import CABLE_NS, Pico


def image():
    return os.environ.get("MICROPYTHON_UF2")


class Wire:
    def __init__(self, baud=38400, uf2=None):
        self.uf2 = uf2 or image()
        self.bit_ns = 1e9 / baud
        self.boards = []
        self.now = 0

    def plug_in(self, files):
        self.boards.append(Pico(self, files))
        return self.boards[-1]

    def play(self, at_ns, levels, bit_ns=None):
        """Have a stranger send these bits. Only PIO hears them."""
        for index, level in enumerate(levels):
            for board in self.boards:
                board.hear_edge(at_ns + index * (bit_ns or self.bit_ns), level)

    def run(self, seconds):
        end = self.now + seconds * 1e9
        while self.now < end:
            self.now += CABLE_NS
            for board in self.boards:
                board.run_until(self.now)

    def run_until(self, condition, seconds=10):
        end = self.now + seconds * 1e9
        while not condition():
            assert self.now < end, [board.printed() for board in self.boards]
            self.run(0.01)
