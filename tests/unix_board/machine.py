"""A real-time `machine` for MicroPython's Unix port. $BUS_PORT is the UART, if there is one.

Its interrupts run from `idle()`, so they are all soft and as punctual as the computer is.
"""

import os
import select
import time

_sources = []
mem32 = {}


def idle():
    time.sleep_us(200)
    for source in _sources:
        source.serve()


def reset():
    raise SystemExit  # whoever started us starts us again


class Pin:
    IN, OUT, PULL_DOWN = 0, 1, 2

    def __init__(self, pin, mode=IN, pull=None, value=0):
        self._level = value

    def value(self, level=None):
        if level is not None:
            self._level = level
        return self._level

    def on(self):
        self._level = 1

    def off(self):
        self._level = 0


class UART:
    IRQ_RXIDLE = 64

    def __init__(self, number, **options):
        self._poll = select.poll()
        self._line = None
        if path := os.getenv("BUS_PORT"):
            self._line = open(path, "r+b", 0)  # noqa: SIM115
            self._poll.register(self._line, select.POLLIN)
        self._received = b""
        self._handler = None
        _sources.append(self)

    def serve(self):
        before = len(self._received)
        if self.any() > before and self._handler:
            self._handler(self)

    def any(self):
        while any(events & select.POLLIN for _, events in self._poll.poll(0)):
            self._received += self._line.read(1)
        return len(self._received)

    def readinto(self, buffer, count):
        buffer[:count], self._received = self._received[:count], self._received[count:]

    def write(self, buffer, offset, count):
        return self._line.write(buffer, offset, count) if self._line else count

    def txdone(self):
        return True

    def irq(self, handler, trigger=0, hard=False):
        self._handler = handler


class Timer:
    ONE_SHOT, PERIODIC = 0, 1

    def __init__(self, number):
        self._due = None
        _sources.append(self)

    def init(self, *, period, callback, mode=PERIODIC, tick_hz=1000, hard=False):
        self._due = time.ticks_add(time.ticks_us(), period * 1_000_000 // tick_hz)
        self._callback = callback

    def deinit(self):
        self._due = None

    def serve(self):
        if self._due is not None and time.ticks_diff(time.ticks_us(), self._due) >= 0:
            self._due = None
            self._callback(self)


class WDT:
    def __init__(self, timeout):
        pass

    def feed(self):
        pass
