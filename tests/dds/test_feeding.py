import pytest

from railbench._dds import feeding as _feeding
from railbench._dds.domain import Network, joining
from railbench._dds.feeding import Feeder
from railbench._dds.gateway import Gateway
from railbench._files import InputError
from railbench._link.packets import Packet
from tests.krs.stations import KRS, frame


@pytest.fixture
def gateway(domain):
    with joining(Network(domain)) as participant:
        yield Gateway(participant, Network().group_qos, KRS, "A")


def controls(count):
    return [Packet(n, frame("control", n % 256, "000701")) for n in range(count)]


@pytest.mark.parametrize("seconds", [0, 0.0001, 100])
def test_all_that_was_read_ahead_is_published_in_order(gateway, monkeypatch, seconds):
    monkeypatch.setattr(_feeding, "_READ_AHEAD_SECONDS", seconds)
    put = []
    gateway.outboxes["ControlMessage"].put = put.append
    Feeder(gateway, lambda: False, print).feed_log(controls(1000), None)
    assert [(s.head.time_ns, s.head.seq) for s in put] == [(n, n % 256) for n in range(1000)]


def test_what_comes_before_a_logs_damage_is_published(gateway):
    def damaged():
        yield from controls(5)
        raise InputError("a.log: cut short")

    with pytest.raises(InputError, match="cut short"):
        Feeder(gateway, lambda: False, print).feed_log(damaged(), None)
    assert gateway.outboxes["ControlMessage"].accepted == 5


def test_a_stop_does_not_wait_for_what_was_read_ahead(gateway):
    said = []
    Feeder(gateway, lambda: gateway.frames >= 3, said.append).feed_log(controls(50), None)
    assert (gateway.frames, said) == (3, ["Stopped before the end of the log."])
