"""The `bus` object of an ATP: it publishes cab data and takes driver inputs."""

from struct import pack_into

from ._endpoint import CAB_DATA, CAB_DATA_SIZE, INPUTS, INPUTS_ACK, INPUTS_ACK_SIZE, Endpoint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ._burst import Burst
    from ._config import Config


class AtpEndpoint(Endpoint):
    def __init__(self, config: "Config") -> None:
        bus = config.bus
        # Half a guard is kept for a BP that is late but still on the grid.
        room = bus.line.chars_in(bus.atp_slot - bus.margin - (bus.margin >> 1))
        overhead = config.profile.layout.overhead
        ours = overhead if bus.raw_data else 3 * overhead + CAB_DATA_SIZE + INPUTS_ACK_SIZE
        super().__init__(config, room - ours - ours // 4 * (bus.growth - 1))
        self.on_input: Callable[[int, int], None] | None = None
        self._cab_payload = bytearray(CAB_DATA_SIZE)  # untagged until the first set_cab
        self._ack = bytearray((INPUTS_ACK, 0))  # holds the number of the next input
        self._owes_ack = False

    def set_cab(
        self,
        speed: int,
        permitted_speed: int,
        target_speed: int = 0,
        target_distance: int = 0,
        mode: int = 0,
        brake: int = 0,
        notices: int = 0,
    ) -> None:
        """Set the cab data that every cycle carries from now on."""
        self._need_cab_layer()
        if (speed | permitted_speed | target_speed | target_distance) >> 16:
            raise ValueError("speeds and target_distance must be from 0 to 65535")
        if (mode | brake | notices) >> 8:
            raise ValueError("mode, brake and notices must be from 0 to 255")
        payload = self._cab_payload
        pack_into(">BHHH", payload, 0, CAB_DATA, speed, permitted_speed, target_speed)
        pack_into(">HBBB", payload, 7, target_distance, mode, brake, notices)
        self.cab._read(payload, 1)

    def _overhear(self, data: bytearray, start: int, end: int) -> None:
        """Follow the master's cab data, so that a standby's application can carry on from it."""
        if self._tag_size and end - start == CAB_DATA_SIZE and data[start] == CAB_DATA:
            self.cab._read(data, start + 1)

    def _add_cab_layer(self, burst: "Burst") -> None:
        if self._cab_payload[0] == CAB_DATA:
            burst.add(self._dt, self._cab_payload, 0, CAB_DATA_SIZE)
            if self._control:
                self._control.tell("cab", self._cab_payload.hex())
        if self._owes_ack:
            self._owes_ack = False  # if this is lost, the MMI repeats and we owe another
            burst.add(self._dt, self._ack, 0, INPUTS_ACK_SIZE)

    def _take_cab_layer(self, data: bytearray, start: int, end: int) -> bool:
        if data[start] != INPUTS or (end - start) % 3 != 2:
            return False
        number = data[start + 1]
        for at in range(start + 2, end, 3):
            # A number ahead of ours means that the MMI gave up on those between.
            is_new = (number - self._ack[1]) & 0xFF < 0x80
            number = (number + 1) & 0xFF
            if is_new:
                self._ack[1] = number
                code, value = data[at], data[at + 1] << 8 | data[at + 2]
                if self._control:
                    self._control.tell_heard("input", code, value)
                if self.on_input:
                    self.on_input(code, value)
        self._owes_ack = True
        return True

    def _link_lost(self) -> None:
        self._ack[1] = 0
        self._owes_ack = False
