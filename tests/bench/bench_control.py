"""Two linked emulated Picos, each under 20 commands a second from a rig."""

import tempfile
from itertools import cycle
from pathlib import Path

from tests.bench.bench_pico import reply_delays, slots, timing
from tests.bench.measuring import Figure, Unavailable
from tests.emulated.pico import NO_IMAGE, bundled
from tests.emulated.wire import Wire, image
from tests.scenarios import MS

BAUD = 38400
FREE, LAST = 3, 13  # the slots at which the heap is measured: before the rig, and at the end
PLANNING_NS = 40 * MS  # before its slot, a node must be free to build its frames
PERIOD_NS = 49 * MS  # so that the commands meet many phases of the cycle
APP = f"""
import gc
from atpbus import train_run
def setup(bus):
    train_run.setup(bus)
    step, slots = bus.on_slot, [0]
    def on_slot():
        if step:
            step()
        slots[0] += 1
        if slots[0] in ({FREE}, {LAST}):
            gc.collect()
            print("heap", gc.mem_alloc())
    bus.on_slot = on_slot
"""
# It is weighed at every offer, and strikes in none of this run's.
SPOIL = "spoil", {"kind": "bad-crc", "every": 1000}
FAST = 300  # km/h, which the application never sets
SPEED = slice(16, 18)  # in a burst of BP and the cab data


def heaps(board):
    return [int(line.split()[1]) for line in board.printed() if line.startswith("heap ")]


def load_the_code(wire, atp, mmi):
    """The first command and the first fault come just as the node is due to plan its slot."""
    for first in (("time",), SPOIL):
        for board in (atp, mmi):
            due = slots(board.bursts)[-1].start + 200 * MS - PLANNING_NS - 4 * MS
            wire.run((due - wire.now) % (200 * MS) / 1e9)
            board.post(*first)
    wire.run_until(lambda: len(mmi.messages("done")) == 2)


def command(wire, atp, mmi):
    """Returns how many commands each board was given, and when each speed was."""
    for_atp = cycle([None, ("send", "55" * 8), None, SPOIL, None, ("counters",)])
    for_mmi = cycle([("press", 9, 1), ("send", "55" * 8), SPOIL, ("counters",)])
    count, speeds = 0, {}
    while len(slots(mmi.bursts)) < LAST:
        count += 1
        if not (other := next(for_atp)):
            speeds[FAST + count] = wire.now
        atp.post(*other or ("cab", {"speed": FAST + count}))
        mmi.post(*next(for_mmi))
        wire.run(PERIOD_NS / 1e9)
    return count, speeds


def run():
    with tempfile.TemporaryDirectory() as folder:
        app = Path(folder, "probe.py")
        app.write_text(APP)
        wire = Wire(BAUD)
        atp, mmi = (wire.plug_in(bundled(role, app=app)) for role in ("atp1", "mmi1"))
    wire.run_until(lambda: len(slots(mmi.bursts)) == FREE)
    load_the_code(wire, atp, mmi)
    count, speeds = command(wire, atp, mmi)
    wire.run_until(lambda: all(len(b.messages("done")) == count + 2 for b in (atp, mmi)), 0.2)
    wire.run_until(lambda: len(slots(atp.bursts)) > LAST)
    assert not atp.undriven_chars + mmi.undriven_chars + atp.resets + mmi.resets
    return atp, mmi, count, speeds


def effects(atp, bps, speeds):
    answers = atp.messages("done")[1:]  # so that each is at its command's number
    shown = [(bp.start, int.from_bytes(bp.data[SPEED])) for bp in bps]
    takes, waits, overdue = [], [], 0
    for speed, typed_at in speeds.items():
        done_at = 1000 * answers[speed - FAST][1]  # the emulator's ticks are the wire's time
        takes.append(done_at - typed_at)
        if due := next((start for start, _ in shown if start - PLANNING_NS > done_at), None):
            # A later command may overtake it.
            start = next(start for start, each in shown if each >= speed)
            waits.append(start - typed_at)
            overdue += start > due
    yield Figure("Carrying out `cab`", f"{min(takes) / MS:.0f}-{max(takes) / MS:.0f} ms")
    text = f"{min(waits) / MS:.0f}-{max(waits) / MS:.0f} ms; {overdue} of {len(waits)} overdue"
    yield Figure("From `cab` to its BP", text, "the next cycle to be planned", not overdue)


def figures():
    if not image():
        raise Unavailable(NO_IMAGE)
    atp, mmi, count, speeds = run()
    bps, replies = slots(atp.bursts), slots(mmi.bursts)[:LAST]
    for row in timing(bps, replies, reply_delays(bps[:LAST], replies, BAUD)):
        yield Figure(*row)

    yield from effects(atp, bps, speeds)

    free, rigged = (max(each) / 1024 for each in zip(heaps(atp), heaps(mmi), strict=True))
    counters = [board.ask("counters") for board in (atp, mmi)]
    late, lost = (sum(each[name] for each in counters) for name in ("late", "lost"))
    text = f"{late} late, {lost} lost, in {count} commands each"
    yield Figure("Slots and frames", text, "none", not late + lost)
    yield Figure("RAM when linked, with no rig", f"{free:.1f} KB", "48 KB", free < 48)
    yield Figure("RAM with a rig and a fault", f"{rigged:.1f} KB")
