"""The `bus` object of an MMI: it takes cab data and sends driver inputs."""

from struct import pack_into

from . import LINKED
from ._endpoint import CAB_DATA, CAB_DATA_SIZE, INPUTS, INPUTS_ACK, INPUTS_ACK_SIZE, Endpoint
from ._loops import copy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ._burst import Burst
    from ._config import Config
    from .cab import Cab

_MAX_INPUTS = 8


class MmiEndpoint(Endpoint):
    def __init__(self, config: "Config") -> None:
        bus = config.bus
        # Two guards and two characters are kept for not knowing exactly when BP came.
        super().__init__(
            config,
            bus.line.chars_in(bus.mmi_slot - 3 * bus.margin) - config.profile.layout.overhead - 2,
        )
        self.on_cab: Callable[[Cab], None] | None = None
        self.on_input_result: Callable[[int, int, bool], None] | None = None
        # The payload that is repeated until it is acknowledged: the tag, the oldest input's
        # number, then each input's code and value.
        self._inputs = bytearray(2 + 3 * _MAX_INPUTS)
        self._inputs[0] = INPUTS
        self._inputs_waiting = 0
        self._inputs_offered = 0
        self._input_slots = bus.input_slots
        self._slots_without_ack = 0

    def send_input(self, code: int, value: int = 0) -> bool:
        """Queue a driver input, for which `on_input_result` will be called exactly once.

        Returns False, with no callback, when there is no link or eight inputs are waiting.
        """
        self._need_cab_layer()
        if code >> 8 or value >> 16:
            raise ValueError("code must be from 0 to 255, and value from 0 to 65535")
        if self.state != LINKED or self._inputs_waiting == _MAX_INPUTS:
            return False
        pack_into(">BH", self._inputs, 2 + 3 * self._inputs_waiting, code, value)
        self._inputs_waiting += 1
        return True

    def _add_cab_layer(self, burst: "Burst") -> None:
        if self._slots_without_ack >= self._input_slots:
            self._settle_inputs(self._inputs_offered, False)
        if self._inputs_waiting:
            self._slots_without_ack += 1
            self._inputs_offered = self._inputs_waiting
            burst.add(self._dt, self._inputs, 0, 2 + 3 * self._inputs_waiting)

    def _take_cab_layer(self, data: bytearray, start: int, end: int) -> bool:
        if data[start] == CAB_DATA and end - start == CAB_DATA_SIZE:
            self.cab._read(data, start + 1)
            self.counters.cab_updates += 1
            if self._control:
                self._control.tell_heard("cab", data[start:end].hex())
            if self.on_cab:
                self.on_cab(self.cab)
            return True
        if data[start] == INPUTS_ACK and end - start == INPUTS_ACK_SIZE:
            count = (data[start + 1] - self._inputs[1]) & 0xFF
            if 0 < count <= self._inputs_offered:
                self._settle_inputs(count, True)
            return True
        return False

    def _settle_inputs(self, count: int, delivered: bool) -> None:
        inputs = self._inputs
        self._slots_without_ack = 0
        self._inputs_offered = max(0, self._inputs_offered - count)
        for _ in range(count):
            code = inputs[2]
            value = inputs[3] << 8 | inputs[4]
            copy(inputs, 2, inputs, 5, len(inputs))
            inputs[1] = (inputs[1] + 1) & 0xFF
            self._inputs_waiting -= 1
            if self._control:
                self._control.tell("result", code, value, delivered)
            if self.on_input_result:
                self.on_input_result(code, value, delivered)

    def _link_lost(self) -> None:
        self.cab.stale = True
        # Repeating them on the next link could duplicate one whose acknowledgement was lost.
        self._settle_inputs(self._inputs_waiting, False)
        self._inputs[1] = 0
