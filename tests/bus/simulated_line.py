"""A PC's serial port on the simulated wire, in virtual time."""

from collections import deque

from railbench._sim.engine.wire import Transceiver
from railbench._sim.engine.world import World
from railbench._sim.scenario import make_scenario
from tests import paper_devices
from tests.released import use_released_firmware
from tests.scenarios import NODES, SECOND, absent


class _Drop:
    def __init__(self, world, name, echo=False):
        self.world = world
        self._transceiver = Transceiver(name, automatic=True, echo=echo)
        self._transceiver.uart = self
        world.wire.transceivers.append(self._transceiver)

    def check_idle(self, quiet_since):
        pass

    def write(self, data):
        if data:
            self.world.wire.send(self._transceiver, data, self.world.wire.char_ns)


class SimulatedLine(_Drop):
    """`batch_ns` is a USB adapter's latency timer, and `delay_ns` a fixed delay beyond that.

    `stall_ns` makes every read late, and `stalls` maps times to the length of one stall each.
    """

    def __init__(
        self,
        *present,
        echo=False,
        batch_ns=20_000,
        delay_ns=0,
        stall_ns=0,
        stalls=(),
        released=(),
        **keys,
    ):
        events = absent(*(node for node in NODES if node not in present))
        scenario = make_scenario({"event": events, **keys})
        use_released_firmware(scenario, released)
        super().__init__(World(scenario.plan()), "pc", echo)
        self._batch_ns = batch_ns
        self._delay_ns = delay_ns
        self._stall_ns = stall_ns
        self._stalls = deque(sorted(dict(stalls).items()))
        self._coming = deque()  # bytes, each with when the adapter hands it over
        self.world.agenda.run_until(1000)
        self.station = self.world.boards[present[0]].node._station if present else None

    def add_paper_device(self, command):
        """`command` is that of paper_devices.py, less the port."""
        role, *options = command.split()
        return _PaperDrop(self.world, paper_devices.parse([role, "", *options])).device

    def hear(self, data, end):
        for behind, byte in enumerate(data, 1 - len(data)):
            ended = end + behind * self.world.wire.char_ns
            self._coming.append((ended + -ended % self._batch_ns + self._delay_ns, byte))

    def now(self):
        return self.world.agenda.now

    def read(self, until_ns):
        agenda, wire, coming = self.world.agenda, self.world.wire, self._coming
        until_ns = max(until_ns, agenda.now + 1000)
        while agenda.now < until_ns and not (coming and coming[0][0] <= agenda.now):
            agenda.run_until(min(until_ns, self._next_change()))
            wire.settle()
        agenda.run_until(agenda.now + self._stall_ns)
        if self._stalls and self._stalls[0][0] <= agenda.now:
            agenda.run_until(agenda.now + self._stalls.popleft()[1])
        wire.settle()
        data = bytearray()
        while coming and coming[0][0] <= agenda.now:
            data.append(coming.popleft()[1])
        return bytes(data)

    def _next_change(self):
        if self._coming:
            return self._coming[0][0]
        if streams := self.world.wire._streams:
            return min(each.start + (each.delivered + 1) * each.char_ns for each in streams)
        entries = self.world.agenda._entries
        return entries[0][0] + 1 if entries else self.now() + SECOND


class _PaperDrop(_Drop):
    def __init__(self, world, options):
        super().__init__(world, f"paper {options.role}")
        role = paper_devices.ROLES[options.role]
        self.device = role(options, lambda: world.agenda.now / SECOND, self.write)
        self._steps = self.device.run()
        self._heard = b""
        self._alarm = None
        self._sleep(next(self._steps))

    def hear(self, data, end):
        self._heard += data
        self._sleep(0)

    def _sleep(self, until):
        agenda, self._alarm = self.world.agenda, object()
        agenda.at(max(agenda.now, round(until * SECOND)) + 1, self._wake, self._alarm)

    def _wake(self, alarm):
        if alarm is self._alarm:
            data, self._heard = self._heard, b""
            until = self._steps.send(data)
            self._sleep(0 if self._heard else until)
