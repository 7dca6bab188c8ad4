"""Allocates all the time and collects its garbage at every phase of the cycle."""

import gc


def setup(bus):
    kept = [None] * 64
    ticks = [0]

    def on_tick():
        ticks[0] += 1
        kept[ticks[0] % 64] = [bytearray(40) for _ in range(4)]
        if ticks[0] % 2:
            gc.collect()

    bus.on_tick = on_tick
    if bus.role.startswith("atp"):
        bus.set_cab(100, 120)
