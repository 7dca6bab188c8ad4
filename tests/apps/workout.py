"""Runs other applications in turn, because an emulated board takes long to boot."""

import heap_probe

CYCLES = 40


def setup(bus):
    slots = [0]
    turns = {9: "litter", 9 + CYCLES: "flood", 14 + CYCLES: "stalls"}
    heap_probe.setup(bus)
    steps = [bus.on_slot]

    def on_slot():
        slots[0] += 1
        if slots[0] == 9 + CYCLES:
            __import__("litter").timer.deinit()
        if slots[0] in turns:
            __import__(turns[slots[0]]).setup(bus)
            if bus.on_slot is not on_slot:
                steps[0], bus.on_slot = bus.on_slot, on_slot
        steps[0]()

    bus.on_slot = on_slot
