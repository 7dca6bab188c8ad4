"""The default application: a train runs between two stations, over and over.

The ATP plays the train and the MMI plays a driver who starts it and acknowledges notices.
With `raw_data` there is no cab data, so each end only sends a count in every slot.
Nothing here allocates after `setup`.
"""

from . import LINKED, cab

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._atp_endpoint import AtpEndpoint
    from ._mmi_endpoint import MmiEndpoint

# Permitted speed (km/h), length (m) and notices. No two speeds are equal, so the cab data
# alone tells a standby where the train is.
_LINE = (
    (60, 400, 0),
    (170, 2500, 0),
    (300, 9000, cab.NOTICE_TUNNEL),
    (270, 1500, cab.NOTICE_NEUTRAL_SECTION),
    (230, 6000, 0),
    (80, 900, 0),
)
# The train moves one step a cycle; speed is held in 0.01 km/h and distance in cm.
_SPEED_STEP = 50  # about 0.7 m/s2 at 200 ms a step
_CRAWL = 300


class _Train:
    def __init__(self, bus: "AtpEndpoint") -> None:
        self._bus = bus
        self._mode = cab.MODE_STANDBY
        self._section = 0
        self._speed = 0
        self._distance = 100 * _LINE[0][1]
        bus.on_state = self._carry_on
        bus.on_input = self._obey
        bus.on_slot = self._step

    def _carry_on(self, state: str, _peer: "str | None") -> None:
        """Start each link from the last cab data on the bus, whichever ATP sent it."""
        last = self._bus.cab
        for section in range(len(_LINE)):
            if state == LINKED and _LINE[section][0] == last.permitted_speed:
                self._section = section
                self._mode = last.mode
                self._speed = 100 * last.speed
                self._distance = 100 * last.target_distance

    def _obey(self, code: int, _value: int) -> None:
        if code == cab.INPUT_START:
            self._mode = cab.MODE_FULL_SUPERVISION

    def _step(self) -> None:
        self._distance -= self._speed // 18
        if self._distance <= 0:
            self._section = (self._section + 1) % len(_LINE)
            self._distance = 100 * _LINE[self._section][1]
            if self._section == 0:
                self._mode = cab.MODE_STANDBY
                self._speed = 0

        permitted, _, notices = _LINE[self._section]
        target = _LINE[self._section + 1][0] if self._section + 1 < len(_LINE) else 0
        speed = self._speed // 100
        # v2 = u2 + 2as in km/h and metres, with a = 0.6 m/s2.
        braking = speed * speed > target * target + 15 * (self._distance // 100)
        if braking:
            self._speed = max(_CRAWL, self._speed - _SPEED_STEP)
        elif self._mode == cab.MODE_FULL_SUPERVISION:
            self._speed = min(100 * (permitted - 3), self._speed + _SPEED_STEP)
        brake = cab.BRAKE_SERVICE if braking else cab.BRAKE_RELEASED
        self._bus.set_cab(
            self._speed // 100, permitted, target, self._distance // 100, self._mode, brake, notices
        )


class _Driver:
    def __init__(self, bus: "MmiEndpoint") -> None:
        self._bus = bus
        self._acknowledged = 0
        self._waiting = False
        bus.on_cab = self._look
        bus.on_input_result = self._answered

    def _look(self, shown: cab.Cab) -> None:
        if self._waiting:
            return
        if shown.mode == cab.MODE_STANDBY:
            self._waiting = self._bus.send_input(cab.INPUT_START)
        elif shown.notices & ~self._acknowledged:
            self._waiting = self._bus.send_input(cab.INPUT_ACKNOWLEDGE, shown.notices)
        self._acknowledged &= shown.notices

    def _answered(self, code: int, value: int, delivered: bool) -> None:
        self._waiting = False
        if delivered and code == cab.INPUT_ACKNOWLEDGE:
            self._acknowledged = value


def _send_counts(bus: "Any") -> None:
    count = bytearray(1)

    def send() -> None:
        count[0] = (count[0] + bus.send(count)) & 0xFF

    bus.on_slot = send


def setup(bus: "Any") -> None:
    if bus.raw_data:
        _send_counts(bus)
    elif bus.role.startswith("atp"):
        _Train(bus)
    else:
        _Driver(bus)
