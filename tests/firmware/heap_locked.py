"""Run by MicroPython: simulates a plan, with the heap locked whenever linked firmware runs.

The simulated peripherals stand for C code, so the lock is lifted while they work.
"""

import json
import sys

from micropython import heap_lock, heap_unlock

sys.path[:] = sys.argv[1:]
from engine.modules import Time  # noqa: E402
from engine.peripherals import Pin, Timer, Uart, Watchdog  # noqa: E402
from engine.pio import PioPort  # noqa: E402
from engine.world import World  # noqa: E402

depth = 0
entries = 0
NOTHING = object()


def locking(function):
    def locked(argument=NOTHING):
        global depth, entries
        depth = 1
        entries += 1
        heap_lock()
        try:
            return function() if argument is NOTHING else function(argument)
        finally:
            heap_unlock()
            depth = 0

    return locked


def unlocked(function, a, b, c, d, e):
    global depth
    was_locked, depth = depth, 0
    if was_locked:
        heap_unlock()
    try:
        return function(*[argument for argument in (a, b, c, d, e) if argument is not NOTHING])
    finally:
        if was_locked:
            heap_lock()
        depth = was_locked


ORIGINALS = {}


def exempt(owner, name):
    # Made with exec, because calling a closure with many arguments itself allocates.
    ORIGINALS[name] = getattr(owner, name)
    signature = "a=NOTHING, b=NOTHING, c=NOTHING, d=NOTHING"
    exec(f"def wrapper({signature}): return unlocked(ORIGINALS['{name}'], a, b, c, d, NOTHING)")
    setattr(owner, name, globals()["wrapper"])


def set_timer(timer, mode, period, callback, hard):
    original_init(timer, mode=mode, period=period, tick_hz=1_000_000, callback=callback, hard=hard)


def init(self, mode, period, tick_hz, callback, hard):
    unlocked(set_timer, self, mode, period, callback, hard)


original_init, Timer.init = Timer.init, init
for owner, names in (
    (Uart, ("any", "readinto", "write", "txdone")),
    (PioPort, ("send", "waiting", "end_of", "has_lost_stamps", "take", "skip")),
    (Pin, ("value",)),
    (Watchdog, ("feed",)),
    (Time, ("ticks_us", "sleep_us")),
):
    for name in names:
        exempt(owner, name)


def lock_firmware(board):
    node = board.node
    if node:
        node.poll = locking(node.poll)
        alarm, uart = node.line._alarm, board.cpu.uart
        alarm._handler = alarm._timer._callback = locking(alarm._handler)
        if isinstance(uart, Uart):
            uart._handler = locking(uart._handler)


world = World(json.loads(sys.stdin.readline()))
for board in world.boards.values():
    world.agenda.at(1_000_000_000, lock_firmware, board)
records = [record for batch in world.run() for record in batch if record[1] != "bytes"]
print(json.dumps({"entries": entries, "records": records}))
