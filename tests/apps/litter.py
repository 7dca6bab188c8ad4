"""Allocates all the time and collects its garbage at every phase of the cycle."""

import gc

from machine import Timer

kept = [None] * 64
timer = Timer(-1)


def setup(bus):
    def litter(_timer):
        kept.append([bytearray(40) for _ in range(4)])
        kept.pop(0)
        gc.collect()

    timer.init(period=37, callback=litter)
