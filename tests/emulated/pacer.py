"""rp2040py gives PIO one step for each jump of a sleeping CPU. This cuts the jumps to fit."""

CLOCK_NS = 8
SHORT_JUMP = 4  # system clocks; the emulator writes off arrears of more than eight
NEVER = 1 << 61


class Pacer:
    def __init__(self, mcu, clock):
        self._mcu = mcu
        self._clock = clock
        self._alarm = clock.create_alarm(self._pace)
        self._short_until = 0
        self._jump = SHORT_JUMP

    def wake(self, nanoseconds=400):
        """PIO is about to be given work."""
        self._short_until = self._clock.nanos + nanoseconds
        self._alarm.schedule(SHORT_JUMP * CLOCK_NS + 0.001)

    def _pace(self):
        pio = self._mcu.pio[0]
        # An alarm rings before PIO is told of the jump, so only a short one leaves it up to date.
        if self._jump > SHORT_JUMP or self._clock.nanos < self._short_until:
            self._jump = SHORT_JUMP
        elif pio.next_due_fp > NEVER or pio.machines[1].enabled:  # a tap never sleeps
            return
        elif self._mcu.core.waiting:
            self._jump = max(SHORT_JUMP, (pio.next_due_fp - pio.cycle_fp >> 8) - 2 * SHORT_JUMP)
        else:
            self._jump = SHORT_JUMP * 2
        self._alarm.schedule(self._jump * CLOCK_NS + 0.001)
