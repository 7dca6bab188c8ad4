"""The limits that follow from the bus's settings, in nanoseconds."""

from atpbus._config import BusSettings
from railbench._capture import MS

_TAKEOVER_SPARE = 25 * MS  # what a node adds to the silence that the rule demands


class Times:
    def __init__(self, bus: BusSettings) -> None:
        self.atp_slot = 1000 * bus.atp_slot
        self.cycle = 1000 * bus.cycle
        self.guard = 1000 * bus.guard
        self.tolerance = 1000 * bus.tolerance  # of a period
        self.drift = self.cycle * bus.clock_ppm // 1_000_000  # between two crystals, in a cycle
        self.slot_drift = self.atp_slot * bus.clock_ppm // 1_000_000
        self.empty_frame = 1000 * bus.empty_frame
        self.longest_empty_frame = 1000 * bus.longest_empty_frame
        self.call = 1000 * bus.call
        self.call_period = 1000 * bus.call_period
        self.first_bp = 1000 * max(bus.first_bp, bus.relink_bp, bus.margin)
        self.grace = 1000 * bus.grace
        self.beat = max(self.cycle, self.call)  # a master is never silent for longer
        is_automatic = bus.authority == "auto"
        self.takeover = 1000 * bus.takeover - _TAKEOVER_SPARE if is_automatic else self.beat
        self.recovery = 1000 * bus.recovery or self._longest_recovery(bus)

    def _longest_recovery(self, bus: BusSettings) -> int:
        """A second, with the default settings."""
        relinking = 2 * self.empty_frame + 1000 * (bus.margin + max(bus.relink_bp, bus.margin))
        trial = self.cycle - self.atp_slot + 2 * relinking
        from_mmi = (bus.empty_slots + 1) * self.cycle + max(2 * self.call, trial)
        from_atp = 1000 * (bus.takeover + 2 * bus.stagger) + 2 * self.call
        return max(from_mmi, from_atp)
