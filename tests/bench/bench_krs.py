"""A generated day of the paper's size and mix: its verdict, and its busiest link through DDS."""

import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from heapq import merge
from pathlib import Path
from typing import NamedTuple

from cyclonedds.core import DDSException
from cyclonedds.pub import DataWriter
from cyclonedds.topic import Topic

from railbench._analysis.choices import Choices
from railbench._analysis.selection import open_source
from railbench._analysis.verification import Verification
from railbench._dds.domain import Network, joining
from railbench._dds.feeding import Feeder
from railbench._dds.gateway import Gateway
from railbench._dds.topics import CONTROL, TOPICS, URGENT
from railbench._link.policy import Policy
from tests.bench.measuring import Figure, best_seconds, run_command
from tests.krs.stations import ELEMENTS, KRS, exchanges, log_line

DAY, CHANNEL, UPDATES, CONTROLS = 890_000, 106_669, 7705, 4
NETWORK = Network(domain=100)
CHOICES = Choices(elements=ELEMENTS)


class Times(NamedTuple):
    wall: float
    cpu: float  # of this process, with Cyclone's threads

    @classmethod
    def now(cls):
        return cls(time.perf_counter(), time.process_time())

    def elapsed(self):
        return Times(*(now - then for now, then in zip(self.now(), self, strict=True)))


def channel_lines(number, messages):
    count = (messages + 1) // 2
    pairs = exchanges(KRS, count, UPDATES * messages // CHANNEL, CONTROLS, number)
    for n, (request, response) in enumerate(pairs):
        yield log_line(86400 * n // count, f"CH{number:02} RX", request)
        if 2 * n + 1 < messages:
            yield log_line(86400 * n // count, f"CH{number:02} TX", response)


def write_log(path, sizes):
    with path.open("w") as file:
        file.write("# Generated, and not recorded.\n")
        channels = (channel_lines(8 + n, size) for n, size in enumerate(sizes))
        file.writelines(merge(*channels, key=lambda line: line[:21]))


def decode(path):
    with open_source(path, CHOICES) as source:
        assert sum(bool(source.link.decode(packet.data)) for packet in source.packets()) == DAY


def verify(path):
    with open_source(path, CHOICES) as source:
        assert not list(Verification(source, Policy()).findings())


def with_subscriber(publish):
    """The seconds that it takes, the gateway, and what a subscriber to every topic printed."""
    command = [sys.executable, "-m", "railbench", "subscribe", "--json", "--domain", "100"]
    with (
        tempfile.TemporaryFile("w+") as printed,
        subprocess.Popen(command, stdout=printed, stderr=subprocess.DEVNULL) as subscriber,
    ):
        with joining(NETWORK) as participant:
            seconds, gateway = publish(participant)
            size = -1
            while size != (size := printed.seek(0, 2)):
                time.sleep(2)
        subscriber.terminate()
        subscriber.wait()
        printed.seek(0)
        return seconds, gateway, [json.loads(line)["topic"] for line in printed]


def through_gateway(path, participant):
    gateway = Gateway(participant, NETWORK.group_qos, KRS, "generated")
    feeder = Feeder(gateway, lambda: False, print)
    feeder.await_subscribers(1)
    start = Times.now()
    with open_source(path, CHOICES) as source:
        feeder.feed_log(source.packets(), None)
    assert not feeder.finish()
    return start.elapsed(), gateway


def samples_of(path):
    samples = []
    with joining(NETWORK) as participant, open_source(path, CHOICES) as source:
        gateway = Gateway(participant, NETWORK.group_qos, KRS, "generated")
        for name, outbox in gateway.outboxes.items():
            outbox.put = lambda sample, name=name: samples.append((name, sample))
        for packet in source.packets():
            gateway.publish(packet)
    return samples


def bare_writes(samples, participant):
    """The same samples, made beforehand, on the same topics with the same QoS."""
    writers = {
        plan.name: DataWriter(participant, Topic(participant, plan.name, plan.type), plan.writer)
        for plan in TOPICS
    }
    while not all(writer.get_matched_subscriptions() for writer in writers.values()):
        time.sleep(0.1)
    time.sleep(1)
    start = Times.now()
    for name, sample in samples:
        while True:
            try:
                writers[name].write(sample)
                break
            except DDSException:
                time.sleep(0.001)
    return start.elapsed(), None


def against(what, count, ours, peer, target=0.5):
    measured = f"{count / ours:,.0f}/s, {peer / ours:.2f}x"
    return Figure(what, measured, f"{target}x", peer / ours >= target, f"{count / peer:,.0f}/s")


def figures():
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "generated.log")
        other, spare = divmod(DAY - CHANNEL, 8)
        write_log(log, [CHANNEL, *[2 * other] * 3, 2 * other + spare])
        bare, ours = best_seconds(lambda: decode(log), lambda: verify(log), repeats=2)
        yield against("Verifying a generated day, against decoding", DAY, ours, bare)
        _, megabytes = run_command("verify", log, "--elements", ELEMENTS)
        yield Figure("Its peak memory", f"{megabytes:.0f} MB", "100 MB", megabytes < 100)

        yield from gateway_figures(log)


def gateway_figures(log):
    write_log(log, [CHANNEL])
    samples = samples_of(log)
    peer, ours, accepted, received = [], [], Counter(), Counter()
    for _ in range(3):
        peer.append(with_subscriber(lambda joined: bare_writes(samples, joined))[0])
        seconds, gateway, topics = with_subscriber(lambda joined: through_gateway(log, joined))
        ours.append(seconds)
        accepted.update({name: outbox.accepted for name, outbox in gateway.outboxes.items()})
        received.update(topics)
    what = "Its channel through DDS, against bare writes"
    yield against(what, CHANNEL, min(t.wall for t in ours), min(t.wall for t in peer), 0.8)
    yield against(
        "The same by CPU time", CHANNEL, min(t.cpu for t in ours), min(t.cpu for t in peer), 0.8
    )
    for plan in TOPICS:
        sent, got = accepted[plan.name], received[plan.name]
        verdict = ("all", got == sent) if plan in (CONTROL, URGENT) else ()
        yield Figure(f"{plan.name} received, in all rounds", f"{got} of {sent}", *verdict)
