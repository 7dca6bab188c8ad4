"""KRS links for tests: logs, and both ends in virtual time."""

import random
from datetime import datetime, timedelta

from railbench._capture.records import MS, SECOND, Record
from railbench._files.shipped import EXAMPLES
from railbench._krs.checker import KrsChecker
from railbench._krs.eis import Eis
from railbench._krs.elements import Element, Elements, read_elements
from railbench._krs.interlocked import make_station
from railbench._krs.ldts import Ldts, parse_order
from railbench._krs.link import KrsLink, Message, pack_states
from railbench._link.framing import make_framer
from railbench._link.policy import Policy

ELEMENTS = EXAMPLES / "elements" / "station.csv"
TABLE_4 = EXAMPLES / "logs" / "point.log"
MIDNIGHT = datetime(2014, 12, 9)


def listed_link(**profile):
    link = KrsLink(profile)
    link.elements = read_elements(ELEMENTS, {})
    return link


def many_points(count):
    return Elements(Element(n, "point", f"P{n}") for n in range(1, count + 1))


KRS = listed_link()


def frame(kind, seq, data="", link=KRS):
    return link.encode(Message(kind, seq, bytes.fromhex(data)))


def log_line(seconds, channel, data):
    time = MIDNIGHT + timedelta(seconds=seconds)
    fraction = f".{time.microsecond // 1000:03}" if isinstance(seconds, float) else ""
    return f"[{time:%Y/%m/%d %H:%M:%S}{fraction}] [{channel}] {data.hex(' ').upper()}\n"


def exchanges(link, count, updates, controls, seed=0, scans=0, naks=0):
    """Requests with their responses. One update in fifty is about a fault."""
    chance, numbering = random.Random(seed), link.profile.sequence
    kinds = ["update"] * updates + ["control"] * controls + ["scan"] * scans + ["nak"] * naks
    kinds += ["ack"] * (count - len(kinds))
    chance.shuffle(kinds)
    seq, own = numbering.last, numbering.first + 5
    for kind in kinds:
        seq, own = numbering.after(seq), numbering.after(own)
        back = seq if numbering.echoed else own
        if kind in ("control", "nak"):
            request = Message("control", seq, link.pack_control(7, chance.choice((1, 2))))
            reply = Message("ack" if kind == "control" else "nak", back)
        elif kind == "scan":
            request = Message("scan_request", seq)
            reply = Message("scan_reply", back, pack_states((n, 1) for n in range(1, 10)))
        elif kind == "update":
            states = [
                (n, chance.choice((1, 5))) for n in chance.sample(range(1, 9), chance.randint(1, 3))
            ]
            states += [(8, 0x08)] * (chance.random() < 0.02)
            request, reply = Message("poll", seq), Message("update", back, pack_states(states))
        else:
            request, reply = Message("poll", seq), Message("ack", back)
        yield link.encode(request), link.encode(reply)


class Bench:
    """An EIS and an LDTS. `line` may damage or drop each frame."""

    def __init__(self, link=None, layout=None, controls=(), cues=lambda station: (), faults=()):
        self.link = link or (KrsLink({}) if layout else listed_link())
        self.now = 0
        self.line = lambda data: data
        self.told, self.heard, self.records = [], [], []
        self._layout, self._cues, self._faults = layout, cues, faults
        self.restart_eis()
        self.restart_ldts(controls)

    def restart_eis(self):
        self.station = make_station(self.link, self._layout, 1)
        cues = self._cues(self.station)
        self.eis = Eis(self.station, self.now, cues, self._faults, self.told.append)

    def restart_ldts(self, controls=()):
        orders = [parse_order(text, self.link) for text in controls]
        self.ldts = Ldts(self.link, self.now, orders, lambda text, _: self.heard.append(text))

    def run(self, seconds):
        for _ in range(round(seconds * 50)):
            self.now += 20 * MS
            for sender, receiver, name in (
                (self.ldts, self.eis, "TX"),
                (self.eis, self.ldts, "RX"),
            ):
                for data in map(self.line, sender.step(self.now)):
                    self.records.append(Record(self.now + (name == "RX") * 5 * MS, data, name))
                    framer = make_framer(self.link.envelope)
                    for piece, is_intact in framer.feed(data) + framer.finish():
                        if is_intact:
                            receiver.hear(piece, self.now)
        return self

    def flags(self, name):
        element = self.link.elements.find(name)
        return " ".join(self.link.meaning(element, self.ldts.statuses[element]).flags)

    def agrees(self):
        return not self.ldts.is_stale and self.ldts.statuses == self.station.statuses()

    def findings(self):
        checker = KrsChecker(self.link, MS, Policy())
        for packet in self.link.packets(self.records, MS):
            checker.check(packet)
        checker.finish()
        return [finding.rule for finding in checker.findings]


class EisLine:
    """A PC's port with an EIS behind it, in virtual time. `echo` is what a write brings back."""

    def __init__(self, eis, echo=lambda sent: b""):
        self._eis = eis
        self._echo = echo
        self._echoed = b""
        self._now = 0
        self._framer = make_framer(eis.link.envelope)

    def now(self):
        return self._now

    def write(self, data):
        self._quiet_at = self._now + SECOND // 10
        self._echoed += self._echo(data)
        self._hear(self._framer.feed(data))

    def read(self, until_ns):
        while True:
            self._now += 5 * MS
            if self._framer.held and self._now > self._quiet_at:
                self._hear(self._framer.finish())
            data, self._echoed = self._echoed + b"".join(self._eis.step(self._now)), b""
            if data or self._now >= until_ns:
                return data

    def _hear(self, pieces):
        for piece, is_intact in pieces:
            if is_intact:
                self._eis.hear(piece, self._now)
