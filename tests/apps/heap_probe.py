"""The train run, printing the heap in use and what five cycles then allocate."""

import gc

from atpbus import train_run


def setup(bus):
    train_run.setup(bus)
    step = bus.on_slot
    slots = [0, 0]

    def on_slot():
        if step:
            step()
        slots[0] += 1
        if slots[0] == 3:
            gc.collect()
            slots[1] = gc.mem_alloc()
        elif slots[0] == 8:
            print(slots[1], gc.mem_alloc() - slots[1])

    bus.on_slot = on_slot
