"""Old state never looks current."""

import json
import re
import shutil
import signal
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import pytest
from cyclonedds.core import InstanceState
from cyclonedds.pub import DataWriter
from cyclonedds.qos import Policy, Qos
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic

from railbench._dds import health
from railbench._dds.domain import Network, joining
from railbench._dds.gateway import Gateway
from railbench._dds.subscriber import Filters, Subscription, plain_line
from railbench._dds.topics import HEALTH, NORMAL, TOPICS, URGENT
from railbench._link.packets import GAP, Packet
from tests.krs.stations import KRS, frame
from tests.live import Adapter, read_until, wait_until


class Bench:
    def __init__(self, participant):
        self.participant = participant
        self.now = 0
        self.subscription = self.subscribe()

    def start(self):
        self.gateway = Gateway(self.participant, Qos(), KRS, "A", is_live=True)

    def subscribe(self):
        return Subscription(self.participant, Qos(), (URGENT, NORMAL, HEALTH), Filters())

    def hear(self, kind, data="", channel="RX"):
        self.gateway.publish(Packet(1, frame(kind, 1, data), channel))

    def lose(self, channel):
        self.gateway.publish(Packet(1, b"", channel, GAP, "the port was lost"))

    def wait(self, seconds):
        self.now += seconds
        self.gateway.health.tend()

    def news(self, subscription=None):
        return [
            s.state if name == HEALTH.name else f"{s.head.type} {name[9]}{s.element_id}"
            for name, s in (subscription or self.subscription).take()[0]
        ]


@pytest.fixture
def bench(domain, monkeypatch):
    with joining(Network(domain)) as participant:
        bench = Bench(participant)
        clock = SimpleNamespace(monotonic=lambda: bench.now, time_ns=health.time.time_ns)
        monkeypatch.setattr(health, "time", clock)
        monkeypatch.setattr(health, "_uptime", clock.monotonic)
        bench.start()
        bench.hear("update", "000701 000808")
        assert bench.news() == ["waiting", "up", "update N7", "update U8"]
        yield bench


def test_polls_alone_are_silence_and_only_what_is_heard_comes_back(bench):
    for kind in ("ack", "ack", "poll"):
        assert bench.news() == []
        bench.hear(kind)
        bench.wait(4)
    assert bench.news() == ["silent", "withdrawn N7", "withdrawn U8"]
    assert bench.news(bench.subscribe()) == ["silent"]
    bench.hear("ack")
    assert bench.news() == bench.news(bench.subscribe()) == ["up"]
    bench.hear("update", "000801")
    assert bench.news() == ["update U8", "update N8"]  # the fault's clearing is still urgent
    assert bench.news(bench.subscribe()) == ["up", "update U8", "update N8"]


def test_a_link_with_one_port_lost_is_partial(bench):
    bench.lose("TX")
    bench.hear("update", "000702")
    assert bench.news() == ["lost", "withdrawn N7", "withdrawn U8", "partial", "update N7"]
    bench.hear("poll", channel="TX")
    assert bench.news() == ["up"]


def test_a_gateway_that_stops_withdraws_all(bench):
    bench.gateway.health.stop()
    assert bench.news() == ["stopped", "withdrawn N7", "withdrawn U8"]


def test_a_gateway_that_hangs_is_gone_though_its_process_lives(bench):
    assert wait_until(bench.news, 30) == ["gone", "withdrawn N7", "withdrawn U8"]


def test_health_beats_each_second_and_says_whether_state_is_current(bench):
    topic = Topic(bench.participant, HEALTH.name, HEALTH.type)
    reader = DataReader(bench.participant, topic, HEALTH.reader)
    reader.take(9)
    beats = []
    for seconds in (1, 0.5, 0.5, 3):
        bench.wait(seconds)
        beats.append([sample.is_current for sample in reader.take(9)][-1:])
    assert beats == [[True], [], [True], [False]]


def test_what_waited_out_a_stall_is_passed_on_and_is_never_current(bench):
    def turn(seconds, *heard):
        bench.now += seconds
        bench.gateway.health.begin_turn()
        bench.hear(*heard)
        return bench.news()

    assert turn(0, "ack") == turn(3, "ack") == []
    assert turn(60, "ack") == ["lost", "withdrawn N7", "withdrawn U8"]
    assert turn(0.1, "update", "000808") == ["update U8"]
    assert turn(0.5, "poll") == ["withdrawn U8"]
    assert turn(0.1, "ack") == bench.news(bench.subscribe()) == ["up"]


@pytest.mark.skipif(sys.platform == "win32", reason="cannot freeze a process")
def test_a_gateway_that_thaws_offers_no_old_state(start, tmp_path):
    (tmp_path / "p.toml").write_text('link = "krs"\ntiming.timeout_ms = 60000')
    subscriber = start("subscribe", "--seconds", 40, "--withdrawals")
    with closing(Adapter(tmp_path / "port")) as port:
        gateway = start("gateway", "port", "--profile", "p.toml")
        read_until(gateway.stderr, "Publishing")
        port.write(frame("update", 1, "000701"))
        read_until(subscriber.stdout, '"element_id": 7')
        gateway.send_signal(signal.SIGSTOP)
        read_until(subscriber.stdout, "withdrawn")
        gateway.send_signal(signal.SIGCONT)
        assert json.loads(read_until(subscriber.stdout, "held up")[-1])["state"] == "lost"
        assert not start("subscribe", "--topic", "state", "--seconds", 2).communicate()[0]


def test_a_gateway_that_dies_before_its_health_is_heard_takes_its_state_along(bench):
    topic = Topic(bench.participant, NORMAL.name, NORMAL.type)
    (update,) = DataReader(bench.participant, topic, NORMAL.reader).take(9)
    qos = Qos(Policy.WriterDataLifecycle(autodispose=False), base=NORMAL.writer)
    writer = DataWriter(bench.participant, topic, qos)
    writer.write(update := replace(update, station="B"))
    assert bench.news() == ["update N7"]
    writer.unregister_instance(update)
    assert bench.news() == ["withdrawn N7"]


def test_a_reader_that_knows_nothing_of_health_sees_disposal(bench):
    topic = Topic(bench.participant, NORMAL.name, NORMAL.type)
    early = DataReader(bench.participant, topic, NORMAL.reader)
    bench.lose("RX")
    assert [s.sample_info.instance_state for s in early.take(9)] == [InstanceState.NotAliveDisposed]
    late = DataReader(bench.participant, topic, NORMAL.reader)
    assert not any(s.sample_info.valid_data for s in late.take(9))


def test_a_new_gateway_withdraws_what_the_last_one_left(bench):
    _last = bench.gateway  # its lease has not run out
    bench.start()
    assert bench.news() == ["waiting", "withdrawn N7", "withdrawn U8"]


def test_a_failure_is_shown_unasked_and_is_not_counted(bench):
    subscription = Subscription(bench.participant, Qos(), TOPICS, Filters())
    assert subscription.take()[1] == 2
    bench.lose("RX")
    shown, count = subscription.take()
    lines = [" ".join(plain_line(*pair).split()[2:]) for pair in shown]
    assert count == 0
    assert lines[:2] == [
        "A LinkHealth lost not current (RX: the port was lost)",
        "A StateInfoNormalMessage withdrawn #7: no longer known",
    ]


def test_an_unplugged_port_and_a_killed_gateway(start, tmp_path):
    def until(subscriber, text):
        return [json.loads(line) for line in read_until(subscriber.stdout, text)]

    (tmp_path / "p.toml").write_text('link = "krs"\ntiming.timeout_ms = 60000')
    early = start("subscribe", "--seconds", 90, "--withdrawals")
    with closing(Adapter(tmp_path / "port")) as port:
        gateway = start("gateway", "port", "--profile", "p.toml")
        read_until(gateway.stderr, "Publishing")
        port.write(frame("update", 1, "000701"))
        until(early, '"element_id": 7')
    assert until(early, "withdrawn")[-1]["states"] == []
    late = start("subscribe", "--seconds", 90, "--withdrawals")
    assert [line["state"] for line in until(late, "LinkHealth")] == ["lost"]
    with closing(Adapter(tmp_path / "port")) as port:
        read_until(gateway.stderr, "is back")
        port.write(frame("update", 2, "000801"))
        assert {line.get("element_id") for line in until(late, '"element_id": 8')} <= {None, 8}
        gateway.kill()
        lines = until(late, "withdrawn")
    assert (lines[-2]["state"], lines[-2]["is_current"], lines[-1]["element_id"]) == (
        "gone",
        False,
        8,
    )


@pytest.mark.parametrize("topics", [(), ("--topic", "state")])
def test_unasked_every_json_line_has_a_state(topics, start, tmp_path):
    subscriber = start("subscribe", "--seconds", 90, *topics)
    with closing(Adapter(tmp_path / "port")) as port:
        read_until(start("gateway", "port").stderr, "Publishing")
        port.write(frame("update", 1, "000701"))
        lines = read_until(subscriber.stdout, '"element_id": 7')
    assert "not current" in "".join(read_until(subscriber.stderr, "no longer known: 1"))
    subscriber.terminate()
    lines += subscriber.stdout
    assert [json.loads(line)["states"][0]["status"] for line in lines] == [1]


@pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed")
def test_the_only_multicast_is_cyclones_probe_of_loopback(domain, tmp_path):
    trace = tmp_path / "trace"
    command = [
        sys.executable,
        "-m",
        "railbench",
        "subscribe",
        "--seconds=0.3",
        f"--domain={domain}",
    ]
    if subprocess.run(["strace", "-o", trace, "true"]).returncode:
        pytest.skip("strace may not trace here")
    subprocess.run(["strace", "-f", "-o", trace, "-e", "trace=network", *command], check=True)
    text = trace.read_text()
    targets = re.findall(r'send(?:msg|to)\(.*?inet_addr\("([\d.]+)', text)
    others = [target for target in targets if target != "127.0.0.1"]
    assert "127.0.0.1" in targets
    assert others in ([], ["239.255.0.1"])
    assert not others or re.search(r'IP_MULTICAST_TTL, ("\\0"|\[0\])', text)
