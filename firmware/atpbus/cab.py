"""Cab data: what the ATP tells the driver's display. Fields and codes are assumed."""

# Cab.mode
MODE_STANDBY = 0
MODE_FULL_SUPERVISION = 1
MODE_ON_SIGHT = 2
MODE_SHUNTING = 3
MODE_TRIP = 4

# Cab.brake
BRAKE_RELEASED = 0
BRAKE_SERVICE = 1
BRAKE_EMERGENCY = 2

# The bits of Cab.notices
NOTICE_TUNNEL = 0x01
NOTICE_NEUTRAL_SECTION = 0x02

# Driver inputs. A rig may use any other code up to 255.
INPUT_START = 1
INPUT_ACKNOWLEDGE = 2


class Cab:
    """Speeds are in km/h and the distance in metres. The object is reused for each update."""

    def __init__(self) -> None:
        self.speed = 0
        self.permitted_speed = 0
        self.target_speed = 0
        self.target_distance = 0
        self.mode = MODE_STANDBY
        self.brake = BRAKE_RELEASED
        self.notices = 0
        self.stale = True

    def _read(self, data: bytearray, at: int) -> None:
        # By hand, because struct.unpack_from allocates its result.
        self.speed = data[at] << 8 | data[at + 1]
        self.permitted_speed = data[at + 2] << 8 | data[at + 3]
        self.target_speed = data[at + 4] << 8 | data[at + 5]
        self.target_distance = data[at + 6] << 8 | data[at + 7]
        self.mode = data[at + 8]
        self.brake = data[at + 9]
        self.notices = data[at + 10]
        self.stale = False
