"""Turns interrupts off for 150 ms, as a flash write may, at eight phases of the cycle."""

import time

import machine

timer = machine.Timer(-1)


def setup(bus):
    left = [8]

    def stall(_timer):
        state = machine.disable_irq()
        start = time.ticks_us()
        while time.ticks_diff(time.ticks_us(), start) < 150_000:
            pass
        machine.enable_irq(state)
        left[0] -= 1
        if not left[0]:
            timer.deinit()
            print("stalled")

    timer.init(period=425, callback=stall)
