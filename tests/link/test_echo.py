"""Our own echo is removed on both links, and nothing else is."""

import pytest

from railbench._link.port_line import PortLine
from railbench._link.recorder import Recorder
from tests.krs.stations import KRS, frame
from tests.scenarios import BUS, MS, SECOND, encode

ECHOES = {
    "none": lambda sent: b"",
    "whole": lambda sent: sent,
    "00 before": lambda sent: b"\0" + sent,
    "00 after": lambda sent: sent + b"\0",
    "00 around": lambda sent: b"\0" + sent + b"\0",
    "00 alone": lambda sent: b"\0",
    "last byte lost": lambda sent: sent[:-1],
    "00 for the last byte": lambda sent: b"\0" + sent[:-1] + b"\0",
}
CR, POLL = encode("CR", "atp1", "mmi1", 200), frame("poll", 2)
DAMAGED = POLL[:-2] + b"\0\3"
EXCHANGES = {  # the link, our sends, and a reply that starts as they do or holds them
    "bus": (BUS, [CR], encode("CC", "mmi1", "atp1", 200)),
    "bus, quoted": (BUS, [CR], encode("DT", "mmi1", "atp1", 200, b"\0" + CR + b"\0")),
    "bus, two frames": (BUS, [CR + CR, CR], encode("CC", "mmi1", "atp1", 200)),
    "bus, false header": (BUS, [b"\2\xff", CR], encode("CC", "mmi1", "atp1", 200)),
    "krs": (KRS, [POLL], frame("ack", 2)),
    "krs, quoted": (KRS, [POLL], frame("update", 2, POLL.hex() + "0000")),
    "krs, split": (KRS, [POLL[:3], POLL[3:]], frame("ack", 2)),
    "krs, damaged": (KRS, [DAMAGED, POLL], frame("ack", 2)),
}


class ScriptedLine:
    def __init__(self, reads):
        self._reads = list(reads)
        self._now = SECOND

    def now(self):
        return self._now

    def write(self, data):
        pass

    def read(self, until_ns):
        self._now = self._now + 16 * MS if self._reads else until_ns
        return self._reads.pop(0) if self._reads else b""


def heard(link, sends, *reads):
    recorded = []
    recorder = Recorder(link, 20 * MS, recorded.append)
    line = PortLine(ScriptedLine(reads), link, 20 * MS, recorder, ("TX", "RX"))
    for data in sends:
        line.send(data)
    packets = [packet.data for packet in iter(lambda: line.receive(3 * SECOND), None)]
    recorder.finish()
    assert [record.data for record in recorded if record.channel == "RX"] == packets
    return packets


@pytest.mark.parametrize("echo", ECHOES)
@pytest.mark.parametrize("exchange", EXCHANGES)
def test_only_the_reply_is_left_wherever_the_reads_fall(exchange, echo):
    link, sends, reply = EXCHANGES[exchange]
    stream = b"".join(map(ECHOES[echo], sends)) + reply
    for at in range(len(stream)):
        assert heard(link, sends, stream[:at], stream[at:]) == [reply]


def test_a_frame_that_came_before_the_echo_is_kept():
    late = encode("DT", "mmi1", "atp1")
    assert heard(BUS, [CR], late + CR) == [late]


@pytest.mark.parametrize("echo", ["none", "whole"])
def test_the_other_ends_damage_is_kept(echo):
    reply = frame("ack", 2)[:-2] + b"\0\3"
    for damage in (reply, reply[:3], b"\xff\x55", bytes(5)):
        assert b"".join(heard(KRS, [POLL], ECHOES[echo](POLL) + damage)) == damage


def test_an_echo_comes_only_once_and_a_late_00_is_not_ours():
    assert heard(BUS, [CR], CR + CR) == [CR]
    assert heard(BUS, [CR], *[b""] * 6, b"\0") == [b"\0"]
