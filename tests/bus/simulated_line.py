"""A PC's serial port on the simulated wire, in virtual time."""

from railbench.bus._engine.wire import Transceiver
from railbench.bus._engine.world import World
from railbench.bus._sim.scenario import make_scenario
from tests.rig import NODES, absent


class SimulatedLine:
    """`batch_ns` is a USB adapter's latency timer, and `stall_ns` makes every read late."""

    def __init__(self, *present, echo=False, batch_ns=20_000, stall_ns=0, **keys):
        events = absent(*(node for node in NODES if node not in present))
        self.world = World(make_scenario({"event": events, **keys}).plan())
        self._transceiver = Transceiver("pc", automatic=True, echo=echo)
        self._transceiver.uart = self
        self.world.wire.transceivers.append(self._transceiver)
        self._batch_ns = batch_ns
        self._stall_ns = stall_ns
        self._heard = b""
        self.world.agenda.run_until(1000)
        self.station = self.world.boards[present[0]].node._station

    def hear(self, data, end):
        self._heard += data

    def check_idle(self, quiet_since):
        pass

    def now(self):
        return self.world.agenda.now

    def read(self, until_ns):
        agenda, wire = self.world.agenda, self.world.wire
        until_ns = max(until_ns, agenda.now + 1000) + self._stall_ns
        while not self._heard and agenda.now < until_ns:
            is_busy = wire._streams
            step = self._batch_ns if is_busy else max(self._batch_ns, wire.char_ns // 2)
            agenda.run_until(min(until_ns, (agenda.now // step + 1) * step))
            if agenda.now % step == 0 or step < wire.char_ns:
                wire.settle()
        data, self._heard = self._heard, b""
        return data

    def write(self, data):
        if data:
            self.world.wire.send(self._transceiver, data, self.world.wire.char_ns)
