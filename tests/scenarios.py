"""Runs scenarios for the tests, and judges them from the wire."""

from bisect import bisect_right
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from anycrc import Model

from railbench._bus.link import BusLink
from railbench._bus.settings import bus_settings
from railbench._capture.records import Record
from railbench._sim.engine.world import World
from railbench._sim.history import History
from railbench._sim.scenario import make_scenario
from tests.released import use_released_firmware

APPS = Path(__file__).parent / "apps"
CHATTER = str(APPS / "chatter.py")
MS = 1_000_000
SECOND = 1000 * MS

# Spelt out, so that a changed default fails a test.
ADDRESSES = {"atp1": 0x11, "atp2": 0x12, "mmi1": 0x21, "mmi2": 0x22}
TYPES = {"BP": 0xB0, "CR": 0xC0, "CC": 0xC1, "DT": 0xD0}
NODES = tuple(ADDRESSES)
_umts = Model("CRC16-UMTS").calc


def encode(kind, src, dst, seq=0, payload=b""):
    body = bytes([len(payload) + 2, seq % 256, TYPES[kind], ADDRESSES[dst], ADDRESSES[src]])
    return b"\x02" + body + payload + _umts(body + payload).to_bytes(2, "big") + b"\x03"


def event(do, at, node=None, **more):
    return {"do": do, "at": at, **({"node": node} if node else {}), **more}


def absent(*nodes):
    return [event("kill", 0, node) for node in nodes]


def each_node(**settings):
    return dict.fromkeys(NODES, settings)


def flood_app(folder, size):
    """A copy of flood.py with payloads of another size."""
    copy = Path(folder, "flood.py")
    copy.write_text((APPS / "flood.py").read_text().replace("SIZE = 60", f"SIZE = {size}"))
    return str(copy)


BUS = BusLink({}, {})


class Frame(NamedTuple):
    start: int
    end: int
    kind: str
    src: str
    dst: str
    seq: int
    payload: bytes


class Run:
    """A scenario, given as a file's keys.

    `prepare` may tamper with the world before it runs. `released` nodes run the first release.
    """

    def __init__(self, *events, prepare=None, released=(), **keys):
        self.scenario = make_scenario({"event": list(events), **keys})
        use_released_firmware(self.scenario, released)
        self.bus = bus_settings(self.scenario.bus)
        plan = self.scenario.plan()
        self.end = plan["end"]
        self.world = World(plan)
        if prepare:
            prepare(self.world)
        self.records = [record for batch in self.world.run() for record in batch]
        self.history = History(self.scenario)
        entries = [entry for record in self.records for entry in self.history.note(record)]
        self.broken = [entry for entry in entries if entry.kind == "broken"]
        self.states = self.history.states
        self.counters = self.history.counters
        self.frames, self.junk = self._read_wire()

    def _read_wire(self):
        link = self.bus_link = BusLink(self.scenario.bus, self.scenario.profile)
        self.packets = list(
            link.packets((Record(t, data) for t, _, data in self.of("bytes")), 1000)
        )
        frames, junk = [], []
        for start, data, _, fault, _ in self.packets:
            if not fault:
                end = start + len(data) * link.line.char_ns
                names = link.types[data[3]], link.nodes[data[5]], link.nodes[data[4]]
                frames.append(Frame(start, end, *names, data[2], data[6:-3]))
            else:
                junk.append(Record(start, data))
        return frames, junk

    def of(self, kind):
        return [(record[0], *record[2:]) for record in self.records if record[1] == kind]

    def sent(self, kind=None, src=None, after=0):
        return [
            frame
            for frame in self.frames
            if kind in (None, frame.kind) and src in (None, frame.src) and frame.start >= after
        ]

    def changes(self, node, after=0):
        return [(t, state) for t, name, state, _ in self.of("state") if name == node and t >= after]

    def printed(self, node):
        return [text for _, name, text in self.of("print") if name == node]

    def drives(self, node):
        """When DE rose and fell."""
        edges = [time for time, name, _ in self.of("drive") if name == node]
        return list(zip(edges[::2], edges[1::2], strict=False))

    def link(self):
        return tuple(node for node in NODES if self.states.get(node) == "linked")

    def longest_gap(self):
        """Without cab data on any display, from the first to the end of the run."""
        times = [time for time, *_ in self.of("cab")]
        assert times, "no cab data at all"
        return max(b - a for a, b in pairwise([*times, self.end]))

    def first_cab(self, mmi, after):
        return next(time for time, node, _ in self.of("cab") if node == mmi and time > after)

    def assert_orderly(self):
        assert not self.broken

    def assert_slots_kept(self, tolerance=0):
        """Every DT lies within its sender's slot. Needs every BP to have survived."""
        self.assert_orderly()
        bps = self.sent("BP")
        starts = [bp.start for bp in bps]
        bus = self.bus
        for frame in self.sent("DT"):
            bp = bps[bisect_right(starts, frame.start) - 1]
            if frame.src == bp.src:
                assert frame.end <= bp.start + 1000 * (bus.atp_slot - bus.guard) + tolerance
            else:
                assert frame.src == bp.dst
                assert frame.start >= bp.end + 1000 * bus.atp_slot - tolerance
                assert frame.end <= bp.start + 1000 * (bus.cycle - bus.guard) + tolerance

    def assert_chatter_intact(self):
        """What chatter.py received is whole, its own, in order and never repeated."""
        last, inputs, confirmed, boots = {}, {}, set(), Counter()
        for _, node, text in self.of("print"):
            what, *words = text.split()
            assert what in ("boot", "data", "input", "result"), text
            if what == "boot":
                boots.update(key for key in (("data", node), ("input", node)) if key in last)
                inputs.pop(node, None)
            elif what == "result":
                if words[1] == "True":
                    confirmed.add((node, int(words[0])))
                    assert int(words[0]) in inputs[node]
            else:
                sender, number = words[0], int(words[1])
                if number <= last.get((what, sender), -1):
                    # A sender counts from 0 after a boot, and a late receiver hears of it late.
                    boots[what, sender] -= 1
                    assert boots[what, sender] >= 0, (node, text)
                last[what, sender] = number
                if what == "input":
                    inputs.setdefault(sender, set()).add(number)
        assert confirmed
        assert {what for what, _ in last} == {"data", "input"} or not last


def gaps(frames):
    """Rounded to 10 us, because a board's clock reads only whole microseconds."""
    return [round(b.start - a.start, -4) for a, b in pairwise(frames)]


def line_bits(data, parity="none", stop_bits=1):
    """The levels of these characters on an asynchronous line, a bit at a time."""
    levels = []
    for byte in data:
        levels += [0, *(byte >> bit & 1 for bit in range(8))]
        if parity != "none":
            levels.append((byte.bit_count() + (parity == "odd")) % 2)
        levels += [1] * stop_bits
    return levels
